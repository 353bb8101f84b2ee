"""The SQLite record: a module for each table."""
