"""The plant's state at an instant: what the plans give, put right by what has been seen since."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from scheduler.core.notice import Notice
from scheduler.core.observation import CHARGE_SIGNALS, Observation
from scheduler.core.timegrid import DAY, HOUR, local_day, period_text
from scheduler.planning.replay import Replay
from scheduler.planning.unit_telemetry import START_ALLOWANCE
from scheduler.plant.asset import AssetStep
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.schedule import Step
from scheduler.plant.storage import SOC_SLIP, Storage, StorageState, usable_from_soc
from scheduler.record.record import Record
from scheduler.record.run import ActivePlan, Origin, StateOrigin
from scheduler.record.unit_meters import UnitMeter
from scheduler.settings.plant import initial_state
from scheduler.settings.schema import Settings

_SEEN_CHARGE_KEEPS = DAY  # how long a charge that was seen is trusted with no plan to follow

_MEASURED_START_WITHIN = timedelta(minutes=10)

Period = tuple[datetime, datetime]


class Evidence(NamedTuple):
    """An observation, and whether a meter or an operator made it."""

    observation: Observation
    origin: Origin


@dataclass(frozen=True)
class StartingState:
    """A state, where it came from, and what an operator should know about it."""

    state: PlantState
    origin: StateOrigin
    unplanned: Period | None
    notices: tuple[Notice, ...]
    last_correction: int
    measured_charges: tuple[str, ...]


@dataclass(frozen=True)
class StateTracker:
    """Works out the plant's state from the record. Nothing is stored but plans and corrections."""

    settings: Settings
    record: Record

    @property
    def plant(self) -> Plant:
        """The plant as the settings now describe it."""
        return self.record.plant

    @property
    def zone(self) -> ZoneInfo:
        """The site's time zone."""
        return self.settings.site.zone

    def at(self, moment: datetime, measured: Sequence[Observation] = ()) -> StartingState:
        """The state at the instant, before the orders of any step that starts at it."""
        anchor = self._anchor(moment)
        last_correction = self.record.corrections.newest_id()
        measured = [_without_starting_units(observation, moment) for observation in measured]
        since, seen = self._to_replay(moment, measured)
        parts = self.record.plans.active(since, moment + timedelta(milliseconds=1))
        seen = [*_measured_starts(parts, since, moment, seen), *seen]
        seen.sort(key=lambda evidence: evidence.observation.at)
        steps = [step for part in parts for step in _followed(part) if since < step.end]
        windows = [booking.window for booking in self.record.windows.between(since, moment)]
        replay = Replay(self.plant, steps, windows, self._planned(since), since)
        for observation, _ in seen:
            replay.run_until(min(observation.at, moment))
            replay.take_in(observation)
        replay.run_until(moment)
        gap = self._unexplained_gap(anchor, seen, moment)
        origin = _origin("guessed" if gap else "planned" if anchor else "initial", seen)
        if gap:
            origin = replace(origin, soc="guessed")
        state = replay.state
        if self.settings.plan.advisory or (anchor and anchor.run.advisory):
            state |= self._metered_units(state, anchor, measured, moment)
            state |= _by_hour_meters(self.plant, state, [each.observation for each in seen], moment)
            replay.notices.clear()
        notices = (*self._guess_notices(gap), *replay.notices, *self._soc_notices(state))
        return StartingState(
            state, origin, gap, notices, last_correction, tuple(sorted(_charges_in(measured)))
        )

    def _metered_units(
        self,
        replayed: PlantState,
        anchor: ActivePlan | None,
        measured: Sequence[Observation],
        moment: datetime,
    ) -> PlantState:
        """In a trial, only a unit's own signals count its hours and starts."""
        meters = self.record.unit_meters.all()
        for observation in measured:
            for name, running in observation.of("running").items():
                if name in meters:
                    meters[name] = meters[name].seen(bool(running), observation.at)
        began = initial_state(self.settings)
        if anchor:
            run = anchor.run
            began |= run.problem.state if run.advisory else run.state_at(min(moment, anchor.until))
        return {
            name: meters[name].state_at(moment)
            if name in meters
            else UnitMeter.first_sight(began[name], replayed[name].running, moment).state
            for name in self.plant.units
        }

    def _to_replay(
        self, moment: datetime, measured: Sequence[Observation]
    ) -> tuple[datetime, list[Evidence]]:
        """When the plans last had the whole truth, and the observations that they lack.

        The run that stood at the oldest such observation may itself lack older ones, which later
        runs have, so this looks back until it finds none.
        """
        since = moment
        while True:
            anchor = self._anchor(since)
            table = self.record.corrections
            corrections = table.perhaps_not_in(anchor.run) if anchor else table.all()
            seen = [Evidence(observation, "measured") for observation in measured]
            seen += [
                Evidence(correction.observation, "corrected")
                for correction in corrections
                if correction.applies_from <= moment
                and not (anchor and correction.is_in(anchor.run, moment))
            ]
            times = [since, *(o.at for o, _ in seen), *self._unforeseen_windows(anchor, since)]
            if min(times) == since:
                return since, seen
            since = min(times)

    def _unforeseen_windows(self, anchor: ActivePlan | None, until: datetime) -> list[datetime]:
        """When each window that was entered after the run was made first met a plan."""
        bookings = self.record.windows.made_since(anchor.run.created_at) if anchor else []
        return [
            max(booking.window.start, slot.start)
            for booking in bookings
            for slot in self.record.plans.slots(booking.window.start, until)[:1]
        ]

    def _anchor(self, moment: datetime) -> ActivePlan | None:
        """The run that leads up to the instant; failing that, one that starts at it."""
        return self.record.plans.latest_before(moment) or self.record.plans.covering(moment)

    def _planned(self, moment: datetime) -> PlantState:
        anchor = self._anchor(moment)
        initial = initial_state(self.settings)
        if anchor is None:
            return initial
        known_until = min(moment, anchor.until)
        planned = anchor.run.state_at(
            known_until, _followed(anchor) if anchor.run.advisory else None
        )
        # The site file may have gained or lost equipment since.
        kept = {name: s for name, s in planned.items() if type(s) is type(initial.get(name, 0))}
        new_units = {name: unit.state_type() for name, unit in self.plant.units.items()}
        windows = [booking.window for booking in self.record.windows.between(known_until, moment)]
        resting = Replay(self.plant, (), windows, initial | new_units | kept, known_until)
        resting.run_until(moment)
        return resting.state

    def _unexplained_gap(
        self, anchor: ActivePlan | None, seen: list[Evidence], moment: datetime
    ) -> Period | None:
        """Time with no plan and no sight of the plant since. It counts until its day ends."""
        if anchor is None:
            return None
        gap = (anchor.until, moment) if anchor.until < moment else anchor.run.unplanned
        if gap is None or local_day(gap[1], self.zone) != local_day(moment, self.zone):
            return None
        since = max(gap[0], gap[1] - _SEEN_CHARGE_KEEPS)
        telling = [observation for observation, _ in seen if observation.at >= since]
        if batteries := {battery.name for battery in self.plant.storage}:
            return None if batteries <= _charges_in(telling) else gap
        return None if any(observation.of("running") for observation in telling) else gap

    def _guess_notices(self, gap: Period | None) -> list[Notice]:
        if gap is None:
            return []
        guess = "the state of charge (SoC)" if self.settings.battery else "which units are running"
        text = (
            f"There was no plan from {period_text(*gap, self.zone)}, so {guess} is a guess. "
            "Check the plant, and correct it with `state set`."
        )
        return [Notice("state-guessed", text, degrades=bool(self.settings.battery))]

    def _soc_notices(self, state: PlantState) -> list[Notice]:
        return [n for b in self.plant.storage for n in self._outside_limits(b, state[b.name])]

    def _outside_limits(self, battery: Storage, state: StorageState) -> list[Notice]:
        soc = state.soc
        (floor, ceiling) = battery.soc_limits(state.soh)
        if floor - SOC_SLIP <= soc <= ceiling + SOC_SLIP:
            return []
        least, most = (usable_from_soc(limit, state.soh) for limit in (floor, ceiling))
        text = (
            f"{battery.title} starts at {state.soc_usable:.1%} charge, outside its window of "
            f"{least:.1%} to {most:.1%}."
            " The plan goes no further out, and brings it back when it can."
        )
        return [Notice("charge-outside-limits", text, subject=battery.name)]


