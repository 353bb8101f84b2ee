"""What later forecasts learn from: planned curtailment, and what the weather service said."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from scheduler.core.series import Floats, IssuedForecast, PowerSeries
from scheduler.core.timegrid import DAY, HOUR, Grid
from scheduler.record.database import Database, moment
from scheduler.record.run import Run


@dataclass(frozen=True)
class ForecastArchive:
    """The caps that plans set on the renewables together, and each one's weather forecasts."""

    db: Database

    def replace_pv_limits(self, run: Run, until: datetime) -> None:
        """Put a run's caps in place of those from its start to `until`."""
        self.db.run("DELETE FROM pv_limits WHERE start >= ? AND start < ?", run.start, until)
        self.db.run("UPDATE pv_limits SET end = ?1 WHERE start < ?1 AND end > ?1", run.start)
        for step in run.steps_between(run.start, run.end):
            if (cap_kw := step.policy.renewable_cap_kw) is not None and not run.advisory:
                limit = step.start, step.end, cap_kw
                self.db.run("INSERT INTO pv_limits VALUES (?, ?, ?)", *limit)

    def limits_kw(self, grid: Grid) -> Floats:
        """For each step, all the sun and wind that the active plan let through; NaN if no cap."""
        query = "SELECT start, end, kw FROM pv_limits WHERE start > ? AND start < ? ORDER BY start"
        if not (rows := list(self.db.run(query, grid.start - DAY, grid.end))):
            return np.full(grid.count, np.nan)
        starts, ends, kw = np.array(rows).T
        seconds = grid.step.total_seconds()
        middles = grid.start.timestamp() + (np.arange(grid.count) + 0.5) * seconds
        row = np.searchsorted(starts, middles, "right") - 1
        return np.where((row >= 0) & (middles < ends[row]), kw[row], np.nan)

    def add_weather(self, issues: Mapping[str, IssuedForecast]) -> None:
        """Keep the hourly forecast that the service gave for each array or wind farm."""
        for name, issue in issues.items():
            values = issue.issued_at, issue.series.start, issue.series.kw.astype("<f4").tobytes()
            self.db.run("INSERT OR REPLACE INTO weather VALUES (?, ?, ?, ?)", name, *values)

    def weather(self, name: str, start: datetime, end: datetime) -> list[IssuedForecast]:
        """The forecasts for one array or wind farm that were issued in a period, oldest first."""
        rows = self.db.run(
            "SELECT issued_at, start, kw FROM weather "
            "WHERE name = ? AND issued_at >= ? AND issued_at < ? ORDER BY issued_at",
            name,
            start,
            end,
        )
        return [
            IssuedForecast(
                moment(issued_at),
                PowerSeries(moment(first), HOUR, np.frombuffer(kw, "<f4").astype(float)),
            )
            for issued_at, first, kw in rows
        ]
