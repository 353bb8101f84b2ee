"""Forecasts that others made: a file, a field in InfluxDB, or a weather service."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from scheduler.core.series import IssuedForecast, PowerSeries
from scheduler.core.timegrid import DAY, HOUR, Grid
from scheduler.forecast.forecast import Forecast, same_steps_earlier


def forecast_from_series(series: PowerSeries, grid: Grid, days: int) -> Forecast:
    """The series' own past is taken for what it forecast then."""
    kw = series.means(grid.start, grid.step, grid.count)
    return Forecast(kw, same_steps_earlier(series, grid, days))


def forecast_from_issues(
    latest: IssuedForecast, earlier: Sequence[IssuedForecast], grid: Grid, days: int
) -> Forecast:
    """Each earlier day is judged by the last issue that was no fresher than the latest is now."""
    times = [issue.issued_at for issue in earlier]
    earlier_kw = np.full((days, grid.count), np.nan)
    for row, days_ago in enumerate(range(days, 0, -1)):
        if index := bisect_right(times, latest.issued_at - days_ago * DAY + HOUR / 2):
            series = earlier[index - 1].series
            earlier_kw[row] = series.means(grid.start - days_ago * DAY, grid.step, grid.count)
    return Forecast(latest.series.means(grid.start, grid.step, grid.count), earlier_kw)
