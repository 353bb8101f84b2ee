"""Each past day's review, which takes a simulation to make. It outlasts the day's plans."""

import json
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from scheduler.record.database import Database, moment

DayReview = dict[str, Any]
"""One of the `days` in the JSON of `review`."""


def review_figures(review: DayReview) -> dict[str, float | str | None]:
    """A day's figures under flat names, such as `saving_fuel_litres`, for InfluxDB and CSV."""
    groups = {name: group for name, group in review.items() if isinstance(group, dict)}
    return {name: review[name] for name in ("date", "hours", "hours_planned")} | {
        f"{name}_{key}": value for name, group in groups.items() for key, value in group.items()
    }


@dataclass(frozen=True)
class Reviews:
    """The table of reviews, by the start of their local day."""

    db: Database

    def add(self, start: datetime, review: DayReview) -> None:
        """Keep a day's review, in place of any earlier one."""
        self.db.run("INSERT OR REPLACE INTO reviews VALUES (?, ?)", start, json.dumps(review))

    def between(self, start: datetime, end: datetime) -> dict[datetime, DayReview]:
        """The days that begin in the period, earliest first."""
        rows = self.db.run(
            "SELECT * FROM reviews WHERE start >= ? AND start < ? ORDER BY start", start, end
        )
        return {moment(seconds): json.loads(document) for seconds, document in rows}
