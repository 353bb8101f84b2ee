"""The operator's forms, and what has been booked and corrected so far."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

from scheduler.core.timegrid import DAY, FAR_FUTURE, local_text
from scheduler.plant.plant import Plant
from scheduler.record.corrections import Correction
from scheduler.record.windows import Booking
from scheduler.views.daemon_view import DaemonView
from scheduler.views.page.html_page import Block, Field, Form, Table, Warnings
from scheduler.web.pages import Page

DONE = {
    action: f"{what} The plan is being made again: see Now."
    for action, what in {
        "trip": "The trip is on record.",
        "book": "The window is booked.",
        "end": "The window has ended.",
        "charge": "The charge is corrected.",
    }.items()
}

_NOTE = Field("note", "Note, with your name")
_TOKEN = Field("token", "Operator's token", "password", required=True)
_KINDS = {"out": "out of service", "must-run": "must run", "derated": "derated"}
_LOGGED_FOR = 30 * DAY


def booking_page(
    daemon: DaemonView,
    now: datetime,
    outcome: Warnings,
    typed: Mapping[str, Mapping[str, str]] | None = None,
    status: int = 200,
) -> Page:
    """`typed` refills the form of an action that was refused."""
    site = daemon.settings.site
    with daemon.monitor.record() as record:
        plant = record.plant
        bookings = record.windows.between(now - _LOGGED_FOR, FAR_FUTURE)
        corrections = [c for c in record.corrections.all() if c.made_at > now - _LOGGED_FOR]
    current = [booking for booking in bookings if booking.window.end > now]
    blocks: list[Block] = [outcome]
    for form in _forms(plant, current, site.zone):
        values = (typed or {}).get(form.action, {})
        fields = [replace(each, value=values.get(each.name, "")) for each in form.fields]
        address = f"./operator?action={form.action}"
        blocks.append(replace(form, action=address, fields=[*fields, _TOKEN]))
    blocks += _log(bookings, corrections, site.zone)
    return Page(f"Report or book for {site.name}", blocks, status=status)


def _forms(plant: Plant, current: Sequence[Booking], zone: ZoneInfo) -> Iterator[Form]:
    names = dict.fromkeys([*plant.units, *plant.by_name])
    target = Field("target", "Equipment", choices={name: name for name in names})
    why = "It is out from now until you end that here."
    yield Form("Something has tripped", why, "trip", [target, _NOTE], "Report the trip")
    if current:
        windows = {str(booking.id): _window_text(booking, zone) for booking in current}
        why = "The window ends now. One that has not begun is cancelled."
        fields = [Field("window", "Window", choices=windows)]
        yield Form("Back in service", why, "end", fields, "End the window")
    if batteries := {battery.name: battery.name for battery in plant.storage}:
        fields = [
            Field("battery", "Battery", choices=batteries),
            Field("percent", "Charge on its BMS, in per cent", "number", required=True),
        ]
        why = "When the battery does not hold what the page says."
        yield Form("Correct the charge", why, "charge", [*fields, _NOTE], "Correct the charge")
    fields = [
        target,
        Field("kind", "Will be", choices=_KINDS),
        Field("from", "From (empty: now)", "datetime-local"),
        Field("to", "Until (empty: further notice)", "datetime-local"),
        Field("limit_kw", "If derated, the kW that it has left", "number"),
        _NOTE,
    ]
    why = f"An outage, a must-run or a derating. Times are those of {zone.key}."
    yield Form("Book a window", why, "book", fields, "Book the window")


def _window_text(booking: Booking, zone: ZoneInfo) -> str:
    window = booking.window
    limit = f" to {window.limit_kw:g} kW" if window.kind == "derated" else ""
    until = "further notice" if booking.is_open else local_text(window.end, zone)
    period = f"from {local_text(window.start, zone)} until {until}"
    return f"{window.target} {_KINDS[window.kind]}{limit} {period}"


def _correction_text(correction: Correction) -> str:
    words = {"soc": "charge", "soc_usable": "charge on its BMS", "soh": "health"}
    return ", ".join(
        f"{name} {words[signal]} {value:.0%}"
        if signal in words
        else f"{name} {'on' if value else 'off'}"
        for name, signals in correction.observation.signals.items()
        for signal, value in signals.items()
    )


def _log(
    bookings: Sequence[Booking], corrections: Sequence[Correction], zone: ZoneInfo
) -> list[Table]:
    entries = [(b.made_at, _window_text(b, zone), b.note) for b in bookings]
    entries += [(c.made_at, _correction_text(c), c.note) for c in corrections]
    rows = [
        [local_text(at, zone), f"{what} ({note})" if note else what]
        for at, what, note in sorted(entries, reverse=True)
    ]
    why = "Windows and corrections of the last 30 days and to come, from any source."
    return [Table(["Entered", "What"], rows, "Log", why, left=(0, 1), wrapped=(1,))] if rows else []
