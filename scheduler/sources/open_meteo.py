"""Sun and wind from Open-Meteo's weather forecast, and from what it forecast on earlier days."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from scheduler.assets.renewable.settings import PvTable, WindTable
from scheduler.core.errors import SourceDownError
from scheduler.core.series import Floats, PowerSeries, Reading
from scheduler.core.timegrid import DAY, HOUR
from scheduler.settings.schema import Settings
from scheduler.settings.sources import OpenMeteoSource
from scheduler.sources.cache import Cache, Copy
from scheduler.sources.power_models import array_kw, at_hub, turbine_kw
from scheduler.sources.web import fetch

_SERVICE = "Open-Meteo"
_AIR_C_IF_UNKNOWN = 20.0
_HEIGHTS_M = (80, 100, 120)
_METRES_PER_SECOND = {"m/s": 1.0, "km/h": 1 / 3.6, "mp/h": 0.44704, "kn": 0.51444}
_DAY_BEFORE = "_previous_day1"
_ARCHIVED_HEIGHT_M = 100
_ARCHIVED_FROM = 2024
_ASK_AGAIN_AFTER = 7 * DAY
_REST_AFTER_FAILURE = DAY

Params = dict[str, str | float]


@dataclass(frozen=True)
class OpenMeteo:
    """The service's forecasts for one array or wind farm, as power."""

    source: OpenMeteoSource
    table: PvTable | WindTable
    settings: Settings

    def read(self) -> Reading:
        """The latest forecast."""
        plan = self.settings.plan
        days = min(16, 5 + (plan.horizon_hours + plan.lookahead_hours) // 24)
        series = self._power("api", "", {"past_days": 1, "forecast_days": days})
        return Reading(series, ("Weather data by Open-Meteo.com (CC BY 4.0).",))

    def past(self, start: datetime, end: datetime, now: datetime, cache: Cache) -> PowerSeries:
        """What it forecast for each past hour a day before; a gap wherever that cannot be had."""
        end = min(end, now)
        years = range(max(start.year, _ARCHIVED_FROM), end.year + 1)
        first = datetime(years.start, 1, 1, tzinfo=UTC)
        kw = np.full(max(0, (end - first) // HOUR), np.nan)
        for year in years:
            kw = np.fmax(kw, self._year(year, now, cache).means(first, HOUR, len(kw)))
        return PowerSeries(first, HOUR, kw)

    def _year(self, year: int, now: datetime, cache: Cache) -> PowerSeries:
        """A year is kept for good once it is over. A failure is not tried again that day."""
        place = self.settings.site.latitude, self.settings.site.longitude
        service = f"{_SERVICE} {self.settings.open_meteo.base_url} {_DAY_BEFORE}"
        key = json.dumps([service, year, place, self.table.model_dump(), self.source.scale])
        copy = cache.load(key)
        failure = cache.load(service)
        kept = copy.series if copy else PowerSeries(now, HOUR, np.empty(0))
        if copy and (copy.fetched_at.year > year or abs(now - copy.fetched_at) < _ASK_AGAIN_AFTER):
            return kept
        if failure and abs(now - failure.fetched_at) < _REST_AFTER_FAILURE:
            return kept
        last = min(date(year, 12, 31), now.astimezone(UTC).date())
        dates: Params = {"start_date": f"{year}-01-01", "end_date": str(last)}
        try:
            series = self._power("previous-runs-api", _DAY_BEFORE, dates)
        except SourceDownError:
            cache.save(service, Copy(PowerSeries(now, HOUR, np.empty(0)), now))
            return kept
        cache.save(key, Copy(series, now))
        return series

    def _power(self, host: str, suffix: str, period: Params) -> PowerSeries:
        text = self._download(host, self._weather(suffix) | period)
        try:
            reply = json.loads(text)
            ends = np.array(reply["hourly"]["time"], dtype="datetime64[s]").astype(np.int64)
            kw = self._kw(reply, suffix)
            regular = (np.diff(ends) == 3600).all() and len(ends) == len(kw)
            if not regular or reply.get("utc_offset_seconds") or not np.isfinite(kw).any():
                raise ValueError
            start = datetime.fromtimestamp(int(ends[0]), UTC) - HOUR
        except (ValueError, LookupError, TypeError, OverflowError):
            raise SourceDownError(f"{_SERVICE} sent something other than a forecast.") from None
        return PowerSeries(start, HOUR, kw * self.source.scale)

    def _weather(self, suffix: str) -> Params:
        table = self.table
        if isinstance(table, WindTable):
            height_m = _ARCHIVED_HEIGHT_M if suffix else min(_HEIGHTS_M, key=_from_hub(table))
            return {"hourly": f"wind_speed_{height_m}m{suffix}", "wind_speed_unit": "ms"}
        return {
            "hourly": f"global_tilted_irradiance{suffix},temperature_2m{suffix}",
            "tilt": table.tilt_deg,
            "azimuth": (table.bearing_deg(self.settings.site.latitude) - 180) or 0,  # from south
        }

    def _download(self, host: str, weather: Params) -> str:
        table = self.settings.open_meteo
        site = self.settings.site
        key = table.api_key.get_secret_value() if table.api_key else None
        params: Params = weather | {
            "latitude": site.latitude or 0.0,
            "longitude": site.longitude or 0.0,
            "timezone": "GMT",  # a named zone gets one offset across a clock change
            "timeformat": "unixtime",
        }
        base_url = table.base_url or f"https://{'customer-' if key else ''}{host}.open-meteo.com"
        url = f"{base_url.removesuffix('/v1')}/v1/forecast"
        status, text = fetch(
            _SERVICE, url, params | ({"apikey": key} if key else {}), {}, secret=key
        )
        if status != 200:
            raise SourceDownError(f"{_SERVICE} answered {status}: {text}")
        return text

    def _kw(self, reply: Any, suffix: str) -> Floats:
        """The mean power of the hour before each time."""
        hourly = reply["hourly"]
        table = self.table
        if isinstance(table, PvTable):
            irradiance = np.array(hourly[f"global_tilted_irradiance{suffix}"], dtype=float)
            air_c = np.array(hourly.get(f"temperature_2m{suffix}", np.nan), dtype=float)
            return array_kw(table, irradiance, np.nan_to_num(air_c, nan=_AIR_C_IF_UNKNOWN))
        given = (m for m in _HEIGHTS_M if f"wind_speed_{m}m{suffix}" in hourly)
        height_m = min(given, key=_from_hub(table))
        name = f"wind_speed_{height_m}m{suffix}"
        unit = _METRES_PER_SECOND[reply.get("hourly_units", {}).get(name, "m/s")]
        kw = turbine_kw(table, at_hub(table, np.array(hourly[name], dtype=float) * unit, height_m))
        return np.append(np.nan, (kw[1:] + kw[:-1]) / 2)  # speeds are instants, not means


def _from_hub(table: WindTable) -> Callable[[int], float]:
    return lambda height_m: abs(height_m - table.hub_height_m)
