"""What the optimiser answers: setpoints for each step, and what follows from them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from scheduler.core.timegrid import HOUR
from scheduler.plant.battery import BatteryState


@dataclass(frozen=True)
class Setpoints:
    """What the plant is told to do in one step."""

    running_kw: dict[str, float]
    """The output of each running unit; a unit that is not listed is off."""
    battery_kw: float = 0.0
    curtailed_kw: float = 0.0
    dump_kw: float = 0.0
    surplus_kw: float = 0.0
    unserved_kw: float = 0.0

    @property
    def diesel_kw(self) -> float:
        return sum(self.running_kw.values(), 0.0)


@dataclass(frozen=True)
class Cost:
    fuel: float = 0.0
    start: float = 0.0
    curtailment: float = 0.0
    wear: float = 0.0

    @property
    def total(self) -> float:
        return self.fuel + self.start + self.curtailment + self.wear

    @classmethod
    def sum(cls, costs: Iterable["Cost"]) -> "Cost":
        parts = [(cost.fuel, cost.start, cost.curtailment, cost.wear) for cost in costs]
        return cls(*map(sum, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Reserve:
    required_kw: float
    held_kw: float


@dataclass(frozen=True)
class Step:
    start: datetime
    end: datetime
    load_kw: float
    pv_kw: float
    setpoints: Setpoints
    battery_loss_kw: float
    battery: BatteryState | None
    """At the step's end."""
    up: Reserve
    down: Reserve
    units_needed: int
    starts: int
    cost: Cost
    fuel_litres: float | None
    """None unless every group has a fuel curve."""

    @property
    def hours(self) -> float:
        return (self.end - self.start) / HOUR


@dataclass(frozen=True)
class Schedule:
    steps: tuple[Step, ...]
    gap: float
    """The share by which the best plan possible could undercut this one."""
    timed_out: bool = False

    @property
    def cost(self) -> Cost:
        return Cost.sum(step.cost for step in self.steps)
