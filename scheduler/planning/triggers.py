"""What should be planned now.

Nothing here remembers having run, so a restart, a clock change or a missed tick cannot make a
plan twice or skip one.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

from scheduler.core.timegrid import (
    DAY,
    FAR_PAST,
    local_day,
    next_boundary,
    step_start,
    whole_second,
)
from scheduler.planning.departures import Replan
from scheduler.planning.planning_period import PlanningPeriod, from_instant, horizon_end, whole_day
from scheduler.record.record import Record
from scheduler.settings.schema import Settings

# A regular re-plan takes effect at the next step, so it waits for the freshest data it can.
REPLAN_LEAD = timedelta(minutes=5)
_HOURS_WITH_NO_DATA = 3


@dataclass(frozen=True)
class Triggers:
    """The reasons to make a plan."""

    settings: Settings
    record: Record
    lead: timedelta = timedelta(0)
    """How soon a plan could be ready, where cycles are slow."""
    fresh_data_at: datetime = FAR_PAST
    """When meters, telemetry or a history file last had something new."""

    def due(self, now: datetime, *called_for: Replan | None) -> PlanningPeriod | None:
        """The most pressing thing, by the record and any calls; ask again once it is stored."""
        plans = self.record.plans
        if plans.covered_until(now) == now:
            return from_instant(now, self.settings, plans, "no plan covered now")
        soonest = whole_second(now + self.lead)
        if stale := self._stale(soonest):
            return stale
        for call in called_for:
            if call and call.follows == plans.newest_id():
                return from_instant(max(call.start, soonest), self.settings, plans, call.reason)
        return self._refresh(now, soonest) or self._tomorrow(now)

    def _stale(self, soonest: datetime) -> PlanningPeriod | None:
        """A stale step under way is planned again at once; a later one, from the next step."""
        boundary = self._step_start(soonest) + self.settings.plan.step
        for slot in self.record.plans.unbroken_slots(soonest):
            if slot.stale:
                at_once = slot.stale.since < boundary
                start = soonest if at_once else self._step_start(max(slot.start, boundary))
                return from_instant(start, self.settings, self.record.plans, slot.stale.reason)
        return None

    def _tomorrow(self, now: datetime) -> PlanningPeriod | None:
        zone = self.settings.site.zone
        tomorrow = local_day(now, zone) + DAY
        covered_until = self.record.plans.covered_until(now)
        wall_clock = now.astimezone(zone).time()
        due = wall_clock >= self.settings.plan.run_at or covered_until - now <= REPLAN_LEAD
        if not due or covered_until >= horizon_end(tomorrow, self.settings):
            return None
        day = whole_day(tomorrow, self.settings, "daily plan")
        return PlanningPeriod(self._step_start(min(day.start, covered_until)), day.end, day.reason)

    def _refresh(self, now: datetime, soonest: datetime) -> PlanningPeriod | None:
        boundary = next_boundary(soonest, self.settings.plan.step, self.settings.site.zone)
        lead = self._time_to_start
        if boundary - soonest > lead:
            return None
        slots = self.record.plans.unbroken_slots(boundary)
        if not slots or slots[0].created_at >= boundary - lead - self.lead:
            return None
        if not is_regular(self.settings, boundary, self.fresh_data_at > slots[0].created_at):
            return None
        if slots[0].start == boundary and self.lead and slots[0].created_at <= now:
            return None  # slow cycles vary in length, and this may be that very re-plan
        return from_instant(boundary, self.settings, self.record.plans, "regular re-plan")

    def _step_start(self, moment: datetime) -> datetime:
        """An active plan may be on another grid, if the step or the zone has been changed."""
        return step_start(moment, self.settings.plan.step, self.settings.site.zone)

    @property
    def _time_to_start(self) -> timedelta:
        """A unit that the next step needs must be ordered in time, if a step is long enough."""
        slowest = max(unit.start_time for unit in self.record.plant.units.values())
        return max(REPLAN_LEAD, min(slowest, self.settings.plan.step / 2))


def is_regular(settings: Settings, boundary: datetime, has_fresh_data: bool) -> bool:
    """Whether the step that begins then gets a new plan as a matter of course."""
    hours = settings.plan.replan_hours
    if hours is None:
        if has_fresh_data:
            return True
        hours = _HOURS_WITH_NO_DATA
    local = boundary.astimezone(settings.site.zone)
    return hours > 0 and local.minute == 0 and local.hour % hours == 0
