"""An array or wind farm gives no more than is forecast and in service."""

from collections.abc import Iterator, Sequence

from scheduler.assets.renewable.physics import Renewable
from scheduler.plant.evidence import Evidence, Fault


def audit(evidence: Evidence, sources: Sequence[Renewable]) -> Iterator[Fault]:
    """What the sources could not do. Their power and curtailment go into the tallies."""
    for source in sources:
        name = source.name
        for t, step, tally in evidence.each_step():
            kw = step.assets[name].power_kw
            forecast_kw = evidence.problem.available_kw[name][t]
            available_kw = min(forecast_kw, evidence.limit_kw(name, step, "output"))
            figures = {"available_kw": available_kw, "curtailed_kw": available_kw - kw}
            yield from evidence.range_faults(t, name, kw, 0, available_kw)
            yield from evidence.figure_faults(t, name, figures)
            tally.supply_kw += kw
            tally.down_kw += kw * evidence.rules.pv_counts_down
            tally.curtailed_kw += available_kw - kw
            tally.needs_grid |= evidence.differs(kw, 0)
            tally.totals[source.total] += available_kw
