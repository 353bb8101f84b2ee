"""A boiler keeps to its range and the month's demand, and is reserve only as far as it may be."""

from collections.abc import Iterator, Sequence
from zoneinfo import ZoneInfo

from scheduler.assets.boiler.physics import READING_HOLDS_HOURS, Boiler
from scheduler.core.timegrid import HOUR
from scheduler.plant.evidence import Evidence, Fault
from scheduler.plant.schedule import Step


def audit(evidence: Evidence, boilers: Sequence[Boiler]) -> Iterator[Fault]:
    """What the boilers could not do. Their power, reserve and credit go into the tallies."""
    for boiler in boilers:
        for t, step, tally in evidence.each_step():
            own = step.assets[boiler.name]
            kw = own.power_kw
            most_kw = _most_kw(evidence, boiler, step)
            range_kw = (boiler.min_kw, most_kw) if own.running else (0, 0)
            yield from evidence.range_faults(t, boiler.name, kw, *range_kw)
            tally.supply_kw -= kw
            tally.needs_grid |= own.running
            tally.totals["boiler_kw"] += kw
            tally.cost["heat"] -= boiler.value_per_kwh * kw * step.hours
            if boiler.sheddable:
                tally.up_kw += min(kw, _measured_kw(evidence, boiler, step))
                tally.down_kw += most_kw - kw


def _most_kw(evidence: Evidence, boiler: Boiler, step: Step) -> float:
    demand_kw = boiler.demand_kw[step.start.astimezone(ZoneInfo(boiler.timezone)).month - 1]
    kw = min(boiler.rated_kw, demand_kw, evidence.limit_kw(boiler.name, step, "intake"))
    return kw if kw >= boiler.min_kw else 0.0


def _measured_kw(evidence: Evidence, boiler: Boiler, step: Step) -> float:
    """Its rating, once no reading holds."""
    state = evidence.problem.state[boiler.name]
    age_hours = state.hours_since_reading + (step.start - evidence.steps[0].start) / HOUR
    holds = state.measured_kw is not None and round(age_hours, 6) < READING_HOLDS_HOURS
    return float(state.measured_kw) if holds else boiler.rated_kw
