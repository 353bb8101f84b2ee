"""Solar arrays and wind farms."""
