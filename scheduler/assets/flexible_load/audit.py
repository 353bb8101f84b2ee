"""A flexible load keeps its range, its hours and its minimum run, and its energy adds up."""

from collections.abc import Iterator, Sequence

from scheduler.assets.flexible_load.physics import FlexibleLoad
from scheduler.plant.evidence import Evidence, Fault
from scheduler.plant.schedule import Step


def audit(evidence: Evidence, loads: Sequence[FlexibleLoad]) -> Iterator[Fault]:
    """What the loads could not do. Their power and reserve go into the tallies."""
    for load in loads:
        yield from _run_faults(evidence, load)
        yield from _energy_faults(evidence, load)
        for t, step, tally in evidence.each_step():
            own = step.assets[load.name]
            limits_kw = (load.min_kw, _most_kw(evidence, load, step)) if own.running else (0, 0)
            yield from evidence.range_faults(t, load.name, own.power_kw, *limits_kw)
            tally.supply_kw -= own.power_kw
            tally.up_kw += own.power_kw * load.sheddable
            tally.needs_grid |= own.running
            tally.totals["flexible_kw"] += own.power_kw


def _most_kw(evidence: Evidence, load: FlexibleLoad, step: Step) -> float:
    if step.end > load.hours_at(step.start)[1]:
        return 0.0
    return min(load.rated_kw, evidence.limit_kw(load.name, step, "intake"))


def _run_faults(evidence: Evidence, load: FlexibleLoad) -> Iterator[Fault]:
    """Only a run that began before the plan may be cut short, and the step must then say so."""
    state = evidence.problem.state[load.name]
    hours, inherited = state.hours_running, state.running
    for t, step, _ in evidence.each_step():
        running = step.assets[load.name].running
        early = not running and 0 < hours < load.min_up_hours - 1e-6
        if early and not inherited:
            yield t, f"{load.name} stops after {hours:g} h, short of its minimum run"
        most_kw = _most_kw(evidence, load, step)
        stopped_early = early and most_kw > 0 and most_kw >= load.min_kw
        yield from evidence.figure_faults(t, load.name, {"stopped_early": stopped_early})
        hours, inherited = (hours + step.hours) * running, inherited and running


def _energy_faults(evidence: Evidence, load: FlexibleLoad) -> Iterator[Fault]:
    state, need_kwh = evidence.problem.state[load.name], load.energy_kwh_per_day
    given_kwh = {state.opened: state.delivered_kwh}
    # The last run may have to overshoot, as it cannot be shorter or lower than its minimums.
    overshoot_kwh = load.min_kw * (load.min_up_hours + evidence.problem.grid.step_hours)
    for t, step, _ in evidence.each_step():
        opened, closes = load.hours_at(step.start)
        kwh = given_kwh[opened] = (
            given_kwh.get(opened, 0.0) + step.assets[load.name].power_kw * step.hours
        )
        is_short = step.start < closes <= step.end and kwh < 0.9999 * need_kwh
        figures = {"short_kwh": (need_kwh - kwh) * is_short}
        figures |= {"delivered_kwh": kwh} if step.end <= closes else {}
        yield from evidence.figure_faults(t, load.name, figures)
        most_kwh = max(need_kwh, state.delivered_kwh * (opened == state.opened)) + overshoot_kwh
        if evidence.outside(kwh, 0, most_kwh):
            yield t, f"{load.name} is given {kwh:g} kWh, more than its {need_kwh:g} a day"
