"""Layouts that need more than a header and a row for each reading. Each has one place here."""
