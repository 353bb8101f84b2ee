"""What a unit's signals mean beside its orders: it takes time to start, and to stop."""

from datetime import datetime, timedelta
from itertools import takewhile

from scheduler.core.notice import Notice
from scheduler.core.observation import ENGINE_STATES, engine_state
from scheduler.core.timegrid import FAR_FUTURE, FAR_PAST, HOUR
from scheduler.guard.telemetry import Sample, Telemetry
from scheduler.planning.replay import twins
from scheduler.plant.plant import PlantState
from scheduler.plant.unit import GeneratingUnit
from scheduler.plant.windows import Window
from scheduler.record.record import Record
from scheduler.record.run import Run

START_ALLOWANCE = timedelta(minutes=5)
"""How long a unit may take to be seen running, beyond its own start time, once it is ordered."""
_STOP_ALLOWANCE = timedelta(minutes=15)
_REACHES_CONTROLLER = timedelta(seconds=10)  # beyond the solve: forecasts, the audit, and polls
_UNLOADED = 0.02  # of its rating: the meter of a unit off load seldom reads exactly nothing
_CARRIES = 0.1  # of its rating
_JUST_AFTER = timedelta(milliseconds=1)  # a step's orders hold from its very start


def interpret_units(record: Record, telemetry: Telemetry, oldest: datetime) -> None:
    """Bring each unit's `running` in line with its power and its orders.

    One that is at rest though it has just been ordered on gets the signal `starting`. One that
    is still on load though it has just been ordered off gets `stopping`.
    """
    _interpret_states(record, telemetry)
    for unit in record.plant.units.values():
        powers = telemetry.powers.get(unit.name, [])
        powers = powers if powers and powers[-1].at >= oldest else []
        flag = telemetry.samples.get((unit.name, "running"))
        if powers and not _is_loaded(unit, powers[-1]):
            # Whatever its flag says, it is not on line. A unit that is told to stop may be cooling.
            if (flag is None or flag.value) and _would_carry_load(record, telemetry, unit):
                _running_from_power(telemetry, unit, powers)
        elif powers and flag is None:
            _running_from_power(telemetry, unit, powers)
        elif powers and flag and not flag.value:
            telemetry.notices += _power_at_rest(telemetry, unit, powers)
        running = telemetry.samples.get((unit.name, "running"))
        if running and running.value:
            _allow_for_cooling(record, telemetry, unit, powers)
    for unit, sample, ordered_at in missing_units(record, telemetry):
        in_time = sample.at < ordered_at + unit.start_time + START_ALLOWANCE
        if in_time and not stopped_at(telemetry, unit.name, ordered_at):
            telemetry.samples[unit.name, "starting"] = Sample(sample.at, 1.0)


def _interpret_states(record: Record, telemetry: Telemetry) -> None:
    manual = () if record.settings.plan.advisory else in_manual(telemetry)
    for name, sample in telemetry.of("state").items():
        if engine_state(sample.value) == "tripped":  # whatever its own `available` says
            telemetry.samples[name, "available"] = Sample(sample.at, 0.0)
        elif name in manual and is_starting(telemetry, name):
            # It may be a test run, and the controller cannot close its breaker.
            telemetry.samples[name, "state"] = Sample(sample.at, ENGINE_STATES.index("stopped"))


def _power_at_rest(
    telemetry: Telemetry, unit: GeneratingUnit, powers: list[Sample]
) -> list[Notice]:
    """A remark on a unit that has said for a while that it is at rest, and still gives power."""
    since = telemetry.changed_at.get((unit.name, "running"), powers[0].at)
    if powers[-1].at - since < START_ALLOWANCE or powers[-1].value < _CARRIES * unit.rated_kw:
        return []
    text = (
        f"{unit.name} reads as stopped, but its meter gives {powers[-1].value:,.0f} kW. It is "
        "taken as stopped. Run `check`, and compare both signals with its display."
    )
    return [Notice("telemetry", text, degrades=True, subject=unit.name)]


def _is_loaded(unit: GeneratingUnit, power: Sample) -> bool:
    return power.value > _UNLOADED * unit.rated_kw


def _would_carry_load(record: Record, telemetry: Telemetry, unit: GeneratingUnit) -> bool:
    """A unit with no minimum load may run at none, but not while it shares with a loaded twin."""
    twins_kw = (
        telemetry.powers[n][-1].value for n in twins(record.plant, unit) & telemetry.powers.keys()
    )
    return max(unit.min_kw, *twins_kw) > 2 * _UNLOADED * unit.rated_kw


