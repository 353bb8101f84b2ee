"""Windows in which units are out or must run."""

from scheduler.optimise.milp.per_unit import Block
from scheduler.optimise.pools import Pool


def add_availability(diesel: Block, pool: Pool) -> None:
    for t, must_run in enumerate(pool.forced):
        if must_run is not None:
            count = pool.size if must_run else 0
            diesel.running[t].bounds = (count, count)
