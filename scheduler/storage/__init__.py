"""The SQLite record, and its copy in InfluxDB."""