def _by_hour_meters(
    plant: Plant, state: PlantState, seen: Sequence[Observation], moment: datetime
) -> PlantState:
    """The units whose hour meters were read, with those hours."""
    counted = {}
    for observation in seen:
        since_hours = max(0.0, (moment - observation.at) / HOUR)
        for name, hours in observation.of("run_hours").items():
            if name in plant.units:
                own = state[name]
                more_hours = min(since_hours, own.hours_since_switch) * own.running
                counted[name] = replace(own, running_hours=hours + more_hours)
    return counted


def _followed(part: ActivePlan) -> list[Step]:
    """The steps as far as the plant followed them. Under advice, units go on as they are and
    batteries rest. A flexible load is taken to be served, unless its meter says otherwise.
    """
    if not part.run.advisory:
        return part.steps
    plant = part.run.problem.plant
    running = plant.running(part.run.problem.state)
    units = dict.fromkeys(running, AssetStep(running=True))
    loads = [asset.name for asset in plant.assets if asset.sign < 0]
    return [
        replace(step, assets=units | {name: step.assets[name] for name in loads}, running=running)
        for step in part.steps
    ]


def _charges_in(observations: Sequence[Observation]) -> set[str]:
    """The batteries whose charge was seen."""
    return {name for o in observations for signal in CHARGE_SIGNALS for name in o.of(signal)}


def _measured_starts(
    parts: Sequence[ActivePlan], since: datetime, moment: datetime, seen: Sequence[Evidence]
) -> list[Evidence]:
    """The charge that runs began with, where it was measured: no older news may undo that."""
    fresh = _charges_in([observation for observation, origin in seen if origin == "measured"])
    return [
        Evidence(Observation(run.start, {name: {"soc": run.problem.state[name].soc}}), "measured")
        for run in (part.run for part in parts)
        if since <= run.start <= min(moment, run.created_at + _MEASURED_START_WITHIN)
        and not any(run.created_at <= o.at <= run.start for o, _ in seen)
        for name in run.measured_charges
        if name not in fresh
    ]


def _without_starting_units(observation: Observation, moment: datetime) -> Observation:
    """By a later moment, a unit that was still starting is taken to have started."""
    late = observation.of("starting") if moment - observation.at > START_ALLOWANCE else {}
    return replace(
        observation, signals={n: s for n, s in observation.signals.items() if n not in late}
    )


def _origin(otherwise: Origin, seen: list[Evidence]) -> StateOrigin:
    origin = StateOrigin(otherwise, "planned" if otherwise == "guessed" else otherwise, otherwise)
    for observation, source in seen:
        origin = StateOrigin(
            soc=source if observation.has_charge else origin.soc,
            soh=source if observation.of("soh") else origin.soh,
            units=source if observation.of("running") else origin.units,
        )
    return origin
