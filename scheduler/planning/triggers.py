"""What the record says should be planned now.

Nothing here remembers having run, so a restart, a clock change or a missed tick cannot make a
plan twice or skip one.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

from scheduler.assets.battery.physics import Battery
from scheduler.core.timegrid import (
    DAY,
    FAR_PAST,
    local_day,
    next_boundary,
    step_start,
    whole_second,
)
from scheduler.guard.telemetry import Telemetry
from scheduler.integrations.feeds import Feeds
from scheduler.planning.planning_period import PlanningPeriod, from_instant, horizon_end, whole_day
from scheduler.planning.starting_state import StateTracker
from scheduler.planning.telemetry import START_ALLOWANCE, read_telemetry
from scheduler.record.record import Record
from scheduler.record.run import ActivePlan
from scheduler.settings.schema import Settings

# A regular re-plan takes effect at the next step, so it waits for the freshest data it can.
REPLAN_LEAD = timedelta(minutes=5)

# How old the plan in force must be before telemetry replaces it. A trip waits for none of these.
_SETTLE_AFTER_DRIFT, _SETTLE_AFTER_SWITCHING = timedelta(seconds=2), timedelta(minutes=1)
_SETTLE_AFTER_LOSS = timedelta(minutes=5)
_LIMIT_CHANGE = 0.1  # the share of its rating by which a BMS's limit must move


@dataclass(frozen=True)
class Triggers:
    """The reasons to make a plan."""

    settings: Settings
    record: Record
    feeds: Feeds
    lead: timedelta = timedelta(0)
    """How soon a plan could be ready, where cycles are slow."""

    def due(self, now: datetime) -> PlanningPeriod | None:
        """The most pressing thing, telemetry included; ask again once it is stored."""
        self.flag_departure(read_telemetry(self.record, self.feeds, now), now)
        return self.planned(now)

    def planned(self, now: datetime) -> PlanningPeriod | None:
        """The most pressing thing by the record alone."""
        if self.record.plans.covered_until(now) == now:
            return from_instant(now, self.settings, self.record.plans, "no plan covered now")
        soonest = whole_second(now + self.lead)
        return self._stale(soonest) or self._refresh(now, soonest) or self._tomorrow(now)

    def flag_departure(self, telemetry: Telemetry, now: datetime) -> None:
        """Mark the plans stale from now, if telemetry shows that the plant has left them."""
        if not (telemetry.samples or telemetry.notices):
            return
        part = self.record.plans.covering(now)
        if part is None or (part.stale and part.stale.since <= now):
            return
        age = abs(now - part.run.created_at)
        reason = (
            (age >= _SETTLE_AFTER_DRIFT and self._drift(telemetry, now))
            or (age >= _SETTLE_AFTER_SWITCHING and _switching(telemetry, part, now))
            or (age >= _SETTLE_AFTER_DRIFT and _changed_limit(telemetry, part, now, age))
            or _loss_or_return(telemetry, part, age)
        )
        if reason:
            with self.record.db.transaction():
                if (latest := self.record.plans.covering(now)) and latest.run.id == part.run.id:
                    self.record.mark_stale(whole_second(now), part.until, reason, now)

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
        if boundary - soonest > REPLAN_LEAD or not self._on_interval(boundary):
            return None
        slots = self.record.plans.unbroken_slots(boundary)
        if not slots or slots[0].created_at >= boundary - REPLAN_LEAD - self.lead:
            return None
        if slots[0].start == boundary and self.lead and slots[0].created_at <= now:
            return None  # slow cycles vary in length, and this may be that very re-plan
        return from_instant(boundary, self.settings, self.record.plans, "regular re-plan")

    def _step_start(self, moment: datetime) -> datetime:
        """An active plan may be on another grid, if the step or the zone has been changed."""
        return step_start(moment, self.settings.plan.step, self.settings.site.zone)

    def _on_interval(self, boundary: datetime) -> bool:
        local, hours = boundary.astimezone(self.settings.site.zone), self.settings.plan.replan_hours
        return hours > 0 and local.minute == 0 and local.hour % hours == 0

    def _drift(self, telemetry: Telemetry, now: datetime) -> str | None:
        most = self.settings.plan.replan_soc_drift
        seen = [observation for observation in telemetry.observations if observation.has_charge]
        if most >= 1 or not seen:
            return None
        tracker = StateTracker(self.settings, self.record)
        # Just after now, so that a plan which begins at this very instant is the one compared.
        moment = now + timedelta(milliseconds=1)
        expected, actual = tracker.at(moment).state, tracker.at(moment, seen).state
        names = [battery.name for battery in self.record.plant.of(Battery)]
        if any(abs(actual[name].soc - expected[name].soc) > most for name in names):
            return "the measured charge has drifted from the plan"
        return None


def _switching(telemetry: Telemetry, part: ActivePlan, now: datetime) -> str | None:
    """A unit started or stopped against the plan, and not merely ahead of the next step."""
    if not telemetry.changed_at:
        return None
    steps = [step for step in part.steps if now < step.end and step.start < now + START_ALLOWANCE]
    for name, sample in telemetry.of("running").items():
        changed_at = telemetry.changed_at.get((name, "running"), FAR_PAST)
        if name not in part.run.problem.plant.units:
            continue
        if changed_at > max(part.run.created_at, steps[0].start) and all(
            (name in step.running) != sample.value for step in steps
        ):
            return f"{name} was {'started' if sample.value else 'stopped'} against the plan"
    return None


def _changed_limit(
    telemetry: Telemetry, part: ActivePlan, now: datetime, age: timedelta
) -> str | None:
    """A new limit counts at once. One that keeps moving, as near full, counts now and then."""
    plant, step = part.run.problem.plant, part.step_at(now)
    known = [w for w in part.run.problem.windows if w.touches(step.start, step.end)]
    for battery in plant.of(Battery):
        name, told_kw = battery.name, step.assets[battery.name].power_kw
        for signal, direction, rated_kw, used_kw in (
            ("charge_limit_kw", "intake", battery.charge.limit_kw, -told_kw),
            ("discharge_limit_kw", "output", battery.discharge.limit_kw, told_kw),
        ):
            if (sample := telemetry.samples.get((name, signal))) is None:
                continue
            limits = [w.limit_kw for w in known if (w.target, w.direction) == (name, direction)]
            change = (min(sample.value, rated_kw) - min([rated_kw, *limits])) / rated_kw
            tighter = change < -_LIMIT_CHANGE or used_kw > sample.value + 0.01 * rated_kw
            if (tighter and (not limits or age >= _SETTLE_AFTER_SWITCHING)) or (
                change > _LIMIT_CHANGE and age >= _SETTLE_AFTER_LOSS
            ):
                return f"the BMS of {name} has changed its limit"
    return None


def _loss_or_return(telemetry: Telemetry, part: ActivePlan, age: timedelta) -> str | None:
    """A loss is soon owned up to. Waiting longer for a return keeps a flapping link quiet."""
    lost = any(notice.degrades for notice in telemetry.notices)
    was_lost = any(n.degrades and n.text.startswith("Telemetry") for n in part.run.notices)
    if lost == was_lost or age < (_SETTLE_AFTER_DRIFT if lost else _SETTLE_AFTER_LOSS):
        return None
    return "telemetry cannot be trusted" if lost else "telemetry is sound again"
