"""A diesel generating set, and its running record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self
from zoneinfo import ZoneInfo

from scheduler.core.curve import Curve
from scheduler.core.timegrid import HOUR, local_day
from scheduler.plant.asset import (
    Asset,
    AssetStep,
    Conditions,
    Contribution,
    Cost,
    Figures,
    ReserveRules,
    Setpoint,
    figure,
)

_LONG_AGO_HOURS = 1e4
_INSTANT = timedelta(seconds=1)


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


@dataclass(frozen=True)
class Genset(Asset[UnitState]):
    """One unit. Those of a group are alike in all but their names."""

    kind = "genset"
    label = "Diesel"
    total = "diesel_kw"
    state_type = UnitState
    is_unit = True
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
        return self.cost_per_hour.at(self.rated_kw) / self.rated_kw

    @property
    def marginal_cost_per_kwh(self) -> float:
        kw, cost = self.cost_per_hour.x, self.cost_per_hour.y
        return (cost[-1] - cost[0]) / (kw[-1] - kw[0])

    def hours_held(self, state: UnitState) -> float:
        """How much longer its minimum time keeps the unit as it is."""
        minimum = self.min_up_hours if state.running else self.min_down_hours
        return max(0.0, round(minimum - state.hours_since_switch, 6))

    def advance(
        self, state: UnitState, setpoint: Setpoint, start: datetime, end: datetime
    ) -> UnitState:
        return state.after(setpoint.running, (end - start) / HOUR)

    def observed(self, state: UnitState, signals: Mapping[str, float]) -> UnitState:
        if signals.get("starting") and state.running and state.hours_since_switch < 1:
            # Ordered on, and not yet running: no start, and no stop either.
            hours = state.running_hours - state.hours_since_switch
            return UnitState(running_hours=hours, starts=state.starts - 1)
        if signals.get("stopping") and not state.running and state.hours_since_switch < 1:
            # Ordered off, and still on load: it has run on, with no new start or minimum run.
            hours = state.running_hours + state.hours_since_switch
            return UnitState(running=True, running_hours=hours, starts=state.starts)
        return state.after(bool(signals.get("running", state.running)), 0.0)

    def contribution(
        self,
        before: UnitState,
        after: UnitState,
        told: Setpoint,
        step: Conditions,
        rules: ReserveRules,
    ) -> Contribution | None:
        if not told.running:
            return None
        kw, litres = told.power_kw, self.litres_per_hour
        return Contribution(
            up_kw=self.rated_kw - kw,
            down_kw=kw - self.min_kw,
            # A lost unit takes its output and its headroom with it: together, its rating.
            at_risk_kw=self.rated_kw * rules.n_minus_1,
            cost=Cost(
                self.cost_per_hour.at(kw) * step.hours, self.start_cost * (not before.running)
            ),
            figures={"fuel_litres": litres.at(kw) * step.hours} if litres else {},
        )

    def shortfalls(self, step: AssetStep, end: datetime, zone: ZoneInfo) -> list[str]:
        if step.power_kw <= self.continuous_kw + 1e-5 * self.rated_kw:
            return []
        return [
            f"To serve the load, {self.group} must run above its max_continuous_kw of "
            f"{self.continuous_kw:,.0f} on {local_day(end - _INSTANT, zone)}."
        ]

    @classmethod
    def totals(cls, assets: Sequence[Self], step: Mapping[str, AssetStep]) -> Figures:
        """Fuel is known only if every unit has a fuel curve."""
        litres = None
        if all(unit.litres_per_hour for unit in assets):
            litres = sum(
                (figure(step[u.name], "fuel_litres") for u in assets if u.name in step), 0.0
            )
        return super().totals(assets, step) | {"fuel_litres": litres}
