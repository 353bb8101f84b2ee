"""The closed-loop backtest: policies run a simulated plant through the site's history."""
