"""A plant as a list of assets, and what every kind of asset must provide. It names no kind."""
