"""Pages and sheets for a browser."""
