"""A generating unit: a source that is started and stopped, and that can form the grid."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import IntEnum, auto

from scheduler.core.curve import Curve
from scheduler.core.observation import engine_state
from scheduler.core.timegrid import HOUR
from scheduler.plant.asset import Asset, AssetStep, Conditions, ReserveRules, Setpoint
from scheduler.plant.response import Response, WhenShort, WhenSpare

_LONG_AGO_HOURS = 1e4


@dataclass(frozen=True, slots=True)
class UnitState:
    """Whether a unit runs, for how long it has been so, and its totals."""

    running: bool = False
    hours_since_switch: float = _LONG_AGO_HOURS
    running_hours: float = 0.0
    starts: int = 0

    def after(self, running: bool, hours: float) -> "UnitState":
        """The state once the unit has run, or rested, for that long."""
        since = self.hours_since_switch if running == self.running else 0.0
        starts = self.starts + (running and not self.running)
        return UnitState(running, since + hours, self.running_hours + hours * running, starts)


class Readiness(IntEnum):
    """How a unit stands towards running in the next step, the readiest first."""

    HELD_ON = auto()
    RUNNING = auto()
    FREE_TO_START = auto()
    HELD_OFF = auto()


@dataclass(frozen=True)
class GeneratingUnit(Asset[UnitState]):
    """One unit. Those of a group are alike in all but their names."""

    state_type = UnitState
    window_kinds = ("out", "must-run")

    group: str
    min_kw: float
    cost_per_hour: Curve
    """What it costs while running, by its output in kW."""
    start_cost: float = 0.0
    min_up_hours: float = 0.0
    min_down_hours: float = 0.0
    litres_per_hour: Curve | None = None
    start_time: timedelta = timedelta(0)
    max_continuous_kw: float | None = None

    @property
    def continuous_kw(self) -> float:
        """The most that a plan asks of it. The rest of its rating is reserve."""
        return self.max_continuous_kw or self.rated_kw

    @property
    def full_load_cost_per_kwh(self) -> float:
        """What each kWh costs at its rating."""
        return self.cost_per_hour.at(self.rated_kw) / self.rated_kw

    @property
    def marginal_cost_per_kwh(self) -> float:
        """What one more kWh costs while it runs, on average over its range."""
        kw = self.cost_per_hour.x
        cost = self.cost_per_hour.y
        return (cost[-1] - cost[0]) / (kw[-1] - kw[0])

    def hours_held(self, state: UnitState) -> float:
        """How much longer its minimum time keeps the unit as it is."""
        minimum = self.min_up_hours if state.running else self.min_down_hours
        return max(0.0, round(minimum - state.hours_since_switch, 6))

    def starts_in_time(self, rules: ReserveRules) -> bool:
        """Whether batteries that keep to the rules outlast a failed start and a second one."""
        return 0 < 2 * self.start_time / HOUR <= rules.bridge_hours

    def priority(self, state: UnitState) -> tuple[Readiness, float, int]:
        """The order in which twins are chosen to run: the readiest, and then the least run."""
        is_held = self.hours_held(state) > 0
        if state.running:
            readiness = Readiness.HELD_ON if is_held else Readiness.RUNNING
        else:
            readiness = Readiness.HELD_OFF if is_held else Readiness.FREE_TO_START
        return readiness, round(state.running_hours, 6), state.starts

    def advance(
        self, state: UnitState, setpoint: Setpoint, start: datetime, end: datetime
    ) -> UnitState:
        return state.after(setpoint.running, (end - start) / HOUR)

    def observed(self, state: UnitState, signals: Mapping[str, float]) -> UnitState:
        switched = self._switched(state, signals)
        return replace(switched, running_hours=signals.get("run_hours", switched.running_hours))

    def _switched(self, state: UnitState, signals: Mapping[str, float]) -> UnitState:
        if engine_state(signals.get("state")) == "starting":
            return state.after(True, 0.0)  # its start is under way, and is not to be made again
        if signals.get("starting") and state.running and state.hours_since_switch < 1:
            # Ordered on, and not yet running: no start, and no stop either.
            hours = state.running_hours - state.hours_since_switch
            return UnitState(running_hours=hours, starts=state.starts - 1)
        if signals.get("stopping") and not state.running and state.hours_since_switch < 1:
            # Ordered off, and still on load: it has run on, with no new start or minimum run.
            hours = state.running_hours + state.hours_since_switch
            return UnitState(running=True, running_hours=hours, starts=state.starts)
        return state.after(bool(signals.get("running", state.running)), 0.0)

    def response(
        self, state: UnitState, ordered: AssetStep, step: Conditions, storage_follows: bool
    ) -> Response:
        return Response(
            ordered.power_kw,
            when_short={
                WhenShort.UNITS: self.continuous_kw,
                WhenShort.UNIT_OVERLOAD: self.rated_kw,
            },
            when_spare={WhenSpare.UNITS: self.min_kw},
        )
