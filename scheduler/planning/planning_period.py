"""Which period a request to plan means. The past that was lived by a plan is never rewritten."""

from dataclasses import dataclass
from datetime import date, datetime

from scheduler.core.errors import InputError
from scheduler.core.timegrid import (
    day_start,
    hours_into,
    local_day,
    local_text,
    next_boundary,
    step_start,
    whole_second,
)
from scheduler.record.plans import Plans
from scheduler.settings.schema import Settings


@dataclass(frozen=True)
class PlanningPeriod:
    """What to plan, and why. It may start within a step."""

    start: datetime
    end: datetime
    reason: str


def horizon_end(day: date, settings: Settings) -> datetime:
    """Where a plan for the day ends."""
    return hours_into(day, settings.plan.horizon_hours, settings.site.zone)


def whole_day(day: date, settings: Settings, reason: str) -> PlanningPeriod:
    """From the day's midnight to its horizon."""
    return PlanningPeriod(day_start(day, settings.site.zone), horizon_end(day, settings), reason)


def from_instant(moment: datetime, settings: Settings, plans: Plans, reason: str) -> PlanningPeriod:
    """From that very second to the end of what is planned or, if nothing is, of its day."""
    start = whole_second(moment)
    step = settings.plan.step
    zone = settings.site.zone
    end = plans.covered_until(start)
    if end == start:
        end = max(
            horizon_end(local_day(start, zone), settings), step_start(start, step, zone) + step
        )
    return PlanningPeriod(start, end, reason)


def from_time(moment: datetime, settings: Settings, plans: Plans, reason: str) -> PlanningPeriod:
    """In whole steps. One that holds `moment` keeps its setpoints, if it has any."""
    snap = step_start if plans.covered_until(moment) == moment else next_boundary
    start = snap(moment, settings.plan.step, settings.site.zone)
    return from_instant(start, settings, plans, reason)


def sparing_the_past(
    period: PlanningPeriod, settings: Settings, plans: Plans, now: datetime
) -> PlanningPeriod:
    """The period without the steps that a plant may already have followed."""
    zone = settings.site.zone
    lived = [
        slot for slot in plans.slots(period.start, min(period.end, now)) if slot.was_lived(now)
    ]
    if not lived or period.start >= whole_second(now):
        return period
    start = next_boundary(min(now, lived[-1].until), settings.plan.step, zone)
    if start >= period.end:
        raise InputError(
            f"The plan up to {local_text(period.end, zone)} has already been in force, and the "
            "past is not rewritten. Use --dry-run to see what would be planned for it now."
        )
    return PlanningPeriod(start, period.end, period.reason)
