"""The power station as a whole, and its state."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, field
from datetime import datetime
from functools import cached_property
from math import isclose
from typing import Any, TypeVar

from scheduler.plant.asset import KINDS, OFF, AnyAsset, ReserveRules, Setpoint
from scheduler.plant.storage import Storage
from scheduler.plant.unit import GeneratingUnit

PlantState = dict[str, Any]
"""Each asset's state, by its name: what one plan hands to the next."""

Kind = TypeVar("Kind", bound=AnyAsset)


@dataclass(frozen=True)
class Plant:
    """The assets on one bus, and the rules that they are run by."""

    assets: tuple[AnyAsset, ...]
    rules: ReserveRules = field(default_factory=ReserveRules)
    curtailment_cost_per_kwh: float = 0.0
    co2_kg_per_litre: float = 0.0

    @cached_property
    def by_name(self) -> dict[str, AnyAsset]:
        """Every asset, by its name."""
        return {asset.name: asset for asset in self.assets}

    @cached_property
    def by_kind(self) -> dict[type[AnyAsset], list[AnyAsset]]:
        """Every kind that there is, with this plant's assets of that kind."""
        return {kind: [a for a in self.assets if type(a) is kind] for kind in KINDS.values()}

    @cached_property
    def units(self) -> dict[str, GeneratingUnit]:
        """The generating units, by name."""
        return {asset.name: asset for asset in self.assets if isinstance(asset, GeneratingUnit)}

    @cached_property
    def storage(self) -> list[Storage]:
        """The batteries, and whatever else holds a charge."""
        return [asset for asset in self.assets if isinstance(asset, Storage)]

    @property
    def switched_loads(self) -> list[AnyAsset]:
        """The loads that an operator switches on and off by the plan."""
        return [asset for asset in self.assets if asset.is_switched]

    def of(self, kind: type[Kind]) -> list[Kind]:
        """The assets of one kind."""
        return [asset for asset in self.assets if isinstance(asset, kind)]

    @cached_property
    def largest_unit_kw(self) -> float:
        """The rating of the largest generating unit."""
        return max(unit.rated_kw for unit in self.units.values())

    @property
    def unit_capacity_kw(self) -> float:
        """The ratings of all generating units together."""
        return sum(unit.rated_kw for unit in self.units.values())

    def units_needed(self, grid_formers: int) -> int:
        """The fewest units that may run beside that many grid-forming converters.

        Something must form the grid, and still do so after any failure that is covered.
        """
        if grid_formers:
            forming = int(grid_formers == 1 and self.rules.n_minus_1_batteries)
        else:
            forming = 1 + self.rules.n_minus_1
        return max(self.rules.min_running_units, forming)

    def running(self, state: PlantState) -> tuple[str, ...]:
        """The names of the units that run."""
        return tuple(name for name in self.units if state[name].running)

    def advance(
        self, state: PlantState, setpoints: Mapping[str, Setpoint], start: datetime, end: datetime
    ) -> PlantState:
        """The state once these setpoints have been held. An asset with none is off."""
        return {
            name: asset.advance(state[name], setpoints.get(name, OFF), start, end)
            for name, asset in self.by_name.items()
        }

    def observed(self, state: PlantState, signals: Mapping[str, Mapping[str, float]]) -> PlantState:
        """The state, corrected by each asset's signals."""
        seen = (name for name in signals if name in self.by_name)
        return state | {n: self.by_name[n].observed(state[n], signals[n]) for n in seen}


def same_state(one: PlantState, other: PlantState) -> bool:
    """Whether a plan that starts from one state may follow a plan that ends in the other."""
    return one.keys() == other.keys() and all(_alike(one[name], other[name]) for name in one)


def _alike(one: Any, other: Any) -> bool:
    if one == other or type(one) is not type(other):
        return bool(one == other)
    return all(
        isclose(a, b, abs_tol=1e-6) if isinstance(a, float) and isinstance(b, float) else a == b
        for a, b in zip(astuple(one), astuple(other), strict=True)
    )
