"""The plant's state at an instant: what the plans give, put right by what has been seen since."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

from scheduler.core.notice import Notice
from scheduler.core.observation import Observation
from scheduler.core.timegrid import DAY, FAR_FUTURE, local_day, span_text
from scheduler.optimise.schedule import Step
from scheduler.plant.battery import SOC_SLIP
from scheduler.plant.equipment import Plant
from scheduler.plant.generators import UnitState
from scheduler.plant.state import PlantState
from scheduler.record.corrections import Correction
from scheduler.record.record import Record
from scheduler.record.run import ActivePlan, Origin, StateOrigin
from scheduler.settings.plant import initial_state, plant_of
from scheduler.settings.schema import Settings

_SEEN_CHARGE_KEEPS = DAY  # how long a charge that was seen is trusted with no plan to follow

Sighting = tuple[Observation, Origin]
Period = tuple[datetime, datetime]


@dataclass(frozen=True)
class StartingState:
    state: PlantState
    origin: StateOrigin
    unplanned: Period | None
    notices: tuple[Notice, ...]
    last_correction: int


@dataclass(frozen=True)
class StateTracker:
    settings: Settings
    record: Record

    @cached_property
    def plant(self) -> Plant:
        return plant_of(self.settings)

    @property
    def zone(self) -> ZoneInfo:
        return self.settings.site.zone

    def at(self, moment: datetime, measured: Sequence[Observation] = ()) -> StartingState:
        anchor, corrections = self._anchor(moment), self.record.corrections.all()
        seen = self._to_replay(moment, corrections, measured)
        times = [_time_of(sighting, moment) for sighting in seen] + [moment]
        state = self._planned(times[0])
        for index, (observation, _) in enumerate(seen):
            state = self._followed(state.observed(observation), times[index], times[index + 1])
        gap = self._unexplained_gap(anchor, seen, moment)
        origin = _origin("guessed" if gap else "planned" if anchor else "initial", seen)
        if gap:
            origin = replace(origin, soc="guessed")
        notices = (*self._guess_notices(gap), *self._window_notices(state))
        return StartingState(state, origin, gap, notices, corrections[-1].id if corrections else 0)

    def _to_replay(
        self, moment: datetime, corrections: list[Correction], measured: Sequence[Observation]
    ) -> list[Sighting]:
        """What the plans have not taken in, oldest first.

        The replay begins at the oldest, from the run that stood then. That run may be older too,
        and lack corrections that later ones have.
        """
        since = moment
        while True:
            anchor = self._anchor(since)
            seen: list[Sighting] = [
                (correction.observation, "corrected")
                for correction in corrections
                if correction.applies_from <= moment
                and not (anchor and correction.is_in(anchor.run))
            ]
            seen += [(observation, "measured") for observation in measured]
            seen.sort(key=lambda sighting: _time_of(sighting, FAR_FUTURE))
            if not seen or _time_of(seen[0], moment) >= since:
                return seen
            since = _time_of(seen[0], moment)

    def _anchor(self, moment: datetime) -> ActivePlan | None:
        """The run that leads up to the instant; failing that, one that starts at it."""
        return self.record.plans.latest_before(moment) or self.record.plans.covering(moment)

    def _planned(self, moment: datetime) -> PlantState:
        anchor, initial = self._anchor(moment), initial_state(self.settings)
        if anchor is None:
            return initial
        known_until = min(moment, anchor.until)
        planned = anchor.run.state_at(known_until)
        # The site file may have gained or lost equipment since.
        battery = initial.battery and (planned.battery or initial.battery)
        units = {name: planned.units.get(name, UnitState()) for name in initial.units}
        return self._rested(PlantState(battery, units), known_until, moment)

    def _followed(self, state: PlantState, start: datetime, end: datetime) -> PlantState:
        """Carry a state forward along the standing plans."""
        cursor = start
        for part in self.record.plans.standing(start, end) if start < end else ():
            for step in part.steps:
                first, last = max(step.start, cursor), min(step.end, end)
                if first < last:
                    state = self._stepped(self._rested(state, cursor, first), step, first, last)
                    cursor = last
        return self._rested(state, cursor, end)

    def _stepped(self, state: PlantState, step: Step, start: datetime, end: datetime) -> PlantState:
        # Units that were seen within a step stay as they were seen until the next one.
        running = step.setpoints.running_kw.keys() if start == step.start else state.running
        after = state.after(self.plant, running, step.setpoints.battery_kw, start, end)
        if not (self.plant.battery and state.battery and after.battery):
            return after
        floor, ceiling = self.plant.battery.soc_limits(after.battery.soh)
        floor, ceiling = min(floor, state.battery.soc), max(ceiling, state.battery.soc)
        soc = min(max(after.battery.soc, floor), ceiling)  # the BMS stops it at its limits
        return replace(after, battery=replace(after.battery, soc=soc))

    def _rested(self, state: PlantState, start: datetime, end: datetime) -> PlantState:
        """With no plan to go by, the battery only ages and the units stay as they are."""
        return state.after(self.plant, state.running, 0.0, start, end) if start < end else state

    def _unexplained_gap(
        self, anchor: ActivePlan | None, seen: list[Sighting], moment: datetime
    ) -> Period | None:
        """Time with no plan and no sight of the plant since. It counts until its day ends."""
        if anchor is None:
            return None
        gap = (anchor.until, moment) if anchor.until < moment else anchor.run.unplanned
        if gap is None or local_day(gap[1], self.zone) != local_day(moment, self.zone):
            return None
        telling = [
            o.at for o, _ in seen if (o.has_charge if self.plant.battery else o.of("running"))
        ]
        if telling and telling[-1] >= max(gap[0], gap[1] - _SEEN_CHARGE_KEEPS):
            return None
        return gap

    def _guess_notices(self, gap: Period | None) -> list[Notice]:
        if gap is None:
            return []
        guess = "the state of charge (SoC)" if self.plant.battery else "which units are running"
        text = (
            f"There was no plan from {span_text(*gap, self.zone)}, so {guess} is a guess. "
            "Check the plant, and correct it with `state set`."
        )
        return [Notice(text, degrades=self.plant.battery is not None)]

    def _window_notices(self, state: PlantState) -> list[Notice]:
        if not (self.plant.battery and state.battery):
            return []
        soc, (floor, ceiling) = state.battery.soc, self.plant.battery.soc_limits(state.battery.soh)
        if floor - SOC_SLIP <= soc <= ceiling + SOC_SLIP:
            return []
        text = (
            f"The battery starts at {soc:.1%} charge, outside its window of {floor:.1%} to "
            f"{ceiling:.1%}. The plan goes no further out, and brings it back when it can."
        )
        return [Notice(text)]


def _time_of(sighting: Sighting, latest: datetime) -> datetime:
    """An operator who names the start of a step means that step, and so comes after its orders."""
    observation, source = sighting
    within_step = source == "corrected" and observation.of("running")
    return min(observation.at + timedelta(seconds=bool(within_step)), latest)


def _origin(otherwise: Origin, seen: list[Sighting]) -> StateOrigin:
    origin = StateOrigin(otherwise, "planned" if otherwise == "guessed" else otherwise, otherwise)
    for observation, source in seen:
        origin = StateOrigin(
            soc=source if observation.has_charge else origin.soc,
            soh=source if observation.of("soh") else origin.soh,
            units=source if observation.of("running") else origin.units,
        )
    return origin
