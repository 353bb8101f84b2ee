"""InfluxDB's copy of the record."""
