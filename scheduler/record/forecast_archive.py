"""What later forecasts learn from: planned curtailment, and what the weather service said."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from scheduler.core.series import IssuedForecast, PowerSeries, PvLimit
from scheduler.core.timegrid import HOUR
from scheduler.record.database import Database, moment
from scheduler.record.run import Run


@dataclass(frozen=True)
class ForecastArchive:
    db: Database

    def replace_pv_limits(self, run: Run, until: datetime) -> None:
        self.db.run("DELETE FROM pv_limits WHERE start >= ? AND start < ?", run.start, until)
        for step in run.steps_between(run.start, run.end):
            if curtailed_kw := step.total("curtailed_kw"):
                limit = step.start, step.end, step.total("pv_kw") - curtailed_kw
                self.db.run("INSERT INTO pv_limits VALUES (?, ?, ?)", *limit)

    def pv_limits(self, start: datetime, end: datetime) -> list[PvLimit]:
        rows = self.db.run("SELECT * FROM pv_limits WHERE end > ? AND start < ?", start, end)
        return [PvLimit(moment(first), moment(last), kw) for first, last, kw in rows]

    def add_weather(self, issue: IssuedForecast) -> None:
        """`issue` is hourly."""
        values = issue.issued_at, issue.series.start, issue.series.kw.astype("<f4").tobytes()
        self.db.run("INSERT OR REPLACE INTO weather VALUES (?, ?, ?)", *values)

    def weather(self, start: datetime, end: datetime) -> list[IssuedForecast]:
        rows = self.db.run(
            "SELECT * FROM weather WHERE issued_at >= ? AND issued_at < ? ORDER BY 1", start, end
        )
        return [
            IssuedForecast(
                moment(issued_at),
                PowerSeries(moment(first), HOUR, np.frombuffer(kw, "<f4").astype(float)),
            )
            for issued_at, first, kw in rows
        ]
