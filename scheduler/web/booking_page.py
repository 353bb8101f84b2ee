"""The operator's forms, and what has been booked and corrected so far."""

import secrets
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

from scheduler.core.timegrid import DAY, FAR_FUTURE, local_text
from scheduler.plant.plant import Plant
from scheduler.record.corrections import Correction
from scheduler.record.logbook import TANK
from scheduler.record.record import Record
from scheduler.record.windows import Booking
from scheduler.settings.schema import Settings
from scheduler.views.daemon_view import DaemonView
from scheduler.views.page.html_page import Block, Field, Form, Table, Warnings
from scheduler.views.windows import window_text
from scheduler.web.pages import Page

_NOTE = Field("note", "Note, with your name")
_TOKEN = Field("token", "Operator's token", "password", required=True)
_IS_PAST = Field("is_past", "It is meant to begin in the past", "checkbox", value="yes")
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
        bookings = record.windows.between(now, FAR_FUTURE)
        forms = [*_forms(record.plant, bookings, site.zone), *_upkeep_forms(record.settings)]
        log = _log(record, now - _LOGGED_FOR)
    blocks: list[Block] = [outcome]
    for form in forms:
        values = (typed or {}).get(form.action, {})
        fields = [replace(each, value=values.get(each.name, "")) for each in form.fields]
        fields += [_IS_PAST] if values.get("asks_if_past") else []
        number = Field("form", "", "hidden", value=secrets.token_hex(8))
        address = f"./operator?action={form.action}"
        blocks.append(replace(form, action=address, fields=[*fields, _TOKEN, number]))
    return Page(f"Report or book for {site.name}", [*blocks, *log], status=status)


def _forms(plant: Plant, current: Sequence[Booking], zone: ZoneInfo) -> Iterator[Form]:
    names = dict.fromkeys([*plant.units, *plant.by_name])
    target = Field("target", "Equipment", choices={name: name for name in names})
    why = "It is out from now until you end that here."
    yield Form("Something has tripped", why, "trip", [target, _NOTE], "Report the trip")
    if current:
        windows = {str(booking.id): window_text(booking, zone, current) for booking in current}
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


def _upkeep_forms(settings: Settings) -> Iterator[Form]:
    if settings.fuel and settings.fuel.full_litres:
        fuel = Field("fuel", f"In the tank, {settings.site.fuel_label}", "number", required=True)
        yield Form("Dip of the tank", "After any delivery of today.", "dip", [fuel], "Log the dip")
    units = [
        name for group in settings.generators if group.service_every_hours for name in group.names
    ]
    if units:
        unit = Field("target", "Unit", choices={name: name for name in units})
        fields = [unit, Field("hours", "Its hour meter, if you have read it", "number")]
        yield Form("A service is done", "", "service", fields, "Log the service")


def _correction_text(correction: Correction) -> str:
    layouts = {
        "soc": "holds {:.0%} of its rated energy",
        "soc_usable": "charge {:.0%}",
        "soh": "health {:.0%}",
        "delivered_kwh": "has had {:,.0f} kWh",
        "run_hours": "has run {:,.0f} hours",
    }
    phrases = (
        f"{name} {layouts.get(signal, 'on' if value else 'off').format(value)}"
        for name, signals in correction.observation.signals.items()
        for signal, value in signals.items()
    )
    return ", ".join(phrases) + (f" ({correction.note})" if correction.note else "")


def _log(record: Record, since: datetime) -> list[Table]:
    site = record.settings.site
    zone = site.zone
    windows = record.windows
    bookings = dict.fromkeys([*windows.between(since, FAR_FUTURE), *windows.made_since(since)])
    entries = [(each.made_at, window_text(each, zone, list(bookings))) for each in bookings]
    for at, cancelled in windows.cancelled_since(since):
        text = window_text(cancelled, zone)
        entries += [(cancelled.made_at, f"{text} (cancelled since)"), (at, f"Cancelled: {text}")]
    entries += [
        (c.made_at, _correction_text(c)) for c in record.corrections.all() if c.made_at > since
    ]
    for name in record.plant.units:
        entries += [
            (at, f"{name} serviced") for at, _ in record.logbook.entries(name, "serviced", since)
        ]
    dips = record.logbook.entries(TANK, "fuel_stock_litres", since)
    entries += [(at, f"The tank holds {site.fuel(litres)}") for at, litres in dips]
    rows = [[local_text(at, zone), what] for at, what in sorted(entries, reverse=True)]
    why = "Windows and corrections of the last 30 days and to come, from any source."
    return [Table(["Entered", "What"], rows, "Log", why, left=(0, 1), wrapped=(1,))] if rows else []
