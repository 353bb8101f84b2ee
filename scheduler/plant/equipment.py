"""The power station as a whole, and the rules that it is run by."""

from dataclasses import dataclass, field
from functools import cached_property

from scheduler.plant.battery import Battery
from scheduler.plant.generators import GeneratorGroup


@dataclass(frozen=True)
class ReserveRules:
    duration_hours: float = 1.0
    pv_counts_down: bool = False
    n_minus_1: bool = False
    min_running_units: int = 0


@dataclass(frozen=True)
class Plant:
    groups: tuple[GeneratorGroup, ...]
    battery: Battery | None = None
    rules: ReserveRules = field(default_factory=ReserveRules)
    dump_load_kw: float = 0.0
    curtailment_cost_per_kwh: float = 0.0
    co2_kg_per_litre: float = 0.0

    @cached_property
    def units(self) -> dict[str, GeneratorGroup]:
        """Each unit's name, with its group."""
        return {name: group for group in self.groups for name in group.unit_names}

    @property
    def diesel_capacity_kw(self) -> float:
        return sum(group.count * group.max_kw for group in self.groups)

    def battery_limits_kw(self, cap_kw: float) -> tuple[float, float]:
        """The most that the battery can charge and discharge under a window's cap."""
        if self.battery is None or cap_kw <= self.battery.least_power_kw:
            return 0.0, 0.0
        return min(self.battery.charge.limit_kw, cap_kw), min(
            self.battery.discharge.limit_kw, cap_kw
        )

    def battery_forms_grid(self, cap_kw: float) -> bool:
        forming = self.battery is not None and self.battery.grid_forming
        return forming and any(self.battery_limits_kw(cap_kw))

    def units_needed(self, cap_kw: float) -> int:
        """The fewest units that may run: one forms the grid, and under N-1 one must be left."""
        forming = 0 if self.battery_forms_grid(cap_kw) else 2 if self.rules.n_minus_1 else 1
        return max(self.rules.min_running_units, forming)
