"""The demo's load, sun and wind: synthetic, and the same for a given hour whenever asked."""

from datetime import UTC, datetime, tzinfo

import numpy as np

from scheduler.assets.renewable.settings import PvTable, WindTable
from scheduler.core.clock import wall_hours
from scheduler.core.series import Floats, PowerSeries
from scheduler.core.timegrid import HOUR, Grid
from scheduler.settings.schema import Settings
from scheduler.sources.power_models import at_hub, turbine_kw

_LIPARI = (38.47, 14.95)
_MEAN_LOAD_KW = 5000.0
_HOURS_OF_DAY = (0, 4, 7, 10, 13, 16, 20, 22, 24)
_DAILY_SHAPE = (0.88, 0.74, 0.88, 1.06, 1.08, 1.0, 1.25, 1.12, 0.88)
_MEAN_WIND_SPEED = 7.5
_WIND_HEIGHT_M = 60
_SEED = 0x9E3779B97F4A7C15


def demo_load(settings: Settings, start: datetime, end: datetime) -> PowerSeries:
    """A tourist island's load, of about 5 MW."""
    grid, hours = _hours(start, end)
    local = wall_hours(grid, settings.site.zone)
    shape = np.interp(local % 24 + 0.5, _HOURS_OF_DAY, _DAILY_SHAPE)
    tourists = 1 + 0.2 * np.cos(2 * np.pi * (_day_of_year(grid, settings.site.zone) - 215) / 365)
    weekend = np.where((local // 24 + 3) % 7 >= 5, 0.95, 1.0)  # 1970 began on a Thursday
    chance = 1 + 0.03 * _wander(hours / 48, stream=1) + 0.02 * _wander(hours / 2, stream=2)
    kw = _MEAN_LOAD_KW * shape * tourists * weekend * chance
    return PowerSeries(grid.start, HOUR, np.round(kw, 1))


def demo_pv(settings: Settings, table: PvTable, start: datetime, end: datetime) -> PowerSeries:
    """An array's output at the site's coordinates, or else at Lipari's."""
    grid, hours = _hours(start, end)
    site = settings.site
    latitude = np.radians(_LIPARI[0] if site.latitude is None else site.latitude)
    longitude_deg = _LIPARI[1] if site.longitude is None else site.longitude
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (_day_of_year(grid, UTC) + 10) / 365)
    hour_angle = np.radians(15 * (hours % 24 + 0.5 - 12) + longitude_deg)
    overhead = np.cos(declination) * np.cos(hour_angle)
    height = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * overhead
    # Panels tilted by the latitude see the sun as the equator does; a low sun is dimmed by air.
    clear = 0.8 * np.maximum(overhead, 0) * np.clip(2.5 * height, 0, 1)
    weather = 0.9 + 0.25 * _wander(hours / 30, stream=3) + 0.08 * _wander(hours / 2, stream=4)
    kw = table.peak_kw * clear * np.clip(weather, 0.15, 1)
    return PowerSeries(grid.start, HOUR, np.round(kw, 1))


def demo_wind(table: WindTable, start: datetime, end: datetime) -> PowerSeries:
    """A wind farm's output, in spells of a few days, and stronger in winter."""
    grid, hours = _hours(start, end)
    winter = 1 + 0.12 * np.cos(2 * np.pi * (_day_of_year(grid, UTC) - 15) / 365)
    spells = 0.3 * _wander(hours / 55, stream=5) + 0.12 * _wander(hours / 11, stream=6)
    speed = _MEAN_WIND_SPEED * winter * np.exp(spells + 0.04 * _wander(hours / 2, stream=7))
    kw = turbine_kw(table, at_hub(table, speed, _WIND_HEIGHT_M))
    return PowerSeries(grid.start, HOUR, np.round(kw, 1))


def _hours(start: datetime, end: datetime) -> tuple[Grid, Floats]:
    first = int(start.timestamp() // 3600)
    last = int(-(-end.timestamp() // 3600))
    grid = Grid(datetime.fromtimestamp(first * 3600, UTC), HOUR, last - first)
    return grid, np.arange(first, last, dtype=float)


def _day_of_year(grid: Grid, zone: tzinfo) -> Floats:
    days = (wall_hours(grid, zone) // 24).astype("datetime64[D]")
    numbers: Floats = (days - days.astype("datetime64[Y]")).astype(float) + 1
    return numbers


def _wander(position: Floats, stream: int) -> Floats:
    """Noise of about unit spread, joining a seeded draw at each whole position."""
    knots = np.arange(np.floor(position[0]), np.floor(position[-1]) + 2)
    bits = (knots.astype(np.int64) * 8 + stream).astype(np.uint64) * np.uint64(_SEED)
    for shift, odd in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):  # SplitMix64's mixer
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(odd)
    return np.interp(position, knots, (bits / 2.0**64 - 0.5) * 4.2)
