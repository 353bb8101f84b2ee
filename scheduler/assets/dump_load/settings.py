"""The `[dump_load]` table."""

from scheduler.core.table import Rating, Table


class DumpLoadTable(Table):
    """A resistor bank for unwanted diesel power. Leave the table out if there is none."""

    power_kw: Rating
    """Its rating. What is not in use counts as downward reserve."""
