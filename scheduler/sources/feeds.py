"""The site's sources behind one door, with the last good copy of each for when it is down."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import TYPE_CHECKING, Protocol

import numpy as np

from scheduler.assets.renewable.settings import PvTable, RenewableTable, WindTable
from scheduler.core.errors import InputError, SourceDownError
from scheduler.core.notice import Notice, as_notices
from scheduler.core.observation import Observation
from scheduler.core.series import PowerSeries, Reading
from scheduler.core.timegrid import DAY, HOUR, local_text
from scheduler.settings.file_source import FileSource
from scheduler.settings.quantities import influx_meters
from scheduler.settings.schema import Settings
from scheduler.settings.signals import measured_key
from scheduler.settings.sources import (
    DemoSource,
    HistorySource,
    InfluxSource,
    MeasuredSource,
    NinjaSource,
    OpenMeteoSource,
    OutsideForecast,
)
from scheduler.sources.cache import Cache, Copy
from scheduler.sources.demo import demo_load, demo_pv, demo_wind
from scheduler.sources.files.file_cache import FileCache
from scheduler.sources.files.reader import FileReading
from scheduler.sources.measured import MeteredSeries, is_enough, measured_history

if TYPE_CHECKING:
    from scheduler.sources.influxdb.client import Influx
    from scheduler.sources.open_meteo import OpenMeteo

Source = HistorySource | OutsideForecast
_REST = HOUR / 4
_ARCHIVE_AFTER = 14 * DAY
_OUTWEIGHS_A_PAST = 30 * DAY
_SYNTHETIC = "This is made from synthetic demo data. Do not run a plant by it."


@dataclass(frozen=True)
class Request:
    """What is asked of one source."""

    setting: str
    """The table of the site file that names the source, such as `history.load`."""
    source: Source
    start: datetime
    end: datetime
    now: datetime
    past_only: bool = False
    """Of a weather service, only what it said a day before each past hour is wanted."""

    @property
    def key(self) -> str:
        """What the source's copy is kept under."""
        return self.setting + self.source.model_dump_json()


@dataclass(frozen=True)
class Delivery:
    """What a source gave."""

    series: PowerSeries
    fetched_at: datetime
    notices: tuple[Notice, ...] = ()
    past: PowerSeries | None = None
    """From a weather service, whose `series` is one issue: what it said a day before each hour."""
    should_grow: bool = False
    """Whether it is a meter's running log, which has stopped if it lacks the last days."""
    is_simulated: bool = False
    notes: tuple[str, ...] = ()
    """How it was read."""


class SeriesFeeds(Protocol):
    """The sources of history and forecasts."""

    def series(self, request: Request) -> Delivery:
        """At least what the source has for the period asked."""


class Feeds(SeriesFeeds, Protocol):
    """All that a planning cycle learns from outside. A backtest has its own."""

    def telemetry(self, now: datetime) -> tuple[list[Observation], list[Notice]]:
        """The plant's recent samples, not yet guarded, and what could not be read."""


