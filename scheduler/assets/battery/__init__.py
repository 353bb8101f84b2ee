"""Batteries, with their converters."""
