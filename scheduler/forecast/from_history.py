"""Chooses how to forecast from a history, by how recently it ended."""

from datetime import UTC, timedelta

import numpy as np

from scheduler.core.clock import wall_hours
from scheduler.core.errors import InputError
from scheduler.core.notice import Notice
from scheduler.core.series import Floats, PowerSeries
from scheduler.core.timegrid import DAY, HOUR, Grid, local_day, local_text, step_start
from scheduler.forecast.forecast import Forecast, hours_to_steps
from scheduler.forecast.holidays import holiday_numbers, rest_day
from scheduler.forecast.recent import Hindcast
from scheduler.forecast.seasonal import seasonal_means
from scheduler.settings.quantities import Quantity

RECENT = 14 * DAY
_WORTH_SAYING = 3 * DAY


def history_needed(window_days: int) -> timedelta:
    """The history worth reading: a year or the reserve's window, and a month to warm up on."""
    return (max(window_days, 365) + 28) * DAY


def forecast_from_history(
    history: PowerSeries, quantity: Quantity, grid: Grid, days: int
) -> Forecast:
    """The forecast, with hindcasts for `days` days. `history` holds only what is known now."""
    zone = quantity.site.zone
    hours = Grid.spanning(step_start(grid.start, HOUR, zone), grid.end, HOUR)
    known = hourly(history, hours, history_needed(days).days)
    lag = hours.start - known.end
    if not len(known.kw):
        raise _too_little(quantity, grid)
    weekly = quantity.is_load
    clock = wall_hours(Grid.spanning(known.start, hours.end, HOUR), zone if weekly else UTC)
    ended = f"history.{quantity.name} ends on {local_day(known.end - HOUR, zone)}, so "
    if lag <= RECENT:
        leads = lag // HOUR + np.arange(hours.count)
        rows = _rows(Hindcast(known.kw, clock, leads), quantity, hours, days)
        stale = Notice(
            "history-old",
            ended + "the forecast knows nothing of the days since.",
            subject=f"history.{quantity.name}",
        )
        notices = (stale,) if lag > _WORTH_SAYING else ()
    else:
        means, in_season = seasonal_means(
            known.kw, clock[: len(known.kw)], clock[-hours.count :], weekly=weekly
        )
        rows = np.vstack([np.full((days, hours.count), np.nan), means])
        typical = "the forecast is a typical day of this season in past years, not this day's own."
        other = "the forecast comes from another season: the history does not have this one."
        notices = (
            Notice("history-old", ended + typical, subject=f"history.{quantity.name}")
            if in_season
            else Notice(
                "history-old", ended + other, degrades=True, subject=f"history.{quantity.name}"
            ),
        )
    if np.isnan(rows[-1]).any():
        raise _too_little(quantity, grid)
    steps = hours_to_steps(rows, hours, grid)
    return Forecast(steps[-1], steps[:-1], notices)


def _rows(hindcast: Hindcast, quantity: Quantity, hours: Grid, days: int) -> Floats:
    if quantity.is_load:
        years = range(
            (hours.start - history_needed(days) - RECENT).year, (hours.end + DAY).year + 1
        )
        site = quantity.site
        today = local_day(hours.start, site.zone)
        rows = hindcast.load(holiday_numbers(site, years), rest_day(site, today))
    else:
        rows = hindcast.sun() if quantity.is_solar else hindcast.wind()
    padding = np.full((max(0, days + 1 - len(rows)), hours.count), np.nan)
    return np.vstack([padding, rows[-(days + 1) :]])


def hourly(history: PowerSeries, hours: Grid, days: int) -> PowerSeries:
    """The history's last `days` as hourly means, in step with `hours` and before them."""
    known = history.before(hours.start).trimmed()
    end = hours.start + (known.end + HOUR / 2 - hours.start) // HOUR * HOUR
    count = min(24 * days, -((known.start - end) // HOUR))
    start = end - count * HOUR
    return PowerSeries(start, HOUR, known.means(start, HOUR, count)).trimmed()


def _too_little(quantity: Quantity, grid: Grid) -> InputError:
    return InputError(
        f"history.{quantity.name} does not have every hour of the day before "
        f"{local_text(grid.start, quantity.site.zone)}, so there is nothing to forecast from. "
        "Give it at least a day of earlier data, or plan a later date."
    )
