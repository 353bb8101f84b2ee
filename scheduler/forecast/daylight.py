"""When an array is in the dark, and what it gives under a clear sky."""

import numpy as np

from scheduler.core.clock import wall_hours
from scheduler.core.series import Floats, PowerSeries
from scheduler.core.timegrid import DAY, HOUR, YEAR_DAYS, Grid
from scheduler.forecast.rolling import Mask, by_day, trailing_max, trailing_sum
from scheduler.settings.operation import SiteTable
from scheduler.settings.quantities import Quantity

SEASON_DAYS = 28
LIT_SHARE = 0.002
"""Above this share of its rating, an array is giving something."""

_TWILIGHT_DEG = -6.0
_WAKING_DEG = 5.0
_MARGIN_HOURS = 0.5  # for the equation of time, and for how a logger labels its intervals
_LIT_DAYS = 0.25
_LIT_MIDNIGHTS = 0.6


def sun_is_down(quantity: Quantity, grid: Grid) -> Mask:
    """The steps that lie wholly between dusk and dawn; none, if the site has no coordinates."""
    return _sun_is_below(_TWILIGHT_DEG, _MARGIN_HOURS, quantity.site, grid)


def sun_is_low(site: SiteTable, grid: Grid) -> Mask:
    """The steps in which an inverter may be asleep; none, if the site has no coordinates."""
    return _sun_is_below(_WAKING_DEG, -_MARGIN_HOURS, site, grid)


def _sun_is_below(height_deg: float, margin_hours: float, site: SiteTable, grid: Grid) -> Mask:
    if site.latitude is None or site.longitude is None:
        return np.zeros(grid.count, dtype=bool)
    hours = grid.start.timestamp() / 3600 + (np.arange(grid.count) + 0.5) * grid.step_hours
    solar_days = (hours + site.longitude / 15) / 24
    day = np.floor(solar_days)
    days = np.arange(day[0], day[-1] + 1)
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (days + 10.5) / YEAR_DAYS)
    latitude = np.radians(site.latitude)
    height = np.sin(np.radians(height_deg)) - np.sin(latitude) * np.sin(declination)
    angle = np.arccos(np.clip(height / (np.cos(latitude) * np.cos(declination)), -1, 1))
    half_day_hours = np.degrees(angle)[(day - day[0]).astype(int)] / 15
    from_noon_hours = 24 * np.abs(solar_days - day - 0.5) - grid.step_hours / 2
    down: Mask = from_noon_hours > half_day_hours + margin_hours
    return down


def usually_dark(quantity: Quantity, pv: PowerSeries, days: int = SEASON_DAYS) -> Mask:
    """The intervals more than an hour from any time of day that has lately been lit."""
    giving = by_day(pv.kw, pv.step) > LIT_SHARE * quantity.capacity_kw
    lit = trailing_sum(giving.astype(float), days)
    lit[:days] = lit[:days][-1]
    hour = wall_hours(Grid(pv.start, pv.step, lit.shape[1]), quantity.site.zone) % 24
    needed = np.where((hour >= 22) | (hour < 3), _LIT_MIDNIGHTS, _LIT_DAYS)
    often: Mask = lit >= needed * lit.max(axis=1, keepdims=True)
    reach = HOUR // pv.step
    near = np.any([np.roll(often, shift, axis=1) for shift in range(-reach, reach + 1)], axis=0)
    dark: Mask = ~near.ravel()[: len(pv.kw)]
    return dark


def dark_steps(quantity: Quantity, history: PowerSeries, grid: Grid) -> Mask:
    """The steps with no sun: by the site's coordinates, or else by the array's own history."""
    if quantity.site.latitude is not None and quantity.site.longitude is not None:
        return sun_is_down(quantity, grid)
    per_day = DAY // grid.step
    season = history.since(grid.start - SEASON_DAYS * DAY)
    known = season if np.isfinite(season.kw).sum() * season.step >= DAY else history
    start = grid.start + (known.start - grid.start) // DAY * DAY
    days = max(1, -((start - known.end) // DAY))
    aligned = PowerSeries(start, grid.step, known.means(start, grid.step, days * per_day))
    return np.resize(usually_dark(quantity, aligned, days)[-per_day:], grid.count)


def brightest(pv: PowerSeries) -> Floats:
    """For each interval, the most that its time of day has given in the season up to it."""
    return trailing_max(by_day(pv.kw, pv.step), SEASON_DAYS).ravel()[: len(pv.kw)]
