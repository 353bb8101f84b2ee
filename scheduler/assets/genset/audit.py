"""Each named unit keeps its range, its windows and its minimum times, and twins share equally."""

from collections.abc import Iterator, Sequence

import numpy as np

from scheduler.assets.genset.physics import Genset
from scheduler.plant.evidence import Evidence, Fault, Tally


def audit(evidence: Evidence, units: Sequence[Genset]) -> Iterator[Fault]:
    """What the units could not do. Their power, reserve and cost go into the tallies."""
    has_litres = all(unit.litres_per_hour for unit in units)
    for unit in units:
        yield from _timing_faults(evidence, unit)
    for t, step, tally in evidence.each_step():
        running = [(u, step.assets[u.name].power_kw) for u in units if u.name in step.running]
        shares_kw: dict[str, float] = {}
        tally.totals.update({"diesel_kw": 0.0} | ({"fuel_litres": 0.0} if has_litres else {}))
        for unit, kw in running:
            yield from evidence.range_faults(t, unit.name, kw, unit.min_kw, unit.rated_kw)
            if evidence.differs(kw, shares_kw.setdefault(unit.group, kw)):
                yield t, f"the units of {unit.group} do not share their load equally"
            if _is_overloaded_needlessly(evidence, t, unit, kw):
                yield t, f"{unit.name} is above its continuous rating while power is turned away"
            _add_unit(tally, unit, kw, step.hours)
            tally.at_risk_kw.append(unit.rated_kw * evidence.rules.n_minus_1)
            if curve := unit.litres_per_hour:
                litres = step.hours * float(np.interp(kw, curve.x, curve.y))
                yield from evidence.figure_faults(t, unit.name, {"fuel_litres": litres})
                if has_litres:
                    tally.totals["fuel_litres"] += litres


def _is_overloaded_needlessly(evidence: Evidence, t: int, unit: Genset, kw: float) -> bool:
    """Running above it to serve the load is a shortfall that the plan names, and no fault."""
    step = evidence.steps[t]
    wasted_kw = step.surplus_kw + step.total("curtailed_kw")
    return evidence.outside(kw, 0, unit.max_continuous_kw or kw) and evidence.differs(wasted_kw, 0)


def _add_unit(tally: Tally, unit: Genset, kw: float, hours: float) -> None:
    tally.supply_kw += kw
    tally.totals["diesel_kw"] += kw
    tally.up_kw += unit.rated_kw - kw
    tally.down_kw += kw - unit.min_kw
    tally.cost["fuel"] += hours * float(np.interp(kw, unit.cost_per_hour.x, unit.cost_per_hour.y))
    tally.grid_is_formed = True


def _timing_faults(evidence: Evidence, unit: Genset) -> Iterator[Fault]:
    name = unit.name
    state = evidence.problem.state[unit.name]
    was_running = state.running
    hours = state.hours_since_switch
    spell_was_chosen = False
    for t, step, tally in evidence.each_step():
        running = name in step.running
        kinds = {window.kind for window in evidence.windows(name, step)} - {"derated"}
        if kinds and running == ("out" in kinds):
            yield t, f"{name} breaks its {'outage' if running else 'must-run window'}"
        if running != was_running:
            minimum = unit.min_up_hours if was_running else unit.min_down_hours
            overruled = bool(kinds) and not spell_was_chosen
            if hours < minimum - 1e-6 and not overruled:
                yield t, f"{name} switches after {hours:g} h, short of its {minimum:g} h minimum"
            tally.starts += running
            tally.cost["start"] += unit.start_cost * running
            was_running = running
            hours = 0.0
            spell_was_chosen = not kinds
        is_rested = not (running or kinds) and hours >= unit.min_down_hours - 1e-6
        tally.standing_kw += unit.rated_kw * (is_rested and _can_be_called(evidence, unit))
        hours += step.hours


def _can_be_called(evidence: Evidence, unit: Genset) -> bool:
    """In auto, and so quick that the batteries are asked for a failed start and a second one."""
    two_starts_hours = 2 * unit.start_time.total_seconds() / 3600
    is_in_auto = unit.name not in evidence.problem.not_in_auto
    return is_in_auto and 0 < two_starts_hours <= evidence.rules.bridge_hours + 1e-9
