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
)
from scheduler.record.plans import Plans
from scheduler.settings.schema import Settings


@dataclass(frozen=True)
class PlanningPeriod:
    start: datetime
    end: datetime
    reason: str


def horizon_end(day: date, settings: Settings) -> datetime:
    return hours_into(day, settings.plan.horizon_hours, settings.site.zone)


def whole_day(day: date, settings: Settings, reason: str) -> PlanningPeriod:
    return PlanningPeriod(day_start(day, settings.site.zone), horizon_end(day, settings), reason)


def from_time(moment: datetime, settings: Settings, plans: Plans, reason: str) -> PlanningPeriod:
    """To the end of what is planned. A step under way keeps its setpoints, if it has any."""
    step, zone = settings.plan.step, settings.site.zone
    if plans.covered_until(moment) == moment:
        start = step_start(moment, step, zone)
    else:
        start = next_boundary(moment, step, zone)
    end = plans.covered_until(start)
    if end == start:
        end = max(horizon_end(local_day(start, zone), settings), start + step)
    return PlanningPeriod(start, end, reason)


def sparing_the_past(
    span: PlanningPeriod, settings: Settings, plans: Plans, now: datetime
) -> PlanningPeriod:
    """The span without the steps that a plant may already have followed."""
    zone = settings.site.zone
    lived = [slot for slot in plans.slots(span.start, min(span.end, now)) if slot.was_lived(now)]
    if not lived or span.start >= now:
        return span
    start = next_boundary(min(now, lived[-1].until), settings.plan.step, zone)
    if start >= span.end:
        raise InputError(
            f"The plan up to {local_text(span.end, zone)} has already been in force, and the past "
            "is not rewritten. Use --dry-run to see what would be planned for it now."
        )
    return PlanningPeriod(start, span.end, span.reason)
