"""A simulated plant, the controller that runs it, and the usual rules to compare plans with."""
