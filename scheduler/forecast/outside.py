"""Forecasts that others made: a file, a field in InfluxDB, or a weather service."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from scheduler.core.series import IssuedForecast, PowerSeries
from scheduler.core.timegrid import DAY, HOUR, Grid
from scheduler.forecast.forecast import Forecast, same_steps_earlier


def forecast_from_series(series: PowerSeries, grid: Grid, days: int) -> Forecast:
    """The series' own past is taken for what it forecast then."""
    kw = series.means(grid.start, grid.step, grid.count)
    return Forecast(kw, same_steps_earlier(series, grid, days))


def joined(past: PowerSeries, latest: PowerSeries, since: datetime) -> PowerSeries:
    """A weather service's past forecasts, and its latest from `since` on."""
    latest = latest.since(since)
    start = min(past.start, latest.start) if len(past.kw) else latest.start
    count = (max(past.end if len(past.kw) else start, latest.end) - start) // HOUR
    past_kw, latest_kw = (series.means(start, HOUR, count) for series in (past, latest))
    return PowerSeries(start, HOUR, np.where(np.isnan(latest_kw), past_kw, latest_kw))


def forecast_from_issues(
    latest: Forecast, issued_at: datetime, earlier: Sequence[IssuedForecast], grid: Grid
) -> Forecast:
    """Each earlier day is judged by the last issue that was no fresher than the latest is now.

    Where no such issue was kept, what `latest` has for that day stands.
    """
    times = [issue.issued_at for issue in earlier]
    earlier_kw = latest.earlier_kw.copy()
    for row, days_ago in enumerate(range(len(earlier_kw), 0, -1)):
        index = bisect_right(times, then := issued_at - days_ago * DAY + HOUR / 2)
        if index and (times[index - 1] > then - DAY or np.isnan(earlier_kw[row]).all()):
            kw = earlier[index - 1].series.means(grid.start - days_ago * DAY, grid.step, grid.count)
            earlier_kw[row] = np.where(np.isnan(kw), earlier_kw[row], kw)
    return Forecast(latest.kw, earlier_kw)
