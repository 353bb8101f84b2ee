"""How things stand, read from the record. These names are promised: add, never change."""

from dataclasses import asdict
from datetime import UTC, date, datetime

from scheduler.assets.battery.physics import Battery, combined_state
from scheduler.core.timegrid import FAR_FUTURE, HOUR, day_start, local_day, utc_text
from scheduler.optimise.shortfalls import shortfall_kw
from scheduler.planning.planning_period import horizon_end
from scheduler.planning.starting_state import StateTracker
from scheduler.record.corrections import Correction
from scheduler.record.record import Record
from scheduler.record.windows import Booking
from scheduler.report.plan_document import Document, step_document
from scheduler.report.plan_view import PlanView
from scheduler.settings.plant import plant_of
from scheduler.settings.schema import Settings

_CORRECTIONS_SHOWN = 5


def day_view(settings: Settings, record: Record, day: date) -> PlanView | None:
    start = day_start(day, settings.site.zone)
    end = horizon_end(day, settings)
    parts = record.plans.standing(start, end)
    return PlanView(settings.site, parts, start, end) if parts else None


def current_view(settings: Settings, record: Record, now: datetime) -> PlanView | None:
    """From the start of the run in force to the end of what is planned; never an expired plan."""
    slots = record.plans.unbroken_slots(now)
    if not slots:
        return None
    start, end = slots[0].start, slots[-1].until
    return PlanView(settings.site, record.plans.standing(start, end), start, end)


def setpoint_document(settings: Settings, record: Record, now: datetime) -> Document | None:
    part = record.plans.covering(now)
    if part is None:
        return None
    step = [step for step in part.steps if step.start <= now][-1]
    view = PlanView(settings.site, [part], step.start, step.end)
    return step_document(part.run, step, view.units) | {
        "expires": utc_text(step.end),
        "status": view.status,
        "stale": view.stale,
        "warnings": [notice.text for notice in view.notices],
    }


def status_document(settings: Settings, record: Record, now: datetime) -> Document:
    view, newest = current_view(settings, record, now), record.plans.newest()
    coverage = record.measured.coverage(now)
    return {
        "site": settings.site.name,
        "time": utc_text(now),
        **outlook_numbers(view, now),
        "planned_until": view and utc_text(view.end),
        "plan": view and _plan_summary(view),
        "last_run": newest and _plan_summary(PlanView.of_active_plan(settings.site, newest)),
        "state": _state_document(settings, record, now),
        "coverage_30d": coverage and asdict(coverage),
        "backlog": asdict(record.outbox.backlog()),
        "windows": [window_document(b) for b in record.windows.between(now, FAR_FUTURE)],
        "corrections": [
            _correction_document(c) for c in record.corrections.all()[-_CORRECTIONS_SHOWN:]
        ],
    }


def outlook_numbers(view: PlanView | None, now: datetime) -> dict[str, float]:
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
    window = booking.window
    return {
        "id": booking.id,
        "target": window.target,
        "kind": window.kind,
        "from": utc_text(window.start),
        "to": utc_text(window.end),
        "limit_kw": window.limit_kw if window.kind == "derated" else None,
        "note": booking.note,
    }


def _plan_summary(view: PlanView) -> Document:
    return {
        "run_id": view.run.id,
        "created_at": utc_text(view.run.created_at),
        "start": utc_text(view.start),
        "end": utc_text(view.end),
        "status": view.status,
        "warnings": [notice.text for notice in view.notices],
    }


def _state_document(settings: Settings, record: Record, now: datetime) -> Document:
    """The state now or, if the plans ended earlier and nothing was seen since, when they did."""
    last = record.plans.latest_before(now)
    seen = [correction.observation.at for correction in record.corrections.all()]
    at = min(now, max([last.until, *seen])) if last else now
    starting = StateTracker(settings, record).at(at)
    plant = plant_of(settings)
    battery = combined_state(plant.of(Battery), starting.state)
    return {
        "time": utc_text(at),
        "origin": asdict(starting.origin),
        **(asdict(battery) | {"soc_usable": battery.soc_usable} if battery else {}),
        "units": {
            name: {"running": u.running, "running_hours": u.running_hours, "starts": u.starts}
            for name, u in starting.state.items()
            if name in plant.units
        },
    }


def _correction_document(correction: Correction) -> Document:
    seen = correction.observation
    values = {key: next(iter(seen.of(key).values()), None) for key in ("soc", "soc_usable", "soh")}
    units = seen.of("running")
    running = [name for name, on in units.items() if on] if units else None
    times = {"made_at": utc_text(correction.made_at), "at": utc_text(seen.at)}
    return {**times, **values, "running": running, "note": correction.note, "signals": seen.signals}
