"""The site's sources behind one door, with the last good copy of each for when it is down."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Protocol

from scheduler.core.errors import InputError, SourceDownError
from scheduler.core.notice import Notice
from scheduler.core.observation import Observation
from scheduler.core.series import PowerSeries, Reading
from scheduler.core.timegrid import HOUR, local_text
from scheduler.integrations.cache import Cache, Copy
from scheduler.integrations.demo import demo_load, demo_pv
from scheduler.integrations.files.reader import read_series
from scheduler.settings.file_source import FileSource
from scheduler.settings.plant import plant_of
from scheduler.settings.schema import Settings
from scheduler.settings.sources import (
    DemoSource,
    HistorySource,
    InfluxSource,
    NinjaPvSource,
    OutsideForecast,
)

if TYPE_CHECKING:
    from scheduler.integrations.influxdb.client import Influx

Source = HistorySource | OutsideForecast
_SYNTHETIC = "This is made from synthetic demo data. Do not run a plant by it."


@dataclass(frozen=True)
class Request:
    setting: str
    """The table of the site file that names the source, such as `history.load`."""
    source: Source
    start: datetime
    end: datetime
    now: datetime


@dataclass(frozen=True)
class Delivery:
    series: PowerSeries
    fetched_at: datetime
    notices: tuple[Notice, ...] = ()


class Feeds(Protocol):
    """All that a planning cycle learns from outside. A backtest has its own."""

    def series(self, request: Request) -> Delivery:
        """At least what the source has for the period asked."""

    def telemetry(self, now: datetime) -> tuple[list[Observation], list[Notice]]: ...


@dataclass
class LiveFeeds:
    """Network clients are imported on use: a site on files alone does not wait for them."""

    settings: Settings
    cache: Cache
    keeps_copies: bool = True
    unattended: bool = False
    """With nobody there to correct it, a broken file counts as a source that is down."""
    _files: dict[FileSource, Reading] = field(default_factory=dict)
    _files_read_at: datetime | None = None

    def series(self, request: Request) -> Delivery:
        source = request.source
        if isinstance(source, DemoSource | NinjaPvSource):
            reading = self.read(request)  # one needs no copy, and the other keeps its own
            return Delivery(reading.series, request.now, tuple(map(Notice, reading.warnings)))
        key = request.setting + source.model_dump_json()
        try:
            reading = self.read(request)
        except (SourceDownError, InputError) as error:
            tolerated = self.unattended or isinstance(error, SourceDownError)
            if not tolerated or not (copy := self.cache.load(key)):
                raise
            return Delivery(copy.series, copy.fetched_at, (self._from_copy(request, copy, error),))
        if self.keeps_copies:
            self.cache.save(key, Copy(reading.series, request.now))
        return Delivery(reading.series, request.now, tuple(map(Notice, reading.warnings)))

    def read(self, request: Request) -> Reading:
        """The source itself, with no copy to fall back on."""
        source, settings = request.source, self.settings
        if isinstance(source, FileSource):
            return self._read_file(source, request)
        if isinstance(source, DemoSource):
            make = demo_load if request.setting.endswith("load") else demo_pv
            series = make(settings, request.start, request.end)
            scaled = PowerSeries(series.start, HOUR, series.kw * source.scale)
            return Reading(scaled, warnings=(_SYNTHETIC,))
        if isinstance(source, InfluxSource):
            from scheduler.integrations.influxdb.series import read_influx_series

            period = request.start, request.end
            return read_influx_series(self._influx(), source, *period, request.setting)
        if isinstance(source, NinjaPvSource):
            from scheduler.integrations.ninja import Ninja

            return Ninja(source, settings, self.cache, request.now).read(request.end)
        from scheduler.integrations.open_meteo import read_open_meteo

        return read_open_meteo(source, settings)

    def telemetry(self, now: datetime) -> tuple[list[Observation], list[Notice]]:
        if not self.settings.telemetry:
            return [], []
        from scheduler.integrations.influxdb.telemetry import read_telemetry

        units = plant_of(self.settings).units
        telemetry = read_telemetry(self._influx(), self.settings.telemetry, units, now)
        return telemetry.observations, telemetry.notices

    def _read_file(self, source: FileSource, request: Request) -> Reading:
        """History and forecast often share a file; one cycle reads it once."""
        if self._files_read_at != request.now:
            self._files, self._files_read_at = {}, request.now
        if source not in self._files:
            self._files[source] = read_series(source, self.settings.site.zone, request.setting)
        return self._files[source]

    def _influx(self) -> "Influx":
        from scheduler.integrations.influxdb.client import Influx

        assert self.settings.influxdb is not None
        return Influx(self.settings.influxdb)

    def _from_copy(self, request: Request, copy: Copy, error: Exception) -> Notice:
        too_old = request.now - copy.fetched_at > self.settings.history.max_age_hours * HOUR
        when = local_text(copy.fetched_at, self.settings.site.zone)
        return Notice(
            f"{request.setting} could not be read, so the copy from {when} is used"
            f"{', which is too old to trust' if too_old else ''}. {error}",
            degrades=too_old,
        )
