"""A forecast, with the record of how wrong its like has been."""

from dataclasses import dataclass

import numpy as np

from scheduler.core.notice import Notice
from scheduler.core.series import Floats, PowerSeries
from scheduler.core.timegrid import DAY, HOUR, Grid
from scheduler.settings.quantities import Quantity


@dataclass(frozen=True, eq=False)
class History:
    """One quantity's past, without what the guard set aside."""

    quantity: Quantity
    metered: PowerSeries
    available: PowerSeries
    """With what was curtailed put back."""
    learnt: PowerSeries
    """What forecasts are made from: all that came before a lasting change is at the new level."""
    newest_is_suspect: bool = False
    """Whether the guard has set its newest value aside."""
    is_smooth: bool = False
    """Whether it is a model's, which lacks the swings of a real meter."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """One quantity's forecast for the steps of a plan."""

    kw: Floats
    """A value for each step; NaN where it has nothing to say."""
    earlier_kw: Floats
    """A row for each earlier day, oldest first: what it said then for the same steps, or NaN."""
    notices: tuple[Notice, ...] = ()


def same_steps_earlier(series: PowerSeries, grid: Grid, days: int) -> Floats:
    """What `series` holds for the grid moved back by `days` days, and so on down to one."""
    per_day = DAY // grid.step
    values = series.means(grid.start - days * DAY, grid.step, (days - 1) * per_day + grid.count)
    rows: Floats = values[np.arange(days)[:, None] * per_day + np.arange(grid.count)]
    return rows


def interpolated(kw: Floats, grid: Grid, seconds: Floats) -> Floats:
    """Step means (on the last axis) at some Unix times, on lines through the steps' middles."""
    place = (seconds - grid.start.timestamp()) / grid.step.total_seconds() - 0.5
    place = place.clip(-0.5, grid.count - 0.5)
    left = place.astype(int).clip(0, max(grid.count - 2, 0))
    right = np.minimum(left + 1, grid.count - 1)
    line: Floats = kw[..., left] + (place - left) * (kw[..., right] - kw[..., left])
    # Carried on past the outer middles, a line could reach zero.
    return np.maximum(line, np.minimum(kw[..., left], kw[..., right]) / 2)


def hours_to_steps(hourly_kw: Floats, hours: Grid, grid: Grid) -> Floats:
    """Hourly means (on the last axis) as a smooth line of shorter steps with the same energy."""
    per_hour = HOUR // grid.step
    if per_hour == 1:
        return hourly_kw
    position = np.clip((np.arange(hours.count * per_hour) + 0.5) / per_hour - 0.5, 0, None)
    left = position.astype(int)
    right = np.minimum(left + 1, hours.count - 1)
    share = position - left
    line = hourly_kw[..., left] * (1 - share) + hourly_kw[..., right] * share
    by_hour: Floats = line.reshape(*hourly_kw.shape, per_hour)
    by_hour *= (hourly_kw / np.maximum(by_hour.mean(axis=-1), 1e-9))[..., None]
    first = (grid.start - hours.start) // grid.step
    return by_hour.reshape(line.shape)[..., first : first + grid.count]
