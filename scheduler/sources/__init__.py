"""Time series in: files, Renewables.ninja, Open-Meteo, InfluxDB and the demo island."""
