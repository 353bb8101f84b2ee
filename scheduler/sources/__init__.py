"""Where history and forecasts come from: files, web services and InfluxDB."""
