"""Copies of the record for other systems."""
