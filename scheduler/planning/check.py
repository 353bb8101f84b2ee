"""`check`: read every source, try InfluxDB, and say what was understood and what looks wrong."""

import os
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from scheduler.core.errors import InputError, SchedulerError
from scheduler.core.series import PowerSeries, Reading
from scheduler.core.timegrid import DAY, utc_text
from scheduler.forecast.from_history import learning_span
from scheduler.integrations.feeds import LiveFeeds, Request, Source
from scheduler.planning.plausibility import doubts_about_history, doubts_about_plant
from scheduler.record.state_dir import StateDir
from scheduler.report.plan_document import Document
from scheduler.settings.plant import describe_fits, plant_of
from scheduler.settings.sources import FromHistory, InfluxSource

_INFLUX_YEARS = 10


@dataclass
class Check:
    state_dir: StateDir
    now: datetime
    warnings: list[str] = field(default_factory=list)
    errors: list[SchedulerError] = field(default_factory=list)

    def run(self) -> Document:
        settings = self.state_dir.settings
        feeds = LiveFeeds(settings, self.state_dir.cache, keeps_copies=False)
        self.warnings += [*describe_fits(settings), *doubts_about_plant(settings, self.now)]
        history, forecast = settings.history, settings.forecast
        sources = {"load": history.load, "pv": history.pv, "curtailment": history.curtailment}
        outlooks = {"load": forecast.load} | ({"pv": forecast.pv} if settings.pv else {})
        document = {
            "site": settings.site.name,
            "timezone": settings.site.timezone,
            "plant": self._plant(),
            "history": {
                name: self._source(feeds, f"history.{name}", source)
                for name, source in sources.items()
                if source
            },
            "forecast": {
                name: self._source(feeds, f"forecast.{name}", source)
                for name, source in outlooks.items()
            },
            "influxdb": self._influxdb(),
            "telemetry": self._telemetry(feeds),
            "record": self._record(),
        }
        errors = list(dict.fromkeys(map(str, self.errors)))
        return document | {"warnings": list(dict.fromkeys(self.warnings)), "errors": errors}

    @property
    def exit_status(self) -> int:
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
            "battery_kw": sum(table.power_kw for table in settings.battery) or None,
            "battery_kwh": sum(table.energy_kwh for table in settings.battery) or None,
        }

    def _source(self, feeds: LiveFeeds, setting: str, source: Source | FromHistory) -> Document:
        document: dict[str, Any] = {"source": source.source}
        if isinstance(source, FromHistory):
            return document
        days = 366 * _INFLUX_YEARS if isinstance(source, InfluxSource) else learning_span(0).days
        end = self.now + (14 * DAY if setting.startswith("forecast") else 0 * DAY)
        try:
            reading = feeds.read(Request(setting, source, self.now - days * DAY, end, self.now))
        except SchedulerError as error:
            self.errors.append(error)
            return document
        settings = self.state_dir.settings
        self.warnings += reading.warnings
        self.warnings += doubts_about_history(setting, reading.series, settings, self.now)
        return document | _summary(reading)

    def _influxdb(self) -> Document | None:
        if not (table := self.state_dir.settings.influxdb):
            return None
        from scheduler.integrations.influxdb.client import Influx

        try:
            Influx(table).check_access()
        except SchedulerError as error:
            self.errors.append(error)
            return {"url": table.url, "reachable": False}
        return {"url": table.url, "reachable": True}

    def _telemetry(self, feeds: LiveFeeds) -> Document | None:
        if not self.state_dir.settings.telemetry:
            return None
        observations, doubts = feeds.telemetry(self.now)
        self.warnings += [notice.text for notice in doubts]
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
        except SchedulerError as error:
            self.errors.append(error)
        return str(self.state_dir.record_path)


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
