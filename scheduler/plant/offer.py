"""What an asset's formulation offers the bus."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, auto

from scheduler.plant.algebra import ByStep, Expression, Variable
from scheduler.plant.asset import Setpoint
from scheduler.plant.piecewise import Piecewise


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

    @classmethod
    def of_load(
        cls, taken: ByStep, limits: Sequence[float], reach: ByStep, active: ByStep
    ) -> "Range":
        """A load that takes from nothing up to `limits`, or `reach` with its reserve called."""
        nothing = [0.0] * len(limits)
        return cls(
            baseline=nothing,
            raised=nothing,
            lowered=taken,
            most_raised=nothing,
            most_lowered=limits,
            reach_up=nothing,
            reach_down=reach,
            active=active,
        )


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
    standing: ByStep | None = None
    """The ratings of its resting units that count as reserve."""
    bridging: ByStep | None = None
    """The part of `up` that lasts only until such a unit has started."""
    losses: ByStep | None = None
    curtailed: ByStep | None = None
    """Power that it turns away, and that would make up for a failing source."""
    discharging: ByStep | None = None
    """A store's binary for giving power."""
    slacks: dict[Shortfall, Sequence[Variable]] = field(default_factory=dict)
    """Bounded to zero. The search opens them if no plan exists without."""
    loss_curves: Sequence[Piecewise] = ()
    """Curves that the search must keep the solution on."""
