"""Diesel generating sets."""
