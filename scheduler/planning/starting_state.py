"""The plant's state at an instant: what the plans give, put right by what has been seen since."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

from scheduler.assets.battery.physics import SOC_SLIP, Battery, BatteryState
from scheduler.core.notice import Notice
from scheduler.core.observation import Observation
from scheduler.core.timegrid import DAY, FAR_FUTURE, local_day, span_text
from scheduler.plant.asset import Setpoint
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.schedule import Step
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
            state = self._followed(
                self.plant.observed(state, observation.signals), times[index], times[index + 1]
            )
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
        kept = {name: s for name, s in planned.items() if type(s) is type(initial.get(name, 0))}
        new_units = {name: unit.state_type() for name, unit in self.plant.units.items()}
        return self._rested(initial | new_units | kept, known_until, moment)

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
        told: dict[str, Setpoint] = dict(step.assets)
        if start != step.start:
            told |= {name: Setpoint(running=state[name].running) for name in self.plant.units}
        after = self.plant.advance(state, told, start, end)
        for battery in self.plant.of(Battery):
            soc, now = state[battery.name].soc, after[battery.name]
            floor, ceiling = battery.soc_limits(now.soh)
            # The BMS stops it at its limits.
            after[battery.name] = replace(
                now, soc=min(max(now.soc, min(floor, soc)), max(ceiling, soc))
            )
        return after

    def _rested(self, state: PlantState, start: datetime, end: datetime) -> PlantState:
        """With no plan to go by, the battery only ages and the units stay as they are."""
        told = dict.fromkeys(self.plant.running(state), Setpoint(running=True))
        return self.plant.advance(state, told, start, end) if start < end else state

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
            o.at for o, _ in seen if (o.has_charge if self.settings.battery else o.of("running"))
        ]
        if telling and telling[-1] >= max(gap[0], gap[1] - _SEEN_CHARGE_KEEPS):
            return None
        return gap

    def _guess_notices(self, gap: Period | None) -> list[Notice]:
        if gap is None:
            return []
        guess = "the state of charge (SoC)" if self.settings.battery else "which units are running"
        text = (
            f"There was no plan from {span_text(*gap, self.zone)}, so {guess} is a guess. "
            "Check the plant, and correct it with `state set`."
        )
        return [Notice(text, degrades=bool(self.settings.battery))]

    def _window_notices(self, state: PlantState) -> list[Notice]:
        return [n for b in self.plant.of(Battery) for n in self._outside_limits(b, state[b.name])]

    def _outside_limits(self, battery: Battery, state: BatteryState) -> list[Notice]:
        soc, (floor, ceiling) = state.soc, battery.soc_limits(state.soh)
        if floor - SOC_SLIP <= soc <= ceiling + SOC_SLIP:
            return []
        text = (
            f"{battery.title} starts at {soc:.1%} charge, outside its window of {floor:.1%} to "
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
