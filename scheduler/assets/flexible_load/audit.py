"""A flexible load keeps its range, its hours and its minimum run, and its energy adds up."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from scheduler.assets.flexible_load.physics import FlexibleLoad
from scheduler.core.timegrid import DAY, HOUR, Grid
from scheduler.plant.evidence import Evidence, Fault
from scheduler.plant.schedule import Step

_Hours = dict[datetime, datetime]
"""When each day's running hours end, by when they begin."""


def audit(evidence: Evidence, loads: Sequence[FlexibleLoad]) -> Iterator[Fault]:
    """What the loads could not do. Their power and reserve go into the tallies."""
    for load in loads:
        hours = _running_hours(load, evidence.problem.grid)
        limits_kw = [_most_kw(evidence, load, hours, step) for step in evidence.steps]
        yield from _run_faults(evidence, load, limits_kw)
        yield from _last_run_faults(evidence, load, hours)
        yield from _energy_faults(evidence, load, hours)
        for t, step, tally in evidence.each_step():
            own = step.assets[load.name]
            if own.running and not limits_kw[t]:
                yield t, f"{load.name} runs outside its hours, or against a window"
            else:
                range_kw = (load.min_kw, limits_kw[t]) if own.running else (0, 0)
                yield from evidence.range_faults(t, load.name, own.power_kw, *range_kw)
            tally.supply_kw -= own.power_kw
            tally.up_kw += own.power_kw * load.sheddable
            tally.needs_grid |= own.running
            tally.totals["flexible_kw"] += own.power_kw


def _running_hours(load: FlexibleLoad, grid: Grid) -> _Hours:
    """For every day that could touch the grid, in any time zone."""
    zone = ZoneInfo(load.timezone)
    hours = _Hours()
    day = grid.start.date() - 2 * DAY
    while day <= grid.end.date() + 2 * DAY:
        last_day = day if load.opens < load.closes else day + DAY
        opens = datetime.combine(day, load.opens, zone).astimezone(UTC)
        hours[opens] = max(opens, datetime.combine(last_day, load.closes, zone).astimezone(UTC))
        day += DAY
    return hours


def _most_kw(evidence: Evidence, load: FlexibleLoad, hours: _Hours, step: Step) -> float:
    """Nothing where it cannot run."""
    is_open = any(opens <= step.start and step.end <= closes for opens, closes in hours.items())
    kw = min(load.rated_kw, evidence.limit_kw(load.name, step, "intake"))
    return kw if is_open and kw >= load.min_kw else 0.0


def _run_faults(evidence: Evidence, load: FlexibleLoad, limits_kw: list[float]) -> Iterator[Fault]:
    """Only a run that began before the plan may be cut short, and the step must then say so."""
    state = evidence.problem.state[load.name]
    was_running = state.running
    hours = state.hours_running
    inherited = state.running
    for t, step, _ in evidence.each_step():
        running = step.assets[load.name].running
        early = was_running and not running and hours < load.min_up_hours - 1e-6
        if early and not inherited:
            yield t, f"{load.name} stops after {hours:g} h, short of its minimum run"
        figures = {"running": running, "stopped_early": early and limits_kw[t] > 0}
        yield from evidence.figure_faults(t, load.name, {k: float(v) for k, v in figures.items()})
        was_running = running
        inherited = inherited and running
        hours = (hours + step.hours) * running


def _last_run_faults(evidence: Evidence, load: FlexibleLoad, hours: _Hours) -> Iterator[Fault]:
    """A run that outlasts the plan must still be able to keep its minimum before its hours end."""
    steps = evidence.steps
    running = [evidence.problem.state[load.name], *(step.assets[load.name] for step in steps)]
    starts = [t for t in range(len(steps)) if running[t + 1].running and not running[t].running]
    if starts and running[-1].running and load.opens != load.closes:
        start = steps[starts[-1]].start
        closes = min(closes for closes in hours.values() if closes > start)
        if (closes - start) / HOUR < load.min_up_hours - 1e-6:
            yield starts[-1], f"{load.name} starts too late in its hours for its minimum run"


def _energy_faults(evidence: Evidence, load: FlexibleLoad, hours: _Hours) -> Iterator[Fault]:
    state = evidence.problem.state[load.name]
    need_kwh = load.energy_kwh_per_day
    given_kwh = defaultdict(float, {state.opened: state.delivered_kwh})
    # The last run may have to overshoot, as it cannot be shorter or lower than its minimums.
    overshoot_kwh = load.min_kw * (load.min_up_hours + evidence.problem.grid.step_hours)
    for t, step, _ in evidence.each_step():
        opened = max(opens for opens in hours if opens < step.end)
        given_kwh[opened] += step.assets[load.name].power_kw * step.hours
        ended = (opens for opens, closes in hours.items() if step.start < closes <= step.end)
        least_kwh = min((given_kwh[o] for o in ended), default=need_kwh)
        kwh = given_kwh[opened]
        short_kwh = need_kwh - least_kwh if least_kwh < 0.9999 * need_kwh else 0.0
        figures = {"delivered_kwh": kwh, "short_kwh": short_kwh}
        yield from evidence.figure_faults(t, load.name, figures)
        most_kwh = max(need_kwh, state.delivered_kwh * (opened == state.opened)) + overshoot_kwh
        if kwh > most_kwh + evidence.tolerance_kw:
            yield t, f"{load.name} is given {kwh:g} kWh, more than its {need_kwh:g} a day"
