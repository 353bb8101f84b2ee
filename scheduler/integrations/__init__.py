"""The outside world: files, web services and InfluxDB."""
