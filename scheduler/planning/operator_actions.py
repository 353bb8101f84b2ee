"""What operators tell the record: corrections to the state, and windows. Plans then go stale."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from scheduler.core.errors import InputError, RefusalError
from scheduler.core.observation import Observation
from scheduler.core.spelling import did_you_mean
from scheduler.core.timegrid import DAY, FAR_FUTURE, FAR_PAST, local_text, whole_second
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
            raise RefusalError(
                "The record no longer has the plans of that time.", "Give a later --at."
            )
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
    """Check an operator's window, and book it. One that is booked already is not booked twice."""
    window = replace(window, start=whole_second(window.start), end=whole_second(window.end))
    _check_window(window, plant)
    with record.db.transaction():
        for other in record.windows.between(window.start, window.end):
            if other.cause == "operator" and _is_repeat(window, other, now):
                return _with_note(record, other, note)
            kinds = {other.window.kind, window.kind}
            if other.window.target == window.target and kinds == {"out", "must-run"}:
                raise RefusalError(
                    f"{window.target} cannot be out and must-run at once.",
                    f"Clear window {other.id} first, with `window clear {other.id}`, or end it "
                    f"with `window end {other.id}`.",
                    "First end or cancel its other window, under Back in service.",
                )
        return book_window(record, window, note, now, "operator")


def is_long_past(window: Window, now: datetime) -> bool:
    """Whether its dates are most likely a slip, as of the year."""
    return window.start < window.end and (window.end <= now or window.start < now - DAY)


def below_minimum(window: Window, plant: Plant) -> str:
    """What to say if a derating leaves a load less than it can run on; otherwise nothing."""
    min_kw = getattr(plant.by_name[window.target], "min_kw", 0.0)
    if window.kind != "derated" or window.limit_kw >= min_kw:
        return ""
    return f"{window.target} cannot run below {min_kw:g} kW, so it will be off."


def _is_repeat(window: Window, booked: Booking, now: datetime) -> bool:
    """The same again; or, for one that begins now, the same but for its start."""
    start = booked.window.start
    is_from_now = start <= window.start and abs(window.start - now) <= _CLOCK_SKEW
    return booked.window == (replace(window, start=start) if is_from_now else window)


def _with_note(record: Record, booking: Booking, note: str) -> Booking:
    """The window as an operator's own, which only a person ends. No note is lost."""
    notes = booking.note if note in booking.note else "; ".join(filter(None, (note, booking.note)))
    noted = replace(booking, note=notes, cause="operator")
    record.windows.restore(noted)
    return noted


def report_trip(record: Record, name: str, note: str, now: datetime) -> Booking:
    """A trip is a fact, so unlike a booked outage it overrules any must-run window."""
    plant = record.plant
    if name not in plant.by_name:
        check_unit(name, plant, [other for other in plant.by_name if other not in plant.units])
    with record.db.transaction():
        for booking in record.windows.in_force(now):
            if booking.is_open and (booking.window.target, booking.window.kind) == (name, "out"):
                if booking.cause == "operator" and note in booking.note:
                    raise InputError(f"{name} is out already.")
                return _with_note(record, booking, note)
        return book_window(
            record, Window(name, "out", whole_second(now), FAR_FUTURE), note, now, "operator"
        )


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
        raise RefusalError(f"No window is in force for {which!r}.", "`window list` shows them.")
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
    """Cancel a window, as if it had never been entered. Only the log still has it."""
    booking = _numbered(record, number)
    window = booking.window
    with record.db.transaction():
        record.windows.remove(booking, now)
        reason = f"a window was cleared for {window.target}"
        record.mark_stale(window.start, window.end, reason, now)
    return booking


def _numbered(record: Record, number: int) -> Booking:
    for booking in record.windows.between(FAR_PAST, FAR_FUTURE):
        if booking.id == number:
            return booking
    raise RefusalError(
        f"There is no window {number}.",
        "`window list --all` shows their numbers.",
        "It may have been cancelled.",
    )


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
        raise RefusalError(
            "The window ends before it begins.",
            "Give a later --to; a day alone means its 00:00.",
            "Give a later time for Until.",
        )
    if window.target not in plant.by_name:
        others = [name for name in plant.by_name if name not in plant.units]
        check_unit(window.target, plant, others)
    asset = plant.by_name[window.target]
    if window.kind not in asset.window_kinds:
        raise InputError(f"{asset.name} can only be {', or '.join(asset.window_kinds)}.")
    if window.kind == "derated" and not 0 < window.limit_kw < asset.rated_kw:
        limits = f"above 0 and below {asset.rated_kw:g}"
        raise RefusalError(
            "A derating needs the power that is left.",
            f"Give --limit-kw {limits}.",
            f"Give kW {limits}.",
        )
