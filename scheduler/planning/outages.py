"""Books an asset out when telemetry says that it is, and ends that window when it is back."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

from scheduler.core.timegrid import FAR_FUTURE, HOUR, whole_second
from scheduler.guard.telemetry import Telemetry
from scheduler.planning.operator_actions import book_window, end_window
from scheduler.planning.replay import twins
from scheduler.planning.unit_telemetry import in_manual, missing_units, stopped_at
from scheduler.plant.unit import GeneratingUnit
from scheduler.plant.windows import Window
from scheduler.record.record import Record
from scheduler.record.windows import Booking, Cause

# An asset is back once it has been sound this long, doubled for each recent outage of its own.
_FIRST_HOLD = timedelta(seconds=15)
_LONGEST_HOLD = timedelta(minutes=30)
_RECENT = 6 * HOUR
# Beyond this, the plant is not following the plans, and every unit in turn would be booked out.
_MOST_FAILED_STARTS = 2


class _Fault(NamedTuple):
    cause: Cause
    note: str
    since: datetime


@dataclass
class OutageWatch:
    """It remembers when each asset was last unavailable, which outlasts the samples at hand."""

    _last_unavailable: dict[str, datetime] = field(default_factory=dict)

    def update(self, record: Record, telemetry: Telemetry, now: datetime) -> list[str]:
        """Bring the windows up to date. Gives a sentence for each change."""
        changes = []
        out = [b for b in record.windows.in_force(now) if b.window.kind == "out"]
        booked = {booking.window.target for booking in out}
        faults = _trips(record, telemetry, out, now) | self._unavailable(telemetry)
        for name, (cause, note, since) in faults.items():
            if name not in booked:
                earlier = [b for b in record.windows.between(since, now) if b.window.target == name]
                start = whole_second(now if earlier else since)
                book_window(record, Window(name, "out", start, FAR_FUTURE), note, now, cause)
                changes.append(f"{name} is out: it {note}")
        for booking in out:
            if booking.cause != "operator" and self._is_back(record, booking, telemetry, now):
                end_window(record, booking, now, now)
                changes.append(f"{booking.window.target} is back")
        return changes

    def _unavailable(self, telemetry: Telemetry) -> dict[str, _Fault]:
        faults = {}
        for name, sample in telemetry.of("available").items():
            if not sample.value:
                self._last_unavailable[name] = sample.at
                since = telemetry.changed_at.get((name, "available"), sample.at)
                faults[name] = _Fault("unavailable", "reported that it is not available", since)
        return faults

    def _is_back(
        self, record: Record, booking: Booking, telemetry: Telemetry, now: datetime
    ) -> bool:
        name = booking.window.target
        start = booking.window.start
        available, running = (telemetry.of(signal).get(name) for signal in ("available", "running"))
        if available and not available.value:
            return False
        recent = record.windows.between(now - _RECENT, FAR_FUTURE)
        outages = sum(b.window.target == name and b.cause != "operator" for b in recent)
        hold = min(_FIRST_HOLD * (1 << min(outages - 1, 10)), _LONGEST_HOLD)
        if booking.cause == "stopped" and running and running.value:
            since = telemetry.changed_at.get((name, "running"), start)
            return running.at - max(since, start) >= hold
        if available is None:
            return False
        since = max(
            self._last_unavailable.get(name, start),
            telemetry.changed_at.get((name, "available"), start),
        )
        if booking.cause == "stopped" and since <= start:
            hold = _LONGEST_HOLD  # it never said that anything was wrong, so that says little
        return available.at - max(since, start) >= hold


def _trips(
    record: Record, telemetry: Telemetry, out: list[Booking], now: datetime
) -> dict[str, _Fault]:
    """The units that should run and do not."""
    faults: dict[str, _Fault] = {}
    excused = {booking.window.target for booking in out} | telemetry.of("starting").keys()
    excused |= in_manual(telemetry)  # whoever stopped it meant to
    room = _MOST_FAILED_STARTS - sum(booking.cause == "stopped" for booking in out)
    for unit, sample, ordered_at in missing_units(record, telemetry):
        if unit.name in excused or not _is_needed(record, telemetry, unit, set(faults), now):
            continue
        if at := stopped_at(telemetry, unit.name, ordered_at):
            faults[unit.name] = _Fault("stopped", "stopped while the plan had it running", at)
        elif len(faults) < room:
            faults[unit.name] = _Fault("stopped", "did not run when the plan said so", sample.at)
    return faults


def _is_needed(
    record: Record, telemetry: Telemetry, unit: GeneratingUnit, explained: set[str], now: datetime
) -> bool:
    """Whether the plan still has the unit running, and no twin runs in its place."""
    part = record.plans.covering(now)
    planned = set(part.step_at(now).running if part else ())
    seen = telemetry.of("running")
    group = twins(record.plant, unit)
    running = [name for name in group if (seen[name].value if name in seen else name in planned)]
    return unit.name in planned and len(running) < len(group & planned - explained)
