"""Minimum up and down times.

Units that started too recently to stop cannot outnumber those running, and likewise for stops.
For identical units that is enough for each one to keep its own times.
"""

from collections.abc import Callable
from itertools import accumulate

import pyomo.core as pyo

from scheduler.optimise.milp.commitment import stops
from scheduler.optimise.milp.per_unit import Block, Expression, PerUnitProblem
from scheduler.optimise.pools import Pool


def add_minimum_times(diesel: Block, pool: Pool, frame: PerUnitProblem) -> None:
    if pool.group.min_up_hours:
        held_on = _held(pool, frame, True, lambda t: diesel.starts[t])
        diesel.min_up = pyo.Constraint(
            frame.steps, rule=lambda _, t: held_on(t) <= diesel.running[t]
        )
    if pool.group.min_down_hours:
        held_off = _held(pool, frame, False, lambda t: stops(diesel, pool, t))
        diesel.min_down = pyo.Constraint(
            frame.steps, rule=lambda _, t: held_off(t) <= pool.size - diesel.running[t]
        )


def _held(
    pool: Pool, frame: PerUnitProblem, running: bool, switches: Callable[[int], Expression]
) -> Callable[[int], Expression]:
    """For a step, how many units their minimum time keeps on (or off)."""
    group = pool.group
    minimum = group.min_up_hours if running else group.min_down_hours
    at = [0.0, *accumulate(frame.hours)]
    carried_hours = [u.hours_held(group) for u in pool.units.values() if u.running == running]

    def overruled(first: int, last: int) -> bool:
        return (not running) in pool.forced[first : last + 1]

    def held(t: int) -> Expression:
        # A window cuts a minimum time short only where the plan had no say in its beginning.
        carried = 0 if overruled(0, t) else sum(hours > at[t] + 1e-6 for hours in carried_hours)
        return carried + pyo.quicksum(
            switches(earlier)
            for earlier in range(t + 1)
            if at[t] - at[earlier] < minimum - 1e-6
            and not (pool.forced[earlier] is running and overruled(earlier, t))
        )

    return held
