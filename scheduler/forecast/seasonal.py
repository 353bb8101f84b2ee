"""A forecast from an old history: the mean of the same hour at the same time of year."""

import numpy as np

from scheduler.core.clock import Indices
from scheduler.core.series import Floats
from scheduler.core.timegrid import YEAR_DAYS

_SEASON_DAYS = 14


def seasonal_means(
    known_kw: Floats, known_clock: Indices, target_clock: Indices, *, weekly: bool
) -> tuple[Floats, bool]:
    """The forecast, and whether the history has the season. If not, its nearest weeks serve."""
    known = np.isfinite(known_kw)
    kw = known_kw[known]
    clock = known_clock[known]
    forecast = np.full(len(target_clock), np.nan)
    in_season = True
    for index, target in enumerate(target_clock):
        alike = (clock - target) % (168 if weekly else 24) == 0
        if not alike.any():
            alike = (clock - target) % 24 == 0
        if alike.any():
            days = (target - clock[alike]) / 24 % YEAR_DAYS
            apart = np.minimum(days, YEAR_DAYS - days)
            forecast[index] = kw[alike][apart <= apart.min() + _SEASON_DAYS].mean()
            in_season &= bool(apart.min() <= 2 * _SEASON_DAYS)
    return forecast, in_season
