"""Everything that one solve depends on."""

from dataclasses import dataclass
from functools import cached_property

from scheduler.core.timegrid import Grid
from scheduler.plant.asset import Conditions
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.windows import Window, under_windows

Series = tuple[float, ...]
"""A value for each step of the grid."""
LEFT_AT_PEAK = 0.5
"""The share of the reserve for forecast errors that must be left at the top of a swing."""


@dataclass(frozen=True)
class SolverLimits:
    """When the search may stop."""

    gap: float = 0.003
    seconds: float = 60.0


@dataclass(frozen=True)
class Scenario:
    """One way in which there may be more power to spare than forecast."""

    probability: float
    error_kw: Series
    """The load less sun and wind: how much higher than forecast."""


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
    firm_up_kw: Series | None = None
    """The part of `reserve_up_kw` that curtailed power cannot cover. None is the paper's rule: all
    of it, with `reserve_down_kw` then covering a burst of sun as well, so that none is capped."""
    scenarios: tuple[Scenario, ...] = ()
    curtails_last: bool = False
    """Whether, of equal plans, the one that stores spare power soonest is wanted."""
    swing_kw: Series = ()
    """For the first steps, how far the meters have lately shown net load above its forecast.

    The plant must be able to go that far and still hold its floor, cover its failures and keep
    `LEFT_AT_PEAK` of its reserve.
    """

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
        others = [asset for asset in self.plant.assets if not asset.is_unit]
        return [
            sum(asset.forms_grid(self.conditions[asset.name][t]) for asset in others)
            for t in range(self.grid.count)
        ]

    def for_errors_kw(self, index: int, curtailed_kw: float) -> float:
        """The upward reserve that forecast errors call for in a step that curtails this much."""
        firm_kw = (self.firm_up_kw or self.reserve_up_kw)[index]
        return max(firm_kw, self.reserve_up_kw[index] - curtailed_kw)

    def swing_in(self, index: int) -> float:
        """A step's `swing_kw`; 0 for those too far ahead to have one."""
        return self.swing_kw[index] if index < len(self.swing_kw) else 0.0

    def left_at_peak_kw(self, index: int) -> float:
        """The reserve that a step keeps beyond its swing, failures apart."""
        return max(self.plant.rules.floor_up_kw, LEFT_AT_PEAK * self.reserve_up_kw[index])

    def up_required_kw(self, index: int, curtailed_kw: float, at_risk_kw: float = 0.0) -> float:
        """All the upward reserve that a step needs, if a failure could take `at_risk_kw`."""
        required_kw = max(self.for_errors_kw(index, curtailed_kw), at_risk_kw)
        if swing_kw := self.swing_in(index):
            left_kw = max(self.left_at_peak_kw(index), at_risk_kw)
            return max(required_kw, swing_kw - curtailed_kw + left_kw)
        return required_kw

    def renewable_kw(self, index: int) -> float:
        """The sun and wind that are forecast for a step and in service."""
        return sum((self.conditions[name][index].available_kw for name in self.available_kw), 0.0)
