"""A battery's one-way loss against its AC power, both as shares of rated power (Eq. 5)."""

from collections.abc import Sequence
from math import sqrt

from scheduler.core.curve import Curve

_BREAKPOINTS_PU = (0.0, 0.05, 0.09, 0.18, 0.36, 0.54, 0.72, 0.9, 1.0)

PAPER_CONSTANT_EFFICIENCY = 0.94  # one way; what the paper compares its curve with

PAPER_LOSSES = Curve(
    _BREAKPOINTS_PU, tuple(0.00727 - 0.00085 * p + 0.06402 * p**2 for p in _BREAKPOINTS_PU)
)


def measured_losses(round_trip_by_power: Sequence[tuple[float, float]]) -> Curve:
    """The losses that a table of (power, round-trip efficiency) implies, half on each way."""
    return Curve.through([(p, p * (1 - sqrt(efficiency))) for p, efficiency in round_trip_by_power])
