"""The planning cycle, the daemon and its HTTP routes."""
