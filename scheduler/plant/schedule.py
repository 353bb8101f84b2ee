"""What the optimiser answers: setpoints for each step, and what follows from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from scheduler.core.timegrid import HOUR
from scheduler.plant.asset import AssetStep, Figures, Setpoint
from scheduler.plant.cost import Cost


@dataclass(frozen=True)
class Dispatch:
    """The setpoints of one step, and the power that they leave unbalanced."""

    setpoints: Mapping[str, Setpoint]
    """An asset that is not listed is off."""
    surplus_kw: float = 0.0
    unserved_kw: float = 0.0


@dataclass(frozen=True)
class Reserve:
    """Spare power in one direction."""

    required_kw: float
    held_kw: float


@dataclass(frozen=True)
class Policy:
    """How a controller should meet load and weather that differ from the forecast."""

    battery_mode: Literal["follow", "fixed"] | None = None
    """None with no battery."""
    soc_floor: float | None = None
    renewable_cap_kw: float | None = None


@dataclass(frozen=True)
class Step:
    """One step of a plan. States among its figures are those at its end."""

    start: datetime
    end: datetime
    load_kw: float
    assets: dict[str, AssetStep]
    """Every asset but the units that are off."""
    running: tuple[str, ...]
    surplus_kw: float
    unserved_kw: float
    totals: Figures
    """Each kind's figures for the whole plant, such as `diesel_kw` and `soc`."""
    up: Reserve
    down: Reserve
    units_needed: int
    starts: int
    cost: Cost
    policy: Policy = Policy()
    standing_kw: float = 0.0
    """The ratings of the resting units that count as reserve, as far as batteries can bridge."""

    @property
    def hours(self) -> float:
        """Its length."""
        return (self.end - self.start) / HOUR

    @property
    def running_kw(self) -> dict[str, float]:
        """The output of each running unit."""
        return {name: self.assets[name].power_kw for name in self.running}

    @property
    def unit_kw(self) -> float:
        """The output of all running units together."""
        return sum(self.running_kw.values(), 0.0)

    @property
    def dispatch(self) -> Dispatch:
        """Its setpoints, without what follows from them."""
        return Dispatch(self.assets, self.surplus_kw, self.unserved_kw)

    def total(self, name: str) -> float:
        """One of `totals`, or 0 where the plant has no such thing."""
        return self.totals.get(name) or 0.0


@dataclass(frozen=True)
class Schedule:
    """The steps of one solve, look-ahead included."""

    steps: tuple[Step, ...]
    gap: float
    """The share by which the best plan possible could undercut this one."""
    timed_out: bool = False

    @property
    def cost(self) -> Cost:
        """The cost of all of its steps."""
        return Cost.sum(step.cost for step in self.steps)
