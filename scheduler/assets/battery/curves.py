"""A battery's losses (Eq. 5) and its capacity fade from time and cycling (Eq. 20-21).

A loss curve gives the one-way loss against AC power, both as shares of rated power.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from math import sqrt

from scheduler.core.curve import Curve
from scheduler.core.timegrid import DAY


@dataclass(frozen=True)
class Ageing:
    """How fast capacity fades."""

    calendar: Curve
    """Fade per square root of a day, by state of charge."""
    per_full_cycle: float


_BREAKPOINTS_PU = (0.0, 0.05, 0.09, 0.18, 0.36, 0.54, 0.72, 0.9, 1.0)
PAPER_CONSTANT_EFFICIENCY = 0.94  # one way; what the paper compares its curve with
PAPER_LOSSES = Curve(
    _BREAKPOINTS_PU, tuple(0.00727 - 0.00085 * p + 0.06402 * p**2 for p in _BREAKPOINTS_PU)
)
PAPER_AGEING = Ageing(Curve((0.0, 0.5, 1.0), (0.00191, 0.00191, 0.002755)), 1.332e-5)
NO_AGEING = Ageing(Curve((0.0, 1.0), (0.0, 0.0)), 0.0)


def measured_losses(round_trip_by_power: Sequence[tuple[float, float]]) -> Curve:
    """The losses that a table of (power, round-trip efficiency) implies, half on each way."""
    return Curve.through([(p, p * (1 - sqrt(efficiency))) for p, efficiency in round_trip_by_power])


def root_days_between(commissioned: datetime, start: datetime, end: datetime) -> float:
    """How much the square root of the battery's age in days grows (Eq. 24)."""

    def root_age(moment: datetime) -> float:
        return sqrt(max(0.0, (moment - commissioned) / DAY))

    return root_age(end) - root_age(start)
