"""Sun and wind from Open-Meteo's weather forecast, and from what it forecast on earlier days."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from scheduler.assets.renewable.settings import PvTable, WindTable
from scheduler.core.errors import SourceDownError
from scheduler.core.notice import Notice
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
_REST_AFTER_REFUSAL = HOUR  # a refusal comes at once, and a new subscription should soon count
_KEY_REFUSED = Notice(
    "setting-doubtful",
    "Open-Meteo refuses past forecasts to open_meteo.api_key: they need its Professional plan or "
    "above. Subscribe to that, or let reserve learn from the forecasts that the record keeps. "
    "Backtests cannot replay the weather forecast without it.",
    subject="open_meteo.api_key",
)

Params = dict[str, str | float]


class _KeyRefusedError(SourceDownError):
    """The customer's subscription does not cover what was asked."""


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

    def past(
        self, start: datetime, end: datetime, now: datetime, cache: Cache
    ) -> tuple[PowerSeries, tuple[Notice, ...]]:
        """What it forecast for each past hour a day before; a gap wherever that cannot be had.

        There is a notice if the key is to blame, since waiting will not cure that.
        """
        end = min(end, now)
        years = range(max(start.year, _ARCHIVED_FROM), end.year + 1)
        first = datetime(years.start, 1, 1, tzinfo=UTC)
        kw = np.full(max(0, (end - first) // HOUR), np.nan)
        notices: tuple[Notice, ...] = ()
        for year in years:
            series, is_refused = self._year(year, now, cache)
            kw = np.fmax(kw, series.means(first, HOUR, len(kw)))
            if is_refused:
                notices = (_KEY_REFUSED,)
        return PowerSeries(first, HOUR, kw), notices

    def try_past(self, now: datetime) -> tuple[Notice, ...]:
        """Why past forecasts cannot be had just now, if so. One day is asked for, and not kept."""
        day = (now - 2 * DAY).astimezone(UTC).date()
        try:
            self._previous_runs(day, day)
        except _KeyRefusedError:
            return (_KEY_REFUSED,)
        except SourceDownError as error:
            return (Notice("source-down", f"Past forecasts could not be read. {error}"),)
        return ()

    def _year(self, year: int, now: datetime, cache: Cache) -> tuple[PowerSeries, bool]:
        """A year, and whether the key was refused it. It is kept for good once it is over."""
        place = self.settings.site.latitude, self.settings.site.longitude
        service = f"{_SERVICE} {self.settings.open_meteo.base_url} {_DAY_BEFORE}"
        key = json.dumps([service, year, place, self.table.model_dump(), self.source.scale])
        refusal = f"{service} refused {self._api_key}"  # the cache keeps only a hash of this
        nothing = Copy(PowerSeries(now, HOUR, np.empty(0)), now)
        copy = cache.load(key)
        kept = (copy or nothing).series
        if copy and (copy.fetched_at.year > year or abs(now - copy.fetched_at) < _ASK_AGAIN_AFTER):
            return kept, False
        if _is_within(cache.load(refusal), now, _REST_AFTER_REFUSAL):
            return kept, True
        if _is_within(cache.load(service), now, _REST_AFTER_FAILURE):
            return kept, False
        last = min(date(year, 12, 31), now.astimezone(UTC).date())
        try:
            series = self._previous_runs(date(year, 1, 1), last)
        except SourceDownError as error:
            is_refused = isinstance(error, _KeyRefusedError)
            cache.save(refusal if is_refused else service, nothing)
            return kept, is_refused
        cache.save(key, Copy(series, now))
        return series, False

    @property
    def _api_key(self) -> str | None:
        key = self.settings.open_meteo.api_key
        return key.get_secret_value() if key else None

    def _previous_runs(self, first: date, last: date) -> PowerSeries:
        dates: Params = {"start_date": str(first), "end_date": str(last)}
        return self._power("previous-runs-api", _DAY_BEFORE, dates)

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
        key = self._api_key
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
            # A wrong key gets 400, and a missing one 401.
            error = _KeyRefusedError if key and status == 403 else SourceDownError
            raise error(f"{_SERVICE} answered {status}: {text}")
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


def _is_within(mark: Copy | None, now: datetime, rest: timedelta) -> bool:
    return mark is not None and abs(now - mark.fetched_at) < rest


def _from_hub(table: WindTable) -> Callable[[int], float]:
    return lambda height_m: abs(height_m - table.hub_height_m)