def _running_from_power(telemetry: Telemetry, unit: GeneratingUnit, powers: list[Sample]) -> None:
    key = unit.name, "running"
    loaded = _is_loaded(unit, powers[-1])
    telemetry.samples[key] = Sample(powers[-1].at, float(loaded))
    telemetry.changed_at.pop(key, None)
    alike = list(takewhile(lambda power: _is_loaded(unit, power) == loaded, reversed(powers)))
    if len(alike) < len(powers):
        telemetry.changed_at[key] = alike[-1].at


def _allow_for_cooling(
    record: Record, telemetry: Telemetry, unit: GeneratingUnit, powers: list[Sample]
) -> None:
    """A unit that the plan has stopped reads as running while it unloads and cools."""
    key = unit.name, "running"
    at = telemetry.samples[key].at
    part = record.plans.covering(at)
    if not part or part.run.advisory or unit.name in part.step_at(at).running:
        return
    if powers and not _is_loaded(unit, powers[-1]):
        telemetry.samples[key] = Sample(at, 0.0)
        return
    bookings = record.windows.in_force(at)
    if any(b.window.target == unit.name and b.cause == "stopped" for b in bookings):
        return  # it had stopped by itself, and is back
    if (state := part.run.state_at(at + _JUST_AFTER).get(unit.name)) is None:
        return
    since_order = state.hours_since_switch * HOUR
    started_at = telemetry.changed_at.get(key, FAR_PAST)
    if since_order > _STOP_ALLOWANCE or started_at > at - since_order + timedelta(seconds=1):
        return
    if powers or (unit.name, "state") in telemetry.samples:
        telemetry.samples[unit.name, "stopping"] = Sample(at, 1.0)
    else:
        del telemetry.samples[key]  # it cannot be told from one that is cooling


def manual_windows(
    record: Record, telemetry: Telemetry, state: PlantState, since: datetime
) -> list[Window]:
    """A unit in manual stays as it is: as it was seen, or else as in `state`. Advice is free."""
    if record.settings.plan.advisory:
        return []
    windows = []
    for name in in_manual(telemetry) & record.plant.units.keys() & state.keys():
        seen = telemetry.samples.get((name, "running"))
        runs = state[name].running if seen is None else seen.value
        windows.append(Window(name, "must-run" if runs else "out", since, FAR_FUTURE))
    return sorted(windows, key=lambda window: window.target)


def in_manual(telemetry: Telemetry) -> set[str]:
    """The units that say that they are not in auto."""
    return {name for name, flag in telemetry.of("auto").items() if not flag.value}


def is_starting(telemetry: Telemetry, name: str) -> bool:
    """Whether a unit's controller says so."""
    state = telemetry.samples.get((name, "state"))
    return state is not None and engine_state(state.value) == "starting"


def missing_units(
    record: Record, telemetry: Telemetry
) -> list[tuple[GeneratingUnit, Sample, datetime]]:
    """Each unit seen at rest while a plan had it running, with the time since which it had."""
    resting = {name: sample for name, sample in telemetry.of("running").items() if not sample.value}
    missing = []
    for at in sorted({sample.at for sample in resting.values()}):
        part = record.plans.covering(at)
        if not part or part.run.advisory or record.settings.plan.advisory:
            continue
        if names := [name for name in part.step_at(at).running if name in resting]:
            state = part.run.state_at(at + _JUST_AFTER)
            for unit in record.plant.units.values():
                if unit.name in names and resting[unit.name].at == at:
                    since = at + _JUST_AFTER - state[unit.name].hours_since_switch * HOUR
                    ordered_at = _ordered_at(record, part.run, unit.name, since)
                    missing.append((unit, resting[unit.name], ordered_at))
    return missing


def _ordered_at(record: Record, run: Run, name: str, running_since: datetime) -> datetime:
    """A unit that the controller started by itself is under orders only once it has heard of them.

    Until then it may stop the unit again, as the plan before told it to.
    """
    if running_since > run.start + timedelta(seconds=1) or not run.problem.state[name].running:
        return running_since
    just_before = run.start - timedelta(milliseconds=1)
    earlier = record.plans.covering(just_before)
    if not earlier or name in earlier.step_at(just_before).running:
        return running_since
    return run.created_at + timedelta(seconds=run.solver_seconds) + _REACHES_CONTROLLER


def stopped_at(telemetry: Telemetry, name: str, since: datetime) -> datetime | None:
    """When a unit that is at rest was seen to stop, if that was after `since`."""
    at = telemetry.changed_at.get((name, "running"))
    return at if at and at > since + timedelta(seconds=1) else None
