"""Hours numbered by a wall clock, which load follows and the sun does not."""

from datetime import UTC, datetime, tzinfo
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from scheduler.core.timegrid import Grid

Indices = NDArray[np.int64]

_DAY_SECONDS = 86_400
_QUARTER_HOUR_SECONDS = 900


def wall_hours(grid: Grid, zone: tzinfo) -> Indices:
    """For each step, the hours that the zone's clock has counted since 1970 began."""
    seconds = int(grid.start.timestamp()) + np.arange(grid.count) * int(grid.step.total_seconds())
    years = range(grid.start.astimezone(UTC).year, grid.end.astimezone(UTC).year + 1)
    since, offsets = np.array([change for year in years for change in _offsets(zone, year)]).T
    hours: Indices = (seconds + offsets[np.searchsorted(since, seconds, "right") - 1]) // 3600
    return hours


@lru_cache(maxsize=256)
def _offsets(zone: tzinfo, year: int) -> list[tuple[int, int]]:
    """Each offset from UTC in force that year, after the time at which it began. In seconds."""

    def offset(at: int) -> int:
        return int(datetime.fromtimestamp(at, zone).replace(tzinfo=UTC).timestamp()) - at

    first, end = (int(datetime(y, 1, 1, tzinfo=UTC).timestamp()) for y in (year, year + 1))
    changes = [(first, offset(first))]
    for day in range(first, end, _DAY_SECONDS):
        if (later := offset(day + _DAY_SECONDS)) != changes[-1][1]:
            times = range(day, day + _DAY_SECONDS + 1, _QUARTER_HOUR_SECONDS)
            changes.append((next(at for at in times if offset(at) == later), later))
    return changes
