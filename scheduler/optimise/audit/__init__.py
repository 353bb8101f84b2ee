"""A second opinion on every schedule.

It reads the plant's ratings and does its own arithmetic: no code here builds the MILP or works
out a schedule's consequences, so a mistake in either does not repeat itself.
"""
