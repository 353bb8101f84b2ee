"""What the record says should be planned now.

Nothing here remembers having run, so a restart, a clock change or a missed tick cannot make a
plan twice or skip one.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

from scheduler.assets.battery.physics import Battery
from scheduler.core.timegrid import DAY, local_day, next_boundary, step_start
from scheduler.integrations.feeds import Feeds
from scheduler.planning.planning_period import PlanningPeriod, from_time, horizon_end, whole_day
from scheduler.planning.starting_state import StateTracker
from scheduler.record.record import Record
from scheduler.settings.schema import Settings

# A re-plan takes effect at the next step, so it waits for the freshest data that leaves it time.
REPLAN_LEAD = timedelta(minutes=5)


@dataclass(frozen=True)
class Triggers:
    settings: Settings
    record: Record
    feeds: Feeds

    def due(self, now: datetime) -> PlanningPeriod | None:
        """The most pressing thing; ask again once it is stored."""
        if self.record.plans.covered_until(now) == now:
            return from_time(now, self.settings, self.record.plans, "no plan covered now")
        boundary = next_boundary(now, self.settings.plan.step, self.settings.site.zone)
        return self._stale(boundary) or self._refresh(now, boundary) or self._tomorrow(now)

    def _stale(self, boundary: datetime) -> PlanningPeriod | None:
        slots = self.record.plans.unbroken_slots(boundary)
        for slot in slots:
            if slot.stale:
                start = self._step_start(max(slot.start, boundary))
                return from_time(start, self.settings, self.record.plans, slot.stale.reason)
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

    def _refresh(self, now: datetime, boundary: datetime) -> PlanningPeriod | None:
        slots = self.record.plans.unbroken_slots(boundary)
        if boundary - now > REPLAN_LEAD or not slots:
            return None
        if slots[0].created_at >= boundary - REPLAN_LEAD:
            return None
        reason = "regular re-plan" if self._on_interval(boundary) else self._drift(now)
        return from_time(boundary, self.settings, self.record.plans, reason) if reason else None

    def _step_start(self, moment: datetime) -> datetime:
        """A standing plan may be on another grid, if the step or the zone has been changed."""
        return step_start(moment, self.settings.plan.step, self.settings.site.zone)

    def _on_interval(self, boundary: datetime) -> bool:
        local, hours = boundary.astimezone(self.settings.site.zone), self.settings.plan.replan_hours
        return hours > 0 and local.minute == 0 and local.hour % hours == 0

    def _drift(self, now: datetime) -> str | None:
        most = self.settings.plan.replan_soc_drift
        tracker = StateTracker(self.settings, self.record)
        for seen in self.feeds.telemetry(now)[0] if most < 1 else ():
            if not seen.has_charge:
                continue
            expected = tracker.at(seen.at).state
            actual = tracker.plant.observed(expected, seen.signals)
            names = [battery.name for battery in tracker.plant.of(Battery)]
            if any(abs(actual[name].soc - expected[name].soc) > most for name in names):
                return "the measured charge has drifted from the plan"
        return None
