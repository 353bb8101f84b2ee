"""`check`: read every source, try InfluxDB, and say what was understood and what looks wrong."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from scheduler.analysis.engine_log import LoggedPowers
from scheduler.analysis.series_profile import series_profile
from scheduler.core.document import Document
from scheduler.core.errors import InputError, SchedulerError
from scheduler.core.notice import Notice, as_notices, said_once
from scheduler.core.series import PowerSeries, Reading
from scheduler.core.timegrid import DAY, FAR_FUTURE, HOUR, Grid, local_day, utc_text
from scheduler.forecast.forecast_set import ForecastRequest, forecast_set
from scheduler.forecast.from_history import RECENT, history_needed
from scheduler.forecast.holidays import holiday_numbers
from scheduler.forecast.reserve import confidence_warnings
from scheduler.guard.history import earlier_findings
from scheduler.planning.inputs import Inputs
from scheduler.planning.planning_period import whole_day
from scheduler.planning.plausibility import (
    advice_on_setting_up,
    auto_start_advice,
    length_warnings,
    size_warnings,
)
from scheduler.planning.telemetry import read_telemetry
from scheduler.planning.window_notices import window_notices
from scheduler.plant.unit import GeneratingUnit
from scheduler.record.record import Record
from scheduler.record.state_dir import StateDir
from scheduler.settings.plant import describe_fits, plant_of
from scheduler.settings.quantities import quantities
from scheduler.settings.sources import FromHistory, InfluxSource
from scheduler.sources.feeds import Delivery, LiveFeeds, Request, Source
from scheduler.sources.measured import TooLittleMeasuredError
from scheduler.views.notices import notice_fields

_INFLUX_YEARS = 10


@dataclass
class Check:
    """One run of `check`. It goes on past errors, and collects them."""

    state_dir: StateDir
    now: datetime
    notices: list[Notice] = field(default_factory=list)
    errors: list[SchedulerError] = field(default_factory=list)

    def run(self) -> Document:
        """The result, as `--format json` gives it."""
        settings = self.state_dir.settings
        feeds = self.state_dir.feeds(keeps_copies=False)
        self.notices += as_notices("remark", describe_fits(settings))
        self.notices += as_notices("setting-doubtful", advice_on_setting_up(settings, self.now))
        document = {
            "site": settings.site.name,
            "timezone": settings.site.timezone,
            "plant": self._plant(),
            **self._sources(feeds),
            "influxdb": self._influxdb(),
            "telemetry": self._telemetry(feeds),
            "record": self._record(),
        }
        errors = list(dict.fromkeys(map(str, self.errors)))
        return document | notice_fields(said_once(self.notices)) | {"errors": errors}

    @property
    def exit_status(self) -> int:
        """2 for bad input, 1 for any other error, and otherwise 0."""
        if any(isinstance(error, InputError) for error in self.errors):
            return 2
        return 1 if self.errors else 0

    def _plant(self) -> Document:
        settings = self.state_dir.settings
        plant = plant_of(settings)
        return {
            "units": list(plant.units),
            "diesel_kw": plant.unit_capacity_kw,
            "pv_kw": sum(array.peak_kw for array in settings.pv) or None,
            "wind_kw": sum(farm.rated_kw for farm in settings.wind) or None,
            "battery_kw": sum(table.power_kw for table in settings.battery) or None,
            "battery_kwh": sum(table.energy_kwh for table in settings.battery) or None,
            "assets": {
                each.name: {"kind": each.kind, "rated_kw": each.rated_kw, "text": each.description}
                for each in plant.assets
                if not isinstance(each, GeneratingUnit)
            },
        }

    def _sources(self, feeds: LiveFeeds) -> Document:
        """Each source is read once, and then judged just as a plan made now would judge it."""
        settings = self.state_dir.settings
        sources = {"history": dict[str, Document](), "forecast": dict[str, Document]()}
        recorded = _RecordedFeeds()
        for name, quantity in quantities(settings).items():
            for table, source in (("history", quantity.history), ("forecast", quantity.forecast)):
                sources[table][name] = self._source(feeds, f"{table}.{name}", source, recorded)
        for name in ("curtailment", *settings.unit_histories.values()):
            if log := getattr(settings.history, name):
                sources["history"][name] = self._source(feeds, f"history.{name}", log, recorded)
        self._judge_logs(recorded.deliveries)
        inputs = Inputs(settings, recorded, Record.in_memory(settings).forecast_archive, self.now)
        read = {setting: delivery.series for setting, delivery in recorded.deliveries.items()}
        for name, earlier in self._judge(inputs, read).items():
            sources["history"][name]["notes"] += earlier
        self.notices += inputs.notices
        return sources

    def _judge_logs(self, deliveries: dict[str, Delivery]) -> None:
        settings = self.state_dir.settings
        logs = LoggedPowers()
        for unit, name in settings.unit_histories.items():
            if delivery := deliveries.get(f"history.{name}"):
                logs.add(plant_of(settings).units[unit], f"history.{name}", delivery)
        self.notices += as_notices("data-note", logs.warnings)

    def _judge(self, inputs: Inputs, read: dict[str, PowerSeries]) -> dict[str, list[str]]:
        """Returns what was found in each history that is too old to warn of."""
        settings = inputs.settings
        now = self.now
        zone = settings.site.zone
        step = settings.plan.step
        tomorrow = whole_day(local_day(now, zone) + DAY, settings, "check")
        end = tomorrow.end + settings.plan.lookahead_hours * HOUR
        grid = Grid.spanning(tomorrow.start, end, step)
        inputs.notices += size_warnings(settings)
        self._judge_calendar()
        names = [name for name in quantities(settings) if f"history.{name}" in read]
        request = ForecastRequest(grid, tomorrow.end)
        histories = inputs.histories(now, names=names)
        outside = {}
        for name, history in histories.items():
            inputs.notices += length_warnings(f"history.{name}", history.metered)
            if len(history.metered.kw) and history.metered.end < now - RECENT:
                text = (
                    f"history.{name} ends on {local_day(history.metered.end - HOUR, zone)}, so "
                    "forecasts are only typical of the season."
                )
                self.notices.append(Notice("history-old", text, subject=f"history.{name}"))
            if series := read.get(f"forecast.{name}"):
                if forecast := inputs.outside(history, request):
                    outside[name] = forecast
                if series.end < now + DAY:
                    text = (
                        f"forecast.{name} ends on {local_day(series.end - series.step, zone)}. "
                        "Plans for later days will be degraded."
                    )
                    self.notices.append(Notice("forecast-gap", text, subject=f"forecast.{name}"))
        if "load" in histories:
            with suppress(InputError):  # too short a history, which has been warned of
                reserve = forecast_set(settings, request, histories, outside).reserve
                inputs.notices += confidence_warnings(settings.reserve.confidence, reserve.days)
                inputs.notices += auto_start_advice(settings, float(np.mean(reserve.up_kw)))
        return {name: earlier_findings(found) for name, found in inputs.screenings.items()}

    def _judge_calendar(self) -> None:
        try:
            holiday_numbers(self.state_dir.settings.site, range(self.now.year, self.now.year + 1))
        except InputError as error:
            self.errors.append(error)

    def _source(
        self, feeds: LiveFeeds, setting: str, source: Source | FromHistory, kept: "_RecordedFeeds"
    ) -> Document:
        document: dict[str, Any] = {"source": source.source}
        if isinstance(source, FromHistory):
            return document
        stored = isinstance(source, InfluxSource)
        days = 366 * _INFLUX_YEARS if stored else history_needed(0).days
        end = self.now + (14 * DAY if stored or setting.startswith("forecast") else 0 * DAY)
        request = Request(setting, source, self.now - days * DAY, end, self.now)
        try:
            reading = feeds.read(request)
        except TooLittleMeasuredError as shortage:
            self.notices.append(Notice("history-short", str(shortage)))
            return document | {"notes": ["Too little has been measured yet."]}
        except SchedulerError as error:
            self.errors.append(error)
            return document
        self.notices += as_notices("data-note", reading.warnings)
        self.notices += feeds.try_past(request)
        kept.deliveries[setting] = feeds.delivery_of(request, reading)
        profile = series_profile(reading.series, self.state_dir.settings.site.zone)
        return document | _summary(reading) | profile

    def _influxdb(self) -> Document | None:
        if not (table := self.state_dir.settings.influxdb):
            return None
        from scheduler.sources.influxdb.client import Influx

        try:
            Influx(table).check_access()
        except SchedulerError as error:
            self.errors.append(error)
            return {"url": table.url, "reachable": False}
        return {"url": table.url, "reachable": True}

    def _telemetry(self, feeds: LiveFeeds) -> Document | None:
        if not self.state_dir.settings.telemetry:
            return None
        with self.state_dir.reading(verify=False) as record:
            telemetry = read_telemetry(record, feeds, self.now)
        observations = telemetry.observations
        notices = telemetry.notices
        self.notices += notices
        values = {
            key: value
            for seen in observations
            for key in ("soc", "soc_usable", "soh")
            for value in seen.of(key).values()
        }
        units = {name: on for seen in observations for name, on in seen.of("running").items()}
        return values | ({"running": [name for name in units if units[name]]} if units else {})

    def _record(self) -> str:
        folder = next(p for p in self.state_dir.record_path.parents if p.exists())
        if not os.access(folder, os.W_OK):
            self.errors.append(
                InputError(f"You cannot write to {folder}. Give another --state-dir.")
            )
        try:
            with self.state_dir.reading() as record:
                record.plans.newest()
                booked = record.windows.between(self.now, FAR_FUTURE)
                plant = record.plant
                gone = [each for each in booked if each.window.target not in plant.by_name]
                notices = window_notices(gone, plant, self.now, self.now, record.settings.site.zone)
                self.notices += notices
        except SchedulerError as error:
            self.errors.append(error)
        return str(self.state_dir.record_path)


@dataclass
class _RecordedFeeds:
    """Gives again what `check` has read."""

    deliveries: dict[str, Delivery] = field(default_factory=dict)

    def series(self, request: Request) -> Delivery:
        nothing = PowerSeries(request.now, HOUR, np.empty(0))
        return self.deliveries.get(request.setting, Delivery(nothing, request.now))


def _summary(reading: Reading) -> Document:
    """`start` and `end` label the first and last interval, as steps are labelled."""
    series: PowerSeries = reading.series
    return {
        "start": utc_text(series.start),
        "end": utc_text(series.end - series.step),
        "step_minutes": series.step.total_seconds() / 60,
        "mean_kw": float(np.nanmean(series.kw)),
        "peak_kw": float(np.nanmax(series.kw)),
        "missing_share": float(np.isnan(series.kw).mean()),
        "notes": list(reading.notes),
    }
