"""Hours numbered by a wall clock, which load follows and the sun does not."""

from datetime import tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scheduler.core.timegrid import Grid

Indices = NDArray[np.int64]


def wall_hours(grid: Grid, zone: tzinfo) -> Indices:
    """For each step, the hours that the zone's clock has counted since 1970 began."""
    times = pd.date_range(grid.start, periods=grid.count, freq=grid.step, unit="s")
    return times.tz_convert(zone).tz_localize(None).to_numpy().astype(np.int64) // 3600
