"""What an asset's formulation is given, and what it offers the bus in return."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, auto
from functools import cached_property

from scheduler.plant.asset import Setpoint
from scheduler.plant.piecewise import Blend
from scheduler.plant.problem import Problem
from scheduler.plant.pyomo_types import ByStep, Expression, Variable

_CURTAILING_FIRST = (
    0.06  # in fuel prices, and never reported; enough to outweigh a converter's loss
)
_LEAST_STORED_SHARE = 0.25  # so that spare power is always worth storing
_NOISE = 2e-7  # twice the solver's tolerance


class PerUnitProblem:
    """A problem in the model's own units, in which every plant looks about the same size.

    Power counts in largest units, and money in what that power costs for an hour.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.steps, self.hours = range(problem.grid.count), problem.grid.hours()
        self.zeros = [0.0] * problem.grid.count
        self.base_kw = problem.plant.largest_unit_kw
        self.base_per_kwh = max(u.full_load_cost_per_kwh for u in problem.plant.units.values())
        self.curtailment_price = self.price(problem.plant.curtailment_cost_per_kwh)

    @cached_property
    def waste_prices(self) -> list[float]:
        """What the solver is charged for energy that is turned away in each step.

        With `curtails_last` it falls with each step of spare sun or wind, since what is in hand
        is surer than what is forecast.
        """
        spare = [
            hours * (price > 0) for hours, price in zip(self.hours, self.spare_prices, strict=True)
        ]
        slope = _CURTAILING_FIRST / (sum(spare) or 1.0)
        return [self.curtailment_price + slope * sum(spare[t:]) for t in self.steps]

    @cached_property
    def spare_prices(self) -> list[float]:
        """What it is charged for discharging into spare power, so that nothing cycles for that."""
        problem, price = self.problem, _CURTAILING_FIRST * self.problem.curtails_last
        return [price * (problem.renewable_kw(t) > kw) for t, kw in enumerate(problem.load_kw)]

    @cached_property
    def stored_price(self) -> float:
        """What a stored kWh will save: an engine's kWh, unless spare power would have given it.

        The chance of that is taken as the share of the time in which there may be power to spare.
        """
        problem = self.problem
        spare_hours = sum(
            hours
            for t, hours in enumerate(self.hours)
            if problem.renewable_kw(t) > 0
            and problem.renewable_kw(t)
            > problem.load_kw[t] + min((each.error_kw[t] for each in problem.scenarios), default=0)
        )
        fuel = min(unit.marginal_cost_per_kwh for unit in problem.plant.units.values())
        return self.price(fuel) * max(1 - spare_hours / sum(self.hours), _LEAST_STORED_SHARE)

    def power(self, kw: float) -> float:
        """A power, or an energy in kWh, in per-unit terms."""
        return kw / self.base_kw

    def money(self, amount: float) -> float:
        """A cost in per-unit terms."""
        return amount / (self.base_per_kwh * self.base_kw)

    def price(self, per_kwh: float) -> float:
        """A price as a share of the dearest unit's."""
        return per_kwh / self.base_per_kwh

    def kw(self, power: float) -> float:
        """A solved power, back in kW and without the solver's noise."""
        return 0.0 if abs(power) < _NOISE else round(power * self.base_kw, 6)


class Shortfall(IntEnum):
    """The ways to fall short, so that there is always a plan. The first is avoided most."""

    UNSERVED = auto()
    SURPLUS = auto()
    UNITS = auto()
    OVERLOAD = auto()
    RESERVE = auto()
    SERVICE = auto()
    FINAL_CHARGE = auto()


@dataclass(frozen=True)
class Fleet:
    """Identical units, of which a whole number runs. Limits are those of one unit."""

    running: Sequence[Variable]
    size: int
    least: float
    continuous: float
    most: float
    overload: Sequence[Variable] | None
    """The slack that lets them run above `continuous`, if that is below `most`."""


@dataclass(frozen=True)
class Range:
    """How an asset that is not a unit moves: its power is `baseline + raised - lowered`."""

    baseline: Sequence[float]
    raised: ByStep
    lowered: ByStep
    most_raised: Sequence[float]
    most_lowered: Sequence[float]
    reach_up: ByStep
    """How far above the baseline it would be with its upward reserve called; never negative."""
    reach_down: ByStep
    """Likewise below."""
    active: ByStep
    """From 0 to 1, and above 0 whenever it exchanges power, which needs a live grid."""
    raising: ByStep | None = None
    """A binary that is 1 while it is raised. One that can be raised must give it."""
    lowering: ByStep | None = None
    """The same for lowering, if it has one."""
    forms_grid: Sequence[bool] | None = None
    """The steps in which it holds the grid by being active."""
    needs_no_unit: ByStep | None = None
    """From 0 to 1, and above 0 when it does what it may only do with no unit running."""


@dataclass(frozen=True)
class Offer:
    """A block's part in the bus's balance, reserve and objective, in per-unit terms."""

    power: ByStep
    """Into the bus."""
    up: ByStep
    down: ByStep
    cost: ByStep
    shape: Fleet | Range
    setpoints: Callable[[], dict[str, list[Setpoint]]]
    """Reads the solution back, for each of its assets."""
    closing_cost: Expression = 0.0
    """What belongs to the horizon as a whole."""
    at_risk: ByStep | None = None
    """The upward reserve that the plant must hold to survive losing it, if it has to."""
    losses: ByStep | None = None
    curtailed: ByStep | None = None
    """Power that it turns away, and that would make up for a failing source."""
    room: ByStep | None = None
    """The energy that a store could still take, at each step's end."""
    slacks: dict[Shortfall, Sequence[Variable]] = field(default_factory=dict)
    """Bounded to zero. The search opens them if no plan exists without."""
    blends: Sequence[Blend] = ()
    """Curves that the search must keep the solution on."""
