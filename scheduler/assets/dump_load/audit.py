"""A dump load keeps to its rating."""

from collections.abc import Iterator, Sequence

from scheduler.assets.dump_load.physics import DumpLoad
from scheduler.plant.evidence import Evidence, Fault


def audit(evidence: Evidence, loads: Sequence[DumpLoad]) -> Iterator[Fault]:
    """What the dump loads could not do. Their power and reserve go into the tallies."""
    for load in loads:
        for t, step, tally in evidence.each_step():
            kw = step.assets[load.name].power_kw
            most_kw = min(load.rated_kw, evidence.limit_kw(load.name, step, "intake"))
            yield from evidence.range_faults(t, load.name, kw, 0, most_kw)
            tally.supply_kw -= kw
            tally.down_kw += most_kw - kw
            tally.totals["dump_kw"] += kw
