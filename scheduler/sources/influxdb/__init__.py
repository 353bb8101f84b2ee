"""InfluxDB: the connection, and the series and telemetry read through it."""
