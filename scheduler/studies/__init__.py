"""Backtests, the paper's analyses and battery fits. None touches the live state."""
