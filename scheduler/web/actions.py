"""What each of the operator's forms does, and the sentence that says so."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import cast, get_args

from scheduler.core.errors import InputError
from scheduler.core.fuel_units import LITRES_IN
from scheduler.core.observation import Observation
from scheduler.core.time_input import parse_time
from scheduler.core.timegrid import FAR_FUTURE, local_text
from scheduler.guard.telemetry import Telemetry
from scheduler.planning.log_keeping import Round, log_round
from scheduler.planning.operator_actions import (
    add_window,
    below_minimum,
    clear_window,
    correct_state,
    end_window,
    find_windows,
    is_long_past,
    report_trip,
)
from scheduler.plant.storage import Storage
from scheduler.plant.windows import Window, WindowKind
from scheduler.record.record import Record
from scheduler.views.windows import window_text

Entries = Mapping[str, str]
"""What was typed into a form, by field."""

_LONGEST_NOTE = 200
_REPLAN = "The plan is being made again: see Now."


class PastWindowError(InputError):
    """Its dates are most likely a slip, but may be meant."""


@dataclass(frozen=True)
class Request:
    """A form as it was sent, and the plant as it is then."""

    record: Record
    telemetry: Telemetry
    entries: Entries
    now: datetime

    def number(self, name: str) -> float:
        """What that field holds."""
        try:
            return float(self.entries.get(name, ""))
        except ValueError:
            raise InputError(f"{self.entries.get(name, '')!r} is not a number.") from None

    @property
    def note(self) -> str:
        """The note, on one line."""
        note = " ".join(self.entries.get("note", "").split())
        if len(note) > _LONGEST_NOTE or not note.isprintable():
            raise InputError(f"A note is plain text of at most {_LONGEST_NOTE} characters.")
        return note


def _trip(asked: Request) -> str:
    note = f"tripped: {asked.note}" if asked.note else "tripped"
    booking = report_trip(asked.record, asked.entries.get("target", ""), note, asked.now)
    name = booking.window.target
    return f"The trip is on record. {name} stays out until a person ends that here. {_REPLAN}"


def _book(asked: Request) -> str:
    entries = asked.entries
    zone = asked.record.settings.site.zone
    kind = entries.get("kind", "out")
    if kind not in get_args(WindowKind):
        raise InputError(f"A window is one of {', '.join(get_args(WindowKind))}.")
    if ("limit_kw" in entries) != (kind == "derated"):
        raise InputError("Give the power that is left for a derating, and for nothing else.")
    start = parse_time(entries.get("from", "now"), "From", zone, asked.now)
    end = parse_time(entries["to"], "Until", zone, asked.now) if "to" in entries else FAR_FUTURE
    limit_kw = asked.number("limit_kw") if kind == "derated" else 0.0
    window = Window(entries.get("target", ""), cast(WindowKind, kind), start, end, limit_kw)
    if is_long_past(window, asked.now) and not entries.get("is_past"):
        raise PastWindowError(
            f"That window begins in the past, on {local_text(start, zone)}. Check the year and "
            "the day. If they are right, say so below and book it again."
        )
    booking = add_window(asked.record, asked.record.plant, window, asked.note, asked.now)
    booked = f"The window is booked: {window_text(booking, zone)}."
    return " ".join(filter(None, (booked, below_minimum(window, asked.record.plant), _REPLAN)))


def _end(asked: Request) -> str:
    """One that has not begun is cancelled."""
    record = asked.record
    zone = record.settings.site.zone
    booking, *_ = find_windows(record, asked.entries.get("window", ""), asked.now)
    name = booking.window.target
    if booking.window.start > asked.now:
        clear_window(record, booking.id, asked.now)
        return f"This is cancelled: {window_text(booking, zone)}. {_REPLAN}"
    available = asked.telemetry.of("available").get(name)
    stays_out = f"{name} still reports that it is not available, so it stays out until it does."
    is_reported_out = available is not None and not available.value
    if is_reported_out and booking.cause != "operator":
        raise InputError(stays_out)
    end_window(record, booking, asked.now, asked.now)
    if is_reported_out:
        return f"Your own window is closed. But {stays_out}"
    others = (b for b in record.windows.in_force(asked.now) if b.window.target == name)
    still = "".join(f" But still, {window_text(other, zone)}." for other in others)
    return f"The window has ended for {name}.{still} {_REPLAN}"


def _charge(asked: Request) -> str:
    name = asked.entries.get("battery", "battery")
    percent = asked.number("percent")
    if not isinstance(asked.record.plant.by_name.get(name), Storage):
        raise InputError(f"The plant has no battery {name!r}.")
    if not 0 <= percent <= 100 or 0 < percent < 1:
        raise InputError("Give the charge in per cent, from 0 to 100: write 55, not 0.55.")
    if name in asked.telemetry.of("soc") | asked.telemetry.of("soc_usable"):
        raise InputError(
            f"The charge of {name} is read from its BMS, and plans go by that. If it is wrong, "
            "have the BMS or its signal mended."
        )
    seen = Observation(asked.now, {name: {"soc_usable": percent / 100}})
    correct_state(asked.record, seen, asked.note, asked.now)
    return f"The charge is corrected: {name} is at {percent:g}%. {_REPLAN}"


def _dip(asked: Request) -> str:
    site = asked.record.settings.site
    litres = asked.number("fuel") * LITRES_IN[site.fuel_unit]
    if asked.telemetry.of("fuel_stock_litres"):
        raise InputError(
            "The stock is read from the tank's own signal, which a dip would not outlast."
        )
    log_round(asked.record, Round(fuel_litres=litres), asked.now, "", asked.now)
    return f"The dip is on record: {site.fuel(litres)}. It replaces any of the last hour."


def _service(asked: Request) -> str:
    name = asked.entries.get("target", "")
    hours = {name: asked.number("hours")} if "hours" in asked.entries else {}
    log_round(
        asked.record, Round(run_hours=hours, serviced=[name]), asked.now, asked.note, asked.now
    )
    return f"The service of {name} is on record."


ACTIONS: dict[str, Callable[[Request], str]] = {
    "trip": _trip,
    "book": _book,
    "end": _end,
    "charge": _charge,
    "dip": _dip,
    "service": _service,
}
