"""Capacity fade from time and from cycling (Eq. 20-21)."""

from dataclasses import dataclass
from datetime import datetime
from math import sqrt

from scheduler.core.curve import Curve
from scheduler.core.timegrid import DAY


@dataclass(frozen=True)
class Ageing:
    calendar: Curve
    """Fade per square root of a day, by state of charge."""
    per_full_cycle: float


PAPER_AGEING = Ageing(Curve((0.0, 0.5, 1.0), (0.00191, 0.00191, 0.002755)), 1.332e-5)
NO_AGEING = Ageing(Curve((0.0, 1.0), (0.0, 0.0)), 0.0)


def root_days_between(commissioned: datetime, start: datetime, end: datetime) -> float:
    """How much the square root of the battery's age in days grows (Eq. 24)."""

    def root_age(moment: datetime) -> float:
        return sqrt(max(0.0, (moment - commissioned) / DAY))

    return root_age(end) - root_age(start)
