"""How things stand, read from the record. These names are promised: add, never change."""

from dataclasses import asdict, replace
from datetime import UTC, date, datetime
from typing import Any

from scheduler.core.document import Document
from scheduler.core.timegrid import HOUR, day_start, local_day, utc_text
from scheduler.optimise.shortfalls import shortfall_kw
from scheduler.planning.clock import system_clock
from scheduler.planning.health import assess
from scheduler.planning.planning_period import horizon_end
from scheduler.planning.plans_in_force import PlansInForce, standing
from scheduler.planning.starting_state import StateTracker
from scheduler.planning.telemetry import PlantTelemetry
from scheduler.planning.window_notices import window_notices
from scheduler.plant.storage import combined_state
from scheduler.plant.unit import GeneratingUnit
from scheduler.record.corrections import Correction
from scheduler.record.record import Record
from scheduler.record.windows import Booking
from scheduler.settings.schema import Settings
from scheduler.views.notices import notice_fields
from scheduler.views.now_and_next import now_and_next
from scheduler.views.orders import DUE_FOR
from scheduler.views.plan_view import PlanView
from scheduler.views.served import ServedHealth
from scheduler.views.upkeep import Upkeep

_CORRECTIONS_SHOWN = 5


def day_view(
    settings: Settings, record: Record, day: date, now: datetime | None = None
) -> PlanView | None:
    """What stands for a local day, past or future."""
    start = day_start(day, settings.site.zone)
    end = horizon_end(day, settings)
    parts = standing(record, start, end, now or system_clock())
    bookings = record.windows.between(start, end)
    return PlanView(settings.site, parts, start, end, bookings=bookings) if parts else None


def current_view(record: Record, now: datetime) -> PlanView | None:
    """From the run in force to the end of what is planned, by the record alone."""
    health = assess(PlansInForce.read(record, now), PlantTelemetry(), now)
    return with_bookings(ServedHealth.of(health).view, record, now)


def with_bookings(view: PlanView | None, record: Record, now: datetime) -> PlanView | None:
    """The view of now, with the windows and the recent plans that are on record."""
    recent = record.plans.active(now - DUE_FOR, now)
    return view and replace(view, bookings=record.bookings_as_of(now, view.start), recent=recent)


def status_document(record: Record, health: ServedHealth) -> Document:
    """What `status` gives."""
    settings = record.settings
    now = health.now
    view = health.view
    newest = record.plans.newest()
    coverage = record.measured.coverage(now)
    bookings = record.bookings_as_of(now)
    about_windows = window_notices(bookings, record.plant, now, now, settings.site.zone)
    upkeep = Upkeep.of(record, now)
    status = {
        "site": settings.site.name,
        "time": utc_text(now),
        "status": setpoint["status"] if (setpoint := health.setpoint()) else "no plan",
        "measured": health.measured,
        "advisory": health.is_advice,
        **cover_figures(view, now),
        "planned_until": view and utc_text(view.end),
        "plan": view and _plan_summary(view),
        "last_run": newest and _plan_summary(PlanView.of_active_plan(settings.site, newest)),
        "state": _state_document(record, health, bookings),
        "coverage_30d": coverage and asdict(coverage),
        "backlog": asdict(record.outbox.backlog()),
        "windows": [window_document(booking) for booking in bookings],
        **upkeep.document(),
        **notice_fields((*health.notices, *about_windows, *upkeep.notices)),
        "corrections": [
            _correction_document(c) for c in record.corrections.latest(_CORRECTIONS_SHOWN)
        ],
    }
    lines = now_and_next(with_bookings(view, record, now), status, now)
    return status | {"now_and_next": [{"label": label, "text": text} for label, text in lines]}


def cover_figures(view: PlanView | None, now: datetime) -> dict[str, float]:
    """What alerts watch: how far the plans reach, and the worst shortfall still to come."""
    if view is None:
        return {"hours_covered": 0.0, "worst_shortfall_kw": 0.0}
    coming = [(run, step) for run, step in view.runs_and_steps if step.end > now]
    return {
        "hours_covered": round((view.end - now) / HOUR, 3),
        "worst_shortfall_kw": max(shortfall_kw(step, run.problem.plant) for run, step in coming),
    }


def hours_required(settings: Settings, now: datetime) -> float:
    """How far plans should always reach: an hour less than they do just before the daily plan."""
    zone = settings.site.zone
    today = local_day(now, zone)
    run_at = datetime.combine(today, settings.plan.run_at, zone).astimezone(UTC)
    least_hours = (horizon_end(today, settings) - run_at) / HOUR
    return max(least_hours - 1, least_hours / 2)


def window_document(booking: Booking) -> Document:
    """A window for programs. `to` is null while it has no end."""
    window = booking.window
    return {
        "id": booking.id,
        "target": window.target,
        "kind": window.kind,
        "from": utc_text(window.start),
        "to": None if booking.is_open else utc_text(window.end),
        "limit_kw": window.limit_kw if window.kind == "derated" else None,
        "note": booking.note,
        "cause": booking.cause,
    }


def _plan_summary(view: PlanView) -> Document:
    return {
        "run_id": view.run.id,
        "created_at": utc_text(view.run.created_at),
        "start": utc_text(view.start),
        "end": utc_text(view.end),
        "status": view.status,
        **notice_fields(view.notices),
    }


def _state_document(record: Record, health: ServedHealth, bookings: list[Booking]) -> Document:
    """The state now or, if the plans ended earlier and nothing was seen since, when they did."""
    at = now = health.now
    if not health.observations and (last := record.plans.latest_before(now)):
        at = min(now, max(last.until, record.corrections.newest_seen_at()))
    starting = StateTracker(record.settings, record).at(at, health.observations)
    plant = record.plant
    battery = combined_state(plant.storage, starting.state)
    out = {b.window.target for b in bookings if b.window.kind == "out" and b.window.start <= now}
    return {
        "time": utc_text(at),
        "origin": asdict(starting.origin),
        **(battery.figures if battery else {}),
        "units": {
            name: {"running": u.running and name not in out, "running_hours": u.running_hours}
            | {"starts": u.starts}
            for name, u in starting.state.items()
            if name in plant.units
        },
        "assets": {
            name: {
                "kind": asset.kind,
                "out": name in out,
                **_figures(starting.state[name], name in out),
            }
            for name, asset in plant.by_name.items()
            if not isinstance(asset, GeneratingUnit)
        },
    }


def _figures(state: Any, out: bool) -> Document:
    """Any kind's state for programs: its own `figures` if it has them, or else its numbers."""
    own = getattr(state, "figures", None) or (asdict(state) if state else {})
    figures = {name: value for name, value in own.items() if isinstance(value, int | float)}
    return figures | {"running": False} if out and "running" in figures else figures


def _correction_document(correction: Correction) -> Document:
    seen = correction.observation
    values = {key: next(iter(seen.of(key).values()), None) for key in ("soc", "soc_usable", "soh")}
    units = seen.of("running")
    running = [name for name, on in units.items() if on] if units else None
    times = {"made_at": utc_text(correction.made_at), "at": utc_text(seen.at)}
    return {**times, **values, "running": running, "note": correction.note, "signals": seen.signals}
