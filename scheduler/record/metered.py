"""Quarter-hour means of what was read from the plant: the history of `source = "measured"`."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from scheduler.core.series import PowerSeries
from scheduler.core.timegrid import FAR_PAST
from scheduler.record.database import Database, moment

QUARTER_HOUR = timedelta(minutes=15)  # every step and every time zone is a whole number of these


def quarter_hour(instant: datetime) -> datetime:
    """The start of the quarter hour that holds an instant."""
    return instant - (instant - FAR_PAST) % QUARTER_HOUR


@dataclass(frozen=True)
class MeteredMeans:
    """The record's table of means, by signal. It is never pruned: it is the only copy."""

    db: Database

    def add(self, start: datetime, sums: Mapping[str, tuple[float, int]]) -> None:
        """Add each signal's total and number of samples to those of one quarter hour."""
        for signal, (total, count) in sums.items():
            self.db.run(
                "INSERT INTO metered VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE "
                "SET total = total + excluded.total, samples = samples + excluded.samples",
                *(signal, start, total, count),
            )

    def series(self, signal: str, start: datetime, end: datetime) -> PowerSeries:
        """The means from the first to the last in the period, with gaps where nothing was read."""
        rows = self.db.run(
            "SELECT start, total / samples FROM metered "
            "WHERE signal = ? AND start >= ? AND start < ? ORDER BY start",
            *(signal, quarter_hour(start), end),
        )
        if not rows:
            return PowerSeries(quarter_hour(end), QUARTER_HOUR, np.empty(0))
        seconds, means = np.array(rows).T
        places = np.rint((seconds - seconds[0]) / QUARTER_HOUR.total_seconds()).astype(int)
        kw = np.full(places[-1] + 1, np.nan)
        kw[places] = means
        return PowerSeries(moment(seconds[0]), QUARTER_HOUR, kw)
