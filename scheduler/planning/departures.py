"""Ways in which the plant leaves its plan, and whether each can wait for a new one."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from scheduler.core.series import Floats
from scheduler.core.timegrid import FAR_PAST
from scheduler.forecast.readings import AVERAGED
from scheduler.planning.health import LOOK_AHEAD, Health, Shortage
from scheduler.planning.spare import net_loads_kw
from scheduler.planning.starting_state import StateTracker
from scheduler.planning.telemetry import PlantTelemetry
from scheduler.planning.unit_telemetry import START_ALLOWANCE, is_starting, manual_windows
from scheduler.record.record import Record
from scheduler.record.run import ActivePlan

# How old the plan in force must be before telemetry replaces it. A trip waits for none of these.
_MOMENT = timedelta(seconds=2)
_AFTER_SHORTAGE = timedelta(seconds=20)
_AFTER_SWITCHING = timedelta(minutes=1)
_AFTER_LOSS = timedelta(minutes=5)
_AFTER_DEPARTURE = timedelta(minutes=20)
_LIMIT_CHANGE = 0.1  # the share of its rating by which a BMS's limit must move
# Net load has departed once it is off by this share of the reserve, and this share of the load.
_OF_RESERVE = 0.5
_OF_LOAD = 0.1

CHARGE_DRIFTED = "the measured charge has drifted from the plan"
TOO_LITTLE_SPARE = "the meters show too little spare power"
NEXT_STEP_SHORT = "the next step would not carry the measured load"
NET_LOAD_DEPARTED = "load, sun or wind has departed from the forecast"


@dataclass(frozen=True)
class Replan:
    """A call for a new plan, while the one in force may still be followed."""

    reason: str
    start: datetime
    follows: str | None
    """The newest run when it was called for. Any later one has answered it."""


@dataclass(frozen=True)
class Departures:
    """The plan in force, beside one look at the plant."""

    record: Record
    part: ActivePlan
    telemetry: PlantTelemetry
    health: Health

    def unfit(self) -> str | None:
        """Why the plan may not be followed as it is, if it may not."""
        return self._shortage() or self._tighter_limit() or self._loss()

    def replan(self) -> Replan | None:
        """Why a better plan could be made, if one could."""
        follows = self.record.plans.newest_id()
        shortage = self.health.shortage
        reason = self._drift() or self._switching() or self._wider_limit() or self._return()
        if reason := reason or self._auto() or self._net_load():
            return Replan(reason, self._now, follows)
        if shortage and self._now < shortage.step.start and _is_news(shortage):
            made_just_before = shortage.run.created_at >= shortage.step.start - LOOK_AHEAD
            if not (made_just_before and shortage.run.reason == NEXT_STEP_SHORT):
                return Replan(NEXT_STEP_SHORT, shortage.step.start, follows)
        return None

    @property
    def _now(self) -> datetime:
        return self.health.now

    @property
    def _age(self) -> timedelta:
        return abs(self._now - self.part.run.created_at)

    def _shortage(self) -> str | None:
        shortage = self.health.shortage
        if not shortage or self._now < shortage.step.start or not _is_news(shortage):
            return None
        wait = _AFTER_SHORTAGE if self.part.run.reason == TOO_LITTLE_SPARE else _MOMENT
        return TOO_LITTLE_SPARE if self._age >= wait else None

    def _net_load(self) -> str | None:
        """A rise counts by its mean over some minutes, or at once if it is twice as large. A fall
        counts once it has lasted half an hour.
        """
        readings = self.telemetry.readings
        run = self.part.run
        step = self.part.step_at(self._now)
        answers_meters = run.reason in (TOO_LITTLE_SPARE, NEXT_STEP_SHORT, NET_LOAD_DEPARTED)
        wait = _AFTER_DEPARTURE if answers_meters else _AFTER_SHORTAGE
        if not (readings and readings.are_current) or self._age < wait:
            return None
        least_kw, most_kw = net_loads_kw(readings, step)
        planned_kw = self._planned_net_load_kw(readings.seconds)
        reserve_kw = run.problem.reserve_up_kw[run.index_of(step)]
        allowed_kw = max(_OF_RESERVE * reserve_kw, _OF_LOAD * step.load_kw)
        rises_kw = least_kw - planned_kw
        lasted_kw = readings.lasted(rises_kw)
        mean_kw = rises_kw[readings.within(AVERAGED)].mean()
        has_risen = lasted_kw > allowed_kw * (1 if mean_kw > allowed_kw else 2)
        has_fallen = readings.spans_hold and (planned_kw - most_kw).min() > allowed_kw
        return NET_LOAD_DEPARTED if has_risen or has_fallen else None

    def _planned_net_load_kw(self, seconds: Floats) -> Floats:
        """On a line through the steps' middles, and level before the first."""
        steps = self.part.run.schedule.steps
        sources = self.part.run.problem.available_kw
        middles = [(step.start.timestamp() + step.end.timestamp()) / 2 for step in steps]
        kw = [s.load_kw - sum(s.assets[name].power_kw for name in sources) for s in steps]
        planned_kw: Floats = np.interp(seconds, middles, kw)
        return planned_kw

    def _drift(self) -> str | None:
        record = self.record
        most = self.record.settings.plan.replan_soc_drift
        seen = [each for each in self.telemetry.observations if each.has_charge]
        if most >= 1 or not seen or self._age < _MOMENT:
            return None
        tracker = StateTracker(record.settings, record)
        # Just after now, so that a plan which begins at this very instant is the one compared.
        moment = self._now + timedelta(milliseconds=1)
        run = self.part.run
        actual = tracker.at(moment, seen).state
        expected = run.state_at(moment) if run.advisory else tracker.at(moment).state
        names = [b.name for b in record.plant.storage if b.name in expected]
        if any(abs(actual[name].soc - expected[name].soc) > most for name in names):
            return CHARGE_DRIFTED
        return None

    def _switching(self) -> str | None:
        """A unit started or stopped against the plan, and not merely ahead of the next step."""
        run = self.part.run
        now = self._now
        if not self.telemetry.changed_at or self._age < _AFTER_SWITCHING:
            return None
        steps = [s for s in self.part.steps if now < s.end and s.start < now + START_ALLOWANCE]
        for name, sample in self.telemetry.of("running").items():
            changes = (self.telemetry.changed_at.get((name, key)) for key in ("running", "state"))
            changed_at = max(filter(None, changes), default=FAR_PAST)
            is_news = name in run.problem.plant.units and changed_at > max(
                run.created_at, steps[0].start
            )
            runs = bool(sample.value) or is_starting(self.telemetry, name)
            if is_news and all((name in step.running) != runs for step in steps):
                return f"{name} was {'started' if runs else 'stopped'} against the plan"
        return None

    def _auto(self) -> str | None:
        """A unit in manual must stay as it is, and only one in auto counts as reserve."""
        problem = self.part.run.problem
        index = self.part.run.index_of(self.part.step_at(self._now))
        state = self.part.run.state_at(self._now)
        for window in manual_windows(self.record, self.telemetry, state, self._now):
            planned = problem.conditions[window.target][index]
            is_held = not planned.output_limit_kw or (planned.must_run and window.kind != "out")
            if not is_held and self._age >= _MOMENT:
                return f"{window.target} is in manual"
        changed = sorted({*self.telemetry.not_in_auto} ^ {*problem.not_in_auto})
        matters = problem.plant.rules.bridge_hours or not self.part.run.advisory
        if changed and matters and self._age >= _AFTER_SHORTAGE:
            return f"the auto signal of {changed[0]} has changed"
        return None

    def _tighter_limit(self) -> str | None:
        """A new limit counts at once. One that keeps moving, as near full, counts now and then."""
        for name, change, is_exceeded, was_limited in self._limit_changes():
            wait = _AFTER_SWITCHING if was_limited else _MOMENT
            if (change < -_LIMIT_CHANGE or is_exceeded) and self._age >= wait:
                return f"the BMS of {name} has changed its limit"
        return None

    def _wider_limit(self) -> str | None:
        for name, change, _, _ in self._limit_changes():
            if change > _LIMIT_CHANGE and self._age >= _AFTER_LOSS:
                return f"the BMS of {name} has changed its limit"
        return None

    def _limit_changes(self) -> list[tuple[str, float, bool, bool]]:
        """For each limit of a BMS: its battery, its change as a share of the rating, whether the
        step goes beyond it, and whether the plan knew of one.
        """
        problem = self.part.run.problem
        step = self.part.step_at(self._now)
        changes = []
        known = [window for window in problem.windows if window.touches(step.start, step.end)]
        for battery in problem.plant.storage:
            name = battery.name
            power_kw = step.assets[battery.name].power_kw
            for signal, direction, rated_kw, used_kw in (
                ("charge_limit_kw", "intake", battery.ratings_kw[0], -power_kw),
                ("discharge_limit_kw", "output", battery.ratings_kw[1], power_kw),
            ):
                if (sample := self.telemetry.samples.get((name, signal))) is None:
                    continue
                limits = [w.limit_kw for w in known if (w.target, w.direction) == (name, direction)]
                change = (min(sample.value, rated_kw) - min([rated_kw, *limits])) / rated_kw
                is_exceeded = used_kw > sample.value + 0.01 * rated_kw
                changes.append((name, change, is_exceeded, bool(limits)))
        return changes

    def _loss(self) -> str | None:
        lost, was_lost = self._telemetry_is_lost()
        is_news = lost and not was_lost and self._age >= _MOMENT
        return "telemetry cannot be trusted" if is_news else None

    def _return(self) -> str | None:
        """Waiting longer for a return than for a loss keeps a flapping link quiet."""
        lost, was_lost = self._telemetry_is_lost()
        is_news = was_lost and not lost and self._age >= _AFTER_LOSS
        return "telemetry is sound again" if is_news else None

    def _telemetry_is_lost(self) -> tuple[bool, bool]:
        """Now, and when the plan was made."""
        lost = any(notice.degrades for notice in self.telemetry.notices)
        return lost, any(n.degrades and n.code == "telemetry" for n in self.part.run.notices)


def _is_news(shortage: Shortage) -> bool:
    return shortage.sure_kw > shortage.admitted_kw