@dataclass
class LiveFeeds:
    """Network clients are imported on use: a site on files alone does not wait for them."""

    settings: Settings
    cache: Cache
    keeps_copies: bool = True
    unattended: bool = False
    """With nobody there to correct it, a broken file counts as a source that is down."""
    metered: MeteredSeries | None = None
    """What the record holds of the plant's own meters. `StateDir.feeds` gives it."""
    _files: FileCache = field(default_factory=FileCache)

    def series(self, request: Request) -> Delivery:
        """What the source gives, or else the last copy of it."""
        source = request.source
        if isinstance(source, MeasuredSource):
            return self._measured(source, request)
        if isinstance(source, DemoSource | NinjaSource):
            reading = self.read(request)  # one needs no copy, and the other keeps its own
            return Delivery(
                reading.series,
                request.now,
                as_notices("data-note", reading.warnings, request.setting),
            )
        if not isinstance(source, OpenMeteoSource):
            return self._fresh_or_copied(request)
        latest = None if request.past_only else self._fresh_or_copied(request)
        service = self._open_meteo(request)
        past, notices = service.past(request.start, request.end, request.now, self.cache)
        if latest is None:
            return Delivery(past, request.now, notices)
        return replace(latest, past=past, notices=latest.notices + notices)

    def try_past(self, request: Request) -> tuple[Notice, ...]:
        """What keeps a weather service from giving its past forecasts, if anything does."""
        if not isinstance(request.source, OpenMeteoSource):
            return ()
        return self._open_meteo(request).try_past(request.now)

    def read(self, request: Request) -> Reading:
        """The source itself, with no copy to fall back on."""
        source = request.source
        if isinstance(source, MeasuredSource):
            past = self.read(replace(request, source=source.past)) if source.past else None
            return measured_history(request.setting, self._metered(request), past, request.now)
        if isinstance(source, FileSource):
            zone = self.settings.site.zone
            return self._files.read(source, zone, request.setting, request.start, request.end)
        if isinstance(source, DemoSource):
            series = self._demo(request)
            scaled = PowerSeries(series.start, HOUR, series.kw * source.scale)
            return Reading(scaled, warnings=(_SYNTHETIC,))
        if isinstance(source, InfluxSource):
            from scheduler.sources.influxdb.series import read_influx_series

            period = request.start, request.end
            return read_influx_series(self._influx(), source, *period, request.setting)
        if isinstance(source, NinjaSource):
            from scheduler.sources.ninja import Ninja

            ninja = Ninja(source, self._table(request), self.settings, self.cache, request.now)
            return ninja.read(request.end)
        return self._open_meteo(request).read()

    def telemetry(self, now: datetime) -> tuple[list[Observation], list[Notice]]:
        """The samples in InfluxDB."""
        if not (self.settings.telemetry or influx_meters(self.settings)):
            return [], []
        from scheduler.sources.influxdb.telemetry import InfluxTelemetry

        return InfluxTelemetry(self._influx(), self.settings).telemetry(now)

    def _measured(self, source: MeasuredSource, request: Request) -> Delivery:
        """Only the past has a copy: the record is never down."""
        measured = self._metered(request)
        past = None
        notices: list[Notice] = []
        try:
            if source.past:
                earlier = self.series(replace(request, source=source.past))
                past = Reading(earlier.series)
                notices = [*earlier.notices]
        except (SourceDownError, InputError) as error:
            if not (self.unattended and is_enough(measured)):
                raise
            notices = [
                Notice(
                    "source-down",
                    f"{error} Only what has been measured is used.",
                    subject=request.setting,
                )
            ]
        silence = min(request.now, request.end) - measured.end
        if len(measured.kw) and silence > self.settings.history.max_age_hours * HOUR:
            since = local_text(measured.end, self.settings.site.zone)
            text = f"{request.setting} has had nothing measured since {since}. Run `check`."
            notices.append(Notice("source-stopped", text, degrades=True, subject=request.setting))
        if request.setting == "history.curtailment" and not past:  # any amount of it will do
            return Delivery(measured, request.now, tuple(notices))
        reading = measured_history(request.setting, measured, past, request.now)
        # Until a month has been measured, ramps and errors are mostly those of the past.
        is_young = measured.end - measured.start < _OUTWEIGHS_A_PAST
        is_simulated = isinstance(source.past, NinjaSource) and is_young
        return Delivery(reading.series, request.now, tuple(notices), is_simulated=is_simulated)

    def _metered(self, request: Request) -> PowerSeries:
        assert self.metered is not None, "make these feeds with StateDir.feeds"
        key = measured_key(self.settings, request.setting.partition(".")[2])
        return self.metered(key, request.start, request.end)

    def delivery_of(self, request: Request, reading: Reading) -> Delivery:
        """A fresh reading, with what kind of data it is."""
        is_simulated = isinstance(reading, FileReading) and reading.is_simulated
        is_typical = isinstance(reading, FileReading) and reading.typical_year
        return Delivery(
            reading.series,
            request.now,
            as_notices("data-note", reading.warnings, request.setting),
            should_grow=not (is_simulated or is_typical) and self._grows(request, reading.series),
            is_simulated=is_simulated,
            notes=reading.notes,
        )

    def _fresh_or_copied(self, request: Request) -> Delivery:
        try:
            delivery = self.delivery_of(request, self._read_unless_resting(request))
        except (SourceDownError, InputError) as error:
            tolerated = self.unattended or isinstance(error, SourceDownError)
            if not tolerated or not (copy := self.cache.load(request.key)):
                raise
            notices = (self._from_copy(request, copy, error),)
            grows = self._grows(request, copy.series)
            return Delivery(copy.series, copy.fetched_at, notices, should_grow=grows)
        if self.keeps_copies:
            self.cache.save(request.key, Copy(delivery.series, request.now))
        return delivery

    def _grows(self, request: Request, series: PowerSeries) -> bool:
        """A file is an archive, unless it ended lately or has ever been seen to get longer."""
        if not isinstance(request.source, FileSource):
            return isinstance(request.source, InfluxSource)
        mark = f"{request.key} grows"
        if self.cache.load(mark):
            return True
        copy = self.cache.load(request.key)
        has_grown = copy is not None and series.end > copy.series.end
        if has_grown and self.keeps_copies:
            self._mark(mark, request.now)
        return has_grown or request.now - series.end <= _ARCHIVE_AFTER

    def _mark(self, key: str, now: datetime) -> None:
        self.cache.save(key, Copy(PowerSeries(now, HOUR, np.empty(0)), now))

    def _read_unless_resting(self, request: Request) -> Reading:
        """A weather service that has just failed must not hold up the daemon's next plan too."""
        if not (self.unattended and isinstance(request.source, OpenMeteoSource)):
            return self.read(request)
        key = f"Open-Meteo {self.settings.open_meteo.base_url} failed"
        if (failure := self.cache.load(key)) and abs(request.now - failure.fetched_at) < _REST:
            raise SourceDownError("Open-Meteo failed a moment ago, and is not asked again yet.")
        try:
            return self.read(request)
        except SourceDownError:
            self._mark(key, request.now)
            raise

    def _table(self, request: Request) -> RenewableTable | None:
        name = request.setting.partition(".")[2]
        return next((table for table in self.settings.renewables if table.name == name), None)

    def _demo(self, request: Request) -> PowerSeries:
        table = self._table(request)
        period = (request.start, request.end)
        if isinstance(table, WindTable):
            return demo_wind(table, *period)
        if isinstance(table, PvTable):
            return demo_pv(self.settings, table, *period)
        return demo_load(self.settings, *period)

    def _open_meteo(self, request: Request) -> "OpenMeteo":
        from scheduler.sources.open_meteo import OpenMeteo

        source = request.source
        table = self._table(request)
        assert isinstance(source, OpenMeteoSource) and isinstance(table, PvTable | WindTable)
        return OpenMeteo(source, table, self.settings)

    def _influx(self) -> "Influx":
        from scheduler.sources.influxdb.client import Influx

        assert self.settings.influxdb is not None
        return Influx(self.settings.influxdb)

    def _from_copy(self, request: Request, copy: Copy, error: Exception) -> Notice:
        too_old = request.now - copy.fetched_at > self.settings.history.max_age_hours * HOUR
        when = local_text(copy.fetched_at, self.settings.site.zone)
        return Notice(
            "source-down",
            f"{request.setting} could not be read, so the copy from {when} is used"
            f"{', which is too old to trust' if too_old else ''}. {error}",
            degrades=too_old,
            subject=request.setting,
        )
