"""A history made ready for a simulation: how fine its intervals are, and none left out."""

from collections.abc import Iterable
from datetime import timedelta
from math import gcd

import numpy as np

from scheduler.core.series import Floats, PowerSeries

MOST_FILLED = 0.1
_SHORTEST_PART = timedelta(minutes=5)


def finest_step(histories: Iterable[PowerSeries], step: timedelta) -> timedelta:
    """The longest interval that divides a plan's step and that of every history."""
    steps = [step, *(history.step for history in histories)]
    finest = timedelta(seconds=gcd(*(int(each.total_seconds()) for each in steps)))
    return max(finest, _SHORTEST_PART)


def from_nearest_day(kw: Floats, steps_per_day: int) -> Floats:
    """Each gap takes that time of the nearest day that has it. If none has, it stays a gap."""
    filled = kw.copy()
    for time_of_day in range(steps_per_day):
        by_day = filled[time_of_day::steps_per_day]
        known = np.flatnonzero(~np.isnan(by_day))
        missing = np.flatnonzero(np.isnan(by_day))
        if known.size:
            by_day[missing] = by_day[known[np.abs(missing[:, None] - known).argmin(axis=1)]]
    return filled
