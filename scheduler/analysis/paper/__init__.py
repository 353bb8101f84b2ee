"""The analyses of the paper that the model comes from, for any site."""
