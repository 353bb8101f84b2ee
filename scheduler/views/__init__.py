"""Plans and results for people and programs: JSON, pages, the terminal and InfluxDB."""
