"""What operators tell the record: corrections to the state, and windows. Plans then go stale."""

from datetime import datetime

from scheduler.core.errors import InputError
from scheduler.core.observation import Observation
from scheduler.core.spelling import did_you_mean
from scheduler.core.timegrid import FAR_FUTURE, FAR_PAST
from scheduler.plant.plant import Plant
from scheduler.plant.windows import Window
from scheduler.record.record import Record
from scheduler.record.windows import Booking


def correct_state(record: Record, seen: Observation, note: str, now: datetime) -> None:
    if not record.plans.latest_before(seen.at) and record.health.between(FAR_PAST, seen.at):
        raise InputError("The record no longer has the plans of that time. Give a later --at.")
    applies_from = seen.at
    if not record.plans.covering(seen.at):
        # With no plan in force the plant is taken to rest, so this holds for the whole gap.
        before = record.plans.latest_before(seen.at)
        applies_from = before.until if before else FAR_PAST
    with record.db.transaction():
        record.corrections.add(seen, now, applies_from, note)
        record.mark_coming_stale(seen.at, "the plant's state was corrected", now)


def add_window(record: Record, plant: Plant, window: Window, note: str, now: datetime) -> Booking:
    _check_window(window, plant)
    for other in record.windows.between(window.start, window.end):
        kinds = {other.window.kind, window.kind}
        if other.window.target == window.target and kinds == {"out", "must-run"}:
            raise InputError(
                f"{window.target} cannot be out and must-run at once. "
                f"Clear window {other.id} first, with `window clear {other.id}`."
            )
    with record.db.transaction():
        record.mark_stale(window.start, window.end, f"a window was added for {window.target}", now)
        return record.windows.add(window, note)


def clear_window(record: Record, number: int, now: datetime) -> Booking:
    bookings = {booking.id: booking for booking in record.windows.between(FAR_PAST, FAR_FUTURE)}
    if number not in bookings:
        raise InputError(f"There is no window {number}. `window list --all` shows their numbers.")
    window = bookings[number].window
    with record.db.transaction():
        record.windows.remove(bookings[number])
        reason = f"a window was cleared for {window.target}"
        record.mark_stale(window.start, window.end, reason, now)
    return bookings[number]


def notice_changed_plant(record: Record, plant: Plant, now: datetime) -> None:
    """Plans that were made for other equipment, or other rules, should be made again."""
    with record.db.transaction():
        for part in record.plans.standing(now, FAR_FUTURE):
            if part.run.problem.plant != plant:
                record.mark_coming_stale(max(part.run.start, now), "the site file has changed", now)


def check_unit(name: str, plant: Plant) -> None:
    if name not in plant.units:
        units = list(plant.units)
        listing = ", ".join(units) if len(units) <= 6 else f"{units[0]} to {units[-1]}"
        hint = did_you_mean(name, units)
        raise InputError(f"The plant has no unit {name!r}.{hint} Its units are {listing}.")


def _check_window(window: Window, plant: Plant) -> None:
    if window.end <= window.start:
        raise InputError(
            "The window ends before it begins. Give a later --to; a day alone means its 00:00."
        )
    if window.target == "battery" and window.target not in plant.by_name:
        raise InputError("The site file has no [battery].")
    if window.target not in plant.by_name:
        check_unit(window.target, plant)
    asset = plant.by_name[window.target]
    if window.kind not in asset.window_kinds:
        raise InputError(f"{asset.name} can only be {', or '.join(asset.window_kinds)}.")
    if window.kind == "derated" and not 0 < window.limit_kw < asset.rated_kw:
        raise InputError(f"Give --limit-kw above 0 and below {asset.rated_kw:g}.")
