"""ActivePlan in for the steps that a history lacks, since a simulation needs every one."""

import numpy as np

from scheduler.core.series import Floats

MOST_FILLED = 0.1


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
