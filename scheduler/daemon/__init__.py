"""The unattended process and its jobs."""
