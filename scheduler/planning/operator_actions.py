"""What operators tell the record: corrections to the state, and windows. Plans then go stale."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from scheduler.core.errors import InputError
from scheduler.core.observation import Observation
from scheduler.core.spelling import did_you_mean
from scheduler.core.timegrid import FAR_FUTURE, FAR_PAST, local_text, whole_second
from scheduler.plant.plant import Plant
from scheduler.plant.windows import Window
from scheduler.record.logbook import Entry
from scheduler.record.record import Record
from scheduler.record.windows import Booking, Cause
from scheduler.settings.schema import Settings

_CLOCK_SKEW = timedelta(minutes=1)


def correct_state(record: Record, seen: Observation, note: str, now: datetime) -> None:
    """Keep what an operator says the state was, and have the plans since then made again."""
    seen = replace(seen, at=seen_at(seen.at, record.settings, now))
    with record.db.transaction():
        before = record.plans.latest_before(seen.at)
        covering = record.plans.covering(seen.at)
        if not before and record.health.between(FAR_PAST, seen.at):
            raise InputError("The record no longer has the plans of that time. Give a later --at.")
        # With no plan in force the plant is taken to rest, so this holds for the whole gap.
        applies_from = seen.at if covering else before.until if before else FAR_PAST
        record.corrections.add(seen, now, applies_from, note)
        for name, soh in seen.of("soh").items():
            record.logbook.write(name, "soh", Entry(seen.at, soh))
        record.mark_stale(seen.at, FAR_FUTURE, "the plant's state was corrected", now)


def seen_at(at: datetime, settings: Settings, now: datetime) -> datetime:
    """The time that a person gives for a reading, unless it is still to come."""
    if at > now + _CLOCK_SKEW:
        raise InputError(
            f"--at {local_text(at, settings.site.zone)} is in the future. A correction "
            "says what was seen: give a time that has passed, or leave --at out for now."
        )
    return whole_second(min(at, now))


def add_window(record: Record, plant: Plant, window: Window, note: str, now: datetime) -> Booking:
    """Check an operator's window, and book it."""
    window = replace(window, start=whole_second(window.start), end=whole_second(window.end))
    _check_window(window, plant)
    for other in record.windows.between(window.start, window.end):
        kinds = {other.window.kind, window.kind}
        if other.window.target == window.target and kinds == {"out", "must-run"}:
            raise InputError(
                f"{window.target} cannot be out and must-run at once. Clear window {other.id} "
                f"first, with `window clear {other.id}`, or end it with `window end {other.id}`."
            )
    return book_window(record, window, note, now, "operator")


def book_window(record: Record, window: Window, note: str, now: datetime, cause: Cause) -> Booking:
    """Keep a window, and have the plans that it touches made again."""
    with record.db.transaction():
        # One that has begun has changed the state that every later plan starts from.
        begun = window.start < now and record.plans.slots(window.start, min(window.end, now))
        reason = f"a window was added for {window.target}"
        reason = reason if cause == "operator" else f"{window.target} {note}"
        record.mark_stale(window.start, FAR_FUTURE if begun else window.end, reason, now)
        return record.windows.add(window, note, now, cause)


def find_windows(record: Record, which: str, at: datetime) -> list[Booking]:
    """The window with that number, or those in force for the asset with that name."""
    if named := [b for b in record.windows.in_force(at) if b.window.target == which]:
        return named
    if not (which.isascii() and which.isdigit() and len(which) < 19):
        raise InputError(f"No window is in force for {which!r}. `window list` shows them.")
    return [_numbered(record, int(which))]


def end_window(record: Record, booking: Booking, at: datetime, now: datetime) -> Booking:
    """End a window at `at`, keeping what came before on record."""
    window = booking.window
    at = whole_second(at)
    if not window.start <= at < window.end:
        cure = "has ended by then" if at >= window.end else "has not begun by then: clear it"
        raise InputError(f"Window {booking.id} {cure}.")
    with record.db.transaction():
        record.windows.end(booking, at)
        record.mark_stale(at, window.end, f"a window was ended for {window.target}", now)
    return replace(booking, window=replace(window, end=at))


def clear_window(record: Record, number: int, now: datetime) -> Booking:
    """Remove a window altogether."""
    booking = _numbered(record, number)
    window = booking.window
    with record.db.transaction():
        record.windows.remove(booking)
        reason = f"a window was cleared for {window.target}"
        record.mark_stale(window.start, window.end, reason, now)
    return booking


def _numbered(record: Record, number: int) -> Booking:
    for booking in record.windows.between(FAR_PAST, FAR_FUTURE):
        if booking.id == number:
            return booking
    raise InputError(f"There is no window {number}. `window list --all` shows their numbers.")


def check_unit(name: str, plant: Plant, others: Sequence[str] = ()) -> None:
    """Refuse a name that is no unit's. `others` would have done too, and are offered."""
    if name not in plant.units:
        units = list(plant.units)
        listing = ", ".join(units) if len(units) <= 6 else f"{units[0]} to {units[-1]}"
        hint = did_you_mean(name, [*units, *others])
        listing += f"; it also has {', '.join(others)}" if others else ""
        raise InputError(f"The plant has no unit {name!r}.{hint} Its units are {listing}.")


def _check_window(window: Window, plant: Plant) -> None:
    if window.end <= window.start:
        raise InputError(
            "The window ends before it begins. Give a later --to; a day alone means its 00:00."
        )
    if window.target not in plant.by_name:
        others = [name for name in plant.by_name if name not in plant.units]
        check_unit(window.target, plant, others)
    asset = plant.by_name[window.target]
    if window.kind not in asset.window_kinds:
        raise InputError(f"{asset.name} can only be {', or '.join(asset.window_kinds)}.")
    if window.kind == "derated" and not 0 < window.limit_kw < asset.rated_kw:
        raise InputError(f"Give --limit-kw above 0 and below {asset.rated_kw:g}.")
