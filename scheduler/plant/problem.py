"""Everything that one solve depends on."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from math import ceil
from typing import Literal

import numpy as np

from scheduler.core.timegrid import HOUR, Grid
from scheduler.plant.asset import AnyAsset, Conditions, Contribution, Setpoint
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.standing_reserve import Kw
from scheduler.plant.storage import Storage
from scheduler.plant.unit import GeneratingUnit
from scheduler.plant.windows import Window, under_windows

Series = tuple[float, ...]
"""A value for each step of the grid."""
_TOLERANCE_KW = 1e-3
LEFT_AT_PEAK = 0.5
"""The share of the reserve for forecast errors that must be left at the top of a swing."""


Mode = Literal["forecast-error", "ramp", "paper"]
"""Which rules a plan is made by.

With `forecast-error`, sun and wind are capped, so downward reserve is for a fall in load alone,
and curtailed power covers a fall in theirs. With `ramp`, reserve must cover it all, as in the
paper. `paper` also leaves out the rules for storing spare power soonest, and for switching seldom.
"""


@dataclass(frozen=True)
class SolverLimits:
    """When the search may stop."""

    gap: float = 0.003
    seconds: float = 60.0
    patience_seconds: float | None = None
    """How long it may go on improving and proving a plan that it has. None is up to `seconds`."""


@dataclass(frozen=True)
class Problem:
    """A plant, its starting state, and what is expected of the steps to be planned."""

    plant: Plant
    state: PlantState
    grid: Grid
    load_kw: Series
    available_kw: dict[str, Series]
    """The forecast of each source that has one, by its name."""
    reserve_up_kw: Series
    reserve_down_kw: Series
    windows: tuple[Window, ...] = ()
    mode: Mode = "paper"
    firm_up_kw: Series = ()
    """The part of `reserve_up_kw` that curtailed power cannot cover. Empty if that is all of it."""
    discounts: Series = ()
    """The weight of each step's costs, from 1 down: a later saving may never come. Empty is 1."""
    final_worth: float | None = None
    """The chance that a kWh left at the end will save fuel. None if the past does not show it."""
    swing_kw: Series = ()
    """For the first steps, how far the meters have lately shown net load above its forecast.

    The plant must be able to go that far and still hold its floor, cover its failures and keep
    `LEFT_AT_PEAK` of its reserve.
    """
    start_order_hours: dict[str, float] = field(default_factory=dict)
    """For units with a service interval, what stands in for run hours in choosing among twins."""
    not_in_auto: tuple[str, ...] = ()
    """The units that the controller cannot be relied on to start."""
    storage_before_kw: dict[str, float] = field(default_factory=dict)
    """What each converter was last told to give, so that none takes over for nothing."""

    @property
    def caps_renewables(self) -> bool:
        """Whether a cap keeps sun and wind within what the plant can take."""
        return self.mode == "forecast-error"

    def one_step(self, index: int, start: datetime, end: datetime) -> "Problem":
        """What is expected of one step, or of the part of it from `start` to `end`."""
        this = slice(index, index + 1)
        return replace(
            self,
            grid=Grid(start, end - start, 1),
            load_kw=self.load_kw[this],
            available_kw={name: kw[this] for name, kw in self.available_kw.items()},
            reserve_up_kw=self.reserve_up_kw[this],
            reserve_down_kw=self.reserve_down_kw[this],
            firm_up_kw=self.firm_up_kw[this],
            discounts=(),
            swing_kw=self.swing_kw[this],
        )

    def conditions_in(self, index: int) -> dict[str, Conditions]:
        """Each asset's conditions in one step."""
        return {name: steps[index] for name, steps in self.conditions.items()}

    @cached_property
    def dispatchable(self) -> list[AnyAsset]:
        """The assets that are not units or storage, and that no forecast limits."""
        return [
            asset
            for asset in self.plant.assets
            if not isinstance(asset, GeneratingUnit | Storage)
            and asset.name not in self.available_kw
        ]

    def contribution(
        self, name: str, index: int, state: PlantState, setpoint: Setpoint
    ) -> Contribution:
        """What one asset would add to a step that begins in that state, at that setpoint."""
        asset = self.plant.by_name[name]
        step = self.conditions[name][index]
        after = asset.advance(state[name], setpoint, step.start, step.end)
        part = asset.contribution(state[name], after, setpoint, step, self.plant.rules)
        return part or Contribution()

    def may_stand_by(self, unit: GeneratingUnit) -> bool:
        """Whether the unit counts as reserve while it is at rest, in service and free to start."""
        return unit.starts_in_time(self.plant.rules) and unit.name not in self.not_in_auto

    def standing_kw(
        self, conditions: Mapping[str, Conditions], before: PlantState, running: Collection[str]
    ) -> float:
        """The ratings of the units that count so, in a step that begins in that state."""
        resting = (u for u in self.plant.units.values() if u.name not in running)
        return sum(
            unit.rated_kw
            for unit in resting
            if self.may_stand_by(unit)
            and conditions[unit.name].output_limit_kw
            and not unit.hours_held(before[unit.name].after(False, 0.0))
        )

    def covers(self, index: int, load_error_kw: float, net_error_kw: float) -> tuple[bool, bool]:
        """Whether a step's forecast errors were within the reserve sized for them, up and down."""
        fall_kw = -(load_error_kw if self.caps_renewables else net_error_kw)
        return (
            net_error_kw <= self.reserve_up_kw[index] + _TOLERANCE_KW,
            fall_kw <= self.reserve_down_kw[index] + _TOLERANCE_KW,
        )

    @cached_property
    def conditions(self) -> dict[str, list[Conditions]]:
        """For each asset, its conditions in each step."""
        plain = [Conditions(start, end) for start, end in self.grid.periods()]
        conditions = dict.fromkeys(self.plant.by_name, plain)
        for name, series in self.available_kw.items():
            pairs = zip(plain, series, strict=True)
            conditions[name] = [Conditions(step.start, step.end, kw) for step, kw in pairs]
        for name in {window.target for window in self.windows} & conditions.keys():
            own = [window for window in self.windows if window.target == name]
            conditions[name] = [under_windows(step, own) for step in conditions[name]]
        return conditions

    @cached_property
    def units_needed(self) -> list[int]:
        """The fewest units that may run in each step."""
        return [self.plant.units_needed(count) for count in self.grid_formers]

    @cached_property
    def grid_formers(self) -> list[int]:
        """In each step, how many assets could hold the grid with no unit running."""
        return [
            sum(asset.forms_grid(self.conditions[asset.name][t]) for asset in self.plant.assets)
            for t in range(self.grid.count)
        ]

    @cached_property
    def steps_to_make_room(self) -> int:
        """In how many of the first steps a battery may discharge while power is turned away.

        They may only to come down to their limits, or to make room for the downward reserve.
        """
        if self.mode == "paper":
            return self.grid.count
        duration_hours = self.plant.rules.duration_hours
        hours = 0.0
        lasting_kw = 0.0
        for store in self.plant.storage:
            state = self.state[store.name]
            room_kwh = (store.soc_limits(state.soh)[1] - state.soc) * store.energy_kwh
            out_kw = max(min(store.ratings_kw[1], *self.load_kw), 1e-3)
            hours = max(hours, -room_kwh / out_kw)
            in_kw = store.limits_kw(self.conditions[store.name][0])[0]
            lasting_kw += min(in_kw, max(room_kwh, 0.0) / duration_hours)
        soon = ceil(duration_hours / self.grid.step_hours) + 1
        hours += duration_hours * (lasting_kw < max(self.reserve_down_kw[:soon]))
        return ceil((hours + self.grid.elapsed / HOUR) / self.grid.step_hours) if hours else 0

    def for_errors_kw(self, index: int, curtailed_kw: Kw) -> Kw:
        """The upward reserve that forecast errors call for in a step that curtails this much."""
        firm_kw = (self.firm_up_kw or self.reserve_up_kw)[index]
        return np.maximum(firm_kw, self.reserve_up_kw[index] - curtailed_kw)

    def swing_in(self, index: int) -> float:
        """A step's `swing_kw`; 0 for those too far ahead to have one."""
        return self.swing_kw[index] if index < len(self.swing_kw) else 0.0

    def left_at_peak_kw(self, index: int) -> float:
        """The reserve that a step keeps beyond its swing, failures apart."""
        return max(self.plant.rules.floor_up_kw, LEFT_AT_PEAK * self.reserve_up_kw[index])

    def up_required_kw(self, index: int, curtailed_kw: Kw, at_risk_kw: Kw = 0.0) -> Kw:
        """All the upward reserve that a step needs, if a failure could take `at_risk_kw`."""
        required_kw = np.maximum(self.for_errors_kw(index, curtailed_kw), at_risk_kw)
        if swing_kw := self.swing_in(index):
            left_kw = np.maximum(self.left_at_peak_kw(index), at_risk_kw)
            return np.maximum(required_kw, swing_kw - curtailed_kw + left_kw)
        return required_kw

    def renewable_kw(self, index: int) -> float:
        """The sun and wind that are forecast for a step and in service."""
        return sum((self.conditions[name][index].available_kw for name in self.available_kw), 0.0)
