"""Diesel generators: groups of identical units, and each unit's running record."""

from dataclasses import dataclass, replace

from scheduler.core.curve import Curve

_LONG_AGO_HOURS = 1e4


@dataclass(frozen=True)
class GeneratorGroup:
    name: str
    count: int
    min_kw: float
    max_kw: float
    cost_per_hour: Curve
    """What one running unit costs, by its output in kW."""
    start_cost: float = 0.0
    min_up_hours: float = 0.0
    min_down_hours: float = 0.0
    litres_per_hour: Curve | None = None

    @property
    def unit_names(self) -> tuple[str, ...]:
        return tuple(f"{self.name}-{number}" for number in range(1, self.count + 1))

    @property
    def full_load_cost_per_kwh(self) -> float:
        return self.cost_per_hour.at(self.max_kw) / self.max_kw


@dataclass(frozen=True)
class UnitState:
    running: bool = False
    hours_since_switch: float = _LONG_AGO_HOURS
    running_hours: float = 0.0
    starts: int = 0

    def switched(self, running: bool) -> "UnitState":
        """The state at the instant the unit is told to run or stop."""
        if running == self.running:
            return self
        return replace(self, running=running, hours_since_switch=0.0, starts=self.starts + running)

    def after(self, hours: float) -> "UnitState":
        running_hours = self.running_hours + hours * self.running
        return UnitState(self.running, self.hours_since_switch + hours, running_hours, self.starts)

    def hours_held(self, group: GeneratorGroup) -> float:
        """How much longer its minimum time keeps the unit as it is."""
        minimum = group.min_up_hours if self.running else group.min_down_hours
        return max(0.0, round(minimum - self.hours_since_switch, 6))
