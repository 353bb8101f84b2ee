"""Renewables.ninja: simulated sun, wind and demand for past years, fetched once a year and kept."""

import json
import re
import tempfile
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.assets.renewable.settings import PvTable, RenewableTable, WindTable
from scheduler.core.errors import InputError, SourceDownError
from scheduler.core.series import PowerSeries, Reading
from scheduler.core.timegrid import DAY, HOUR
from scheduler.settings.file_source import FileSource
from scheduler.settings.schema import Settings
from scheduler.settings.sources import NinjaLoadSource, NinjaSource
from scheduler.sources.cache import Cache, Copy
from scheduler.sources.files.reader import read_series
from scheduler.sources.web import fetch

_SERVICE = "Renewables.ninja"
_ANONYMOUS_YEAR = 2019
_FIRST_YEAR = 1980
_ASK_AGAIN_AFTER = 30 * DAY  # for a year that was not served yet
_REST_AFTER_FAILURE = 6 * HOUR  # while an earlier year serves almost as well
_YEARS_SEARCHED = 15
_TURBINE = "Vestas V90 2000"
_LOWEST_HUB_M = 10
_NOTHING = np.empty(0)


class _NotServedError(Exception):
    def __init__(self, last_year: int) -> None:
        self.last_year = last_year


@dataclass(frozen=True)
class Ninja:
    """The service's simulation of the load, or of one array or wind farm."""

    source: NinjaSource
    table: RenewableTable | None
    """None for the load."""
    settings: Settings
    cache: Cache
    now: datetime
    _warnings: list[str] = field(default_factory=list)

    def read(self, before: datetime) -> Reading:
        """At least a year that ends by `before`, as recent as the service has."""
        wanted = min((before - HOUR).year, self.now.year - 1)
        if not self.settings.ninja.token:
            wanted = _ANONYMOUS_YEAR
        year, series = self._newest(wanted)
        kw = series.kw
        start = series.start
        if self.settings.ninja.token and series.end > before and year > _FIRST_YEAR:
            _, earlier = self._newest(year - 1)
            if earlier.end == start:
                kw = np.append(earlier.kw, kw)
                start = earlier.start
        note = f"Simulated by {_SERVICE} for {year} (CC BY-NC 4.0: not for commercial use)."
        size = self.table.capacity_kw if self.table else 1.0
        scaled = PowerSeries(start, HOUR, kw * size * self.source.scale)
        return Reading(scaled, (note,), tuple(self._warnings))

    def _newest(self, year: int) -> tuple[int, PowerSeries]:
        """That year; or an earlier one if it is not served yet, or cannot be had."""
        copy = self.cache.load(self._key(year))
        if copy and len(copy.series.kw):
            return year, copy.series
        if copy and abs(self.now - copy.fetched_at) < _ASK_AGAIN_AFTER:
            return self._newest(copy.series.start.year)
        if self._failed_lately() and (kept := self._kept_before(year)):
            self._warnings.append(
                f"{_SERVICE} failed in the last {_REST_AFTER_FAILURE / HOUR:g} hours, and is not "
                f"asked again yet. The copy of {kept[0]} is used meanwhile."
            )
            return kept
        try:
            series = self._download(year)
        except _NotServedError as limit:
            # An empty copy that starts in the last year served remembers the refusal.
            series = PowerSeries(datetime(limit.last_year, 1, 1, tzinfo=UTC), HOUR, _NOTHING)
        except (SourceDownError, InputError) as error:
            if isinstance(error, SourceDownError):
                self._remember_failure()
            if kept := self._kept_before(year):
                self._warnings.append(f"{error} The copy of {kept[0]} is used meanwhile.")
                return kept
            raise
        self.cache.save(self._key(year), Copy(series, self.now))
        return (year, series) if len(series.kw) else self._newest(series.start.year)

    def _remember_failure(self) -> None:
        """An empty copy under the service's address, so that no other plan waits for it again."""
        nothing = PowerSeries(self.now, HOUR, _NOTHING)
        self.cache.save(self.settings.ninja.base_url, Copy(nothing, self.now))

    def _failed_lately(self) -> bool:
        failure = self.cache.load(self.settings.ninja.base_url)
        return failure is not None and abs(self.now - failure.fetched_at) < _REST_AFTER_FAILURE

    def _kept_before(self, year: int) -> tuple[int, PowerSeries] | None:
        for earlier in range(year - 1, year - _YEARS_SEARCHED, -1):
            copy = self.cache.load(self._key(earlier))
            if copy and len(copy.series.kw):
                return earlier, copy.series
        return None

    def _key(self, year: int) -> str:
        return json.dumps([_SERVICE, *self._request(year)], sort_keys=True)

    def _request(self, year: int) -> tuple[str, dict[str, str | float]]:
        site = self.settings.site
        table = self.table
        source = self.source
        params: dict[str, str | float] = {
            "lat": site.latitude or 0.0,
            "lon": site.longitude or 0.0,
            "date_from": f"{year}-01-01",
            "date_to": f"{year}-12-31",
            "dataset": "merra2",
            "format": "csv",
        }
        if isinstance(source, NinjaLoadSource):
            return "demand", params | {
                "base_power": source.base_kw,
                "heating_power": source.heating_kw_per_c,
                "cooling_power": source.cooling_kw_per_c,
                "heating_threshold": source.heating_below_c,
                "cooling_threshold": source.cooling_above_c,
            }
        if isinstance(table, WindTable):
            height_m = max(_LOWEST_HUB_M, table.hub_height_m)
            return "wind", params | {"capacity": 1, "height": height_m, "turbine": _TURBINE}
        assert isinstance(table, PvTable)
        # For the service, 180 faces the equator in both hemispheres.
        turn_deg = 180 if (site.latitude or 0) < 0 else 0
        return "pv", params | {
            "capacity": 1,  # scaled here, so that adding panels needs no new download
            "system_loss": table.system_loss,
            "tracking": 0,
            "tilt": round(table.tilt_deg),
            "azim": round(table.bearing_deg(site.latitude) + turn_deg) % 360,
        }

    def _download(self, year: int) -> PowerSeries:
        ninja = self.settings.ninja
        token = ninja.token.get_secret_value() if ninja.token else None
        model, params = self._request(year)
        status, text = fetch(
            _SERVICE,
            f"{ninja.base_url}/data/{model}",
            params,
            {"Authorization": f"Token {token}"} if token else {},
            passing=lambda status, text: status != 200 and "burst limit" in text,
            secret=token,
        )
        if status != 200:
            raise _refusal(status, text, year)
        return _parsed(text)


def _refusal(status: int, text: str, year: int) -> Exception:
    last = re.search(r"date_to must be (\d{4})-(\d\d-\d\d) or earlier", text)
    if last and (last_year := int(last[1]) - (last[2] != "12-31")) < year:
        return _NotServedError(last_year)
    if status == 429:
        return SourceDownError(
            f"{_SERVICE}'s limit is used up (5 requests a day without ninja.token, 50 an hour "
            "with it). Try again later."
        )
    if status in (401, 403):
        return InputError(f"{_SERVICE} does not accept ninja.token. Copy it from your profile.")
    return InputError(f"{_SERVICE} answered {status}: {text} Check [site] and the equipment.")


def _parsed(text: str) -> PowerSeries:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "reply.csv")
        path.write_text(text, encoding="utf-8")
        try:
            source = FileSource(source="csv", path=path, unit="kW", timezone="UTC")
            series = read_series(source, ZoneInfo("UTC"), "ninja").series
        except InputError:
            series = None
    if series is None or series.step != HOUR or np.isfinite(series.kw).sum() < 365 * 24:
        raise SourceDownError(
            f"{_SERVICE} sent something other than a whole year. Try again later."
        )
    return series
