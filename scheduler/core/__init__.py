"""What every other package shares: time, series, curves, errors and notices."""
