"""Judges all that comes in against physics and the site's own past."""
