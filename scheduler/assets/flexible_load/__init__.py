"""Loads that need so much energy a day, at hours of the plan's choosing."""
