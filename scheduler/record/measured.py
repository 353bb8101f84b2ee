"""Past steps as they turned out, beside their plan."""

import json
from dataclasses import dataclass
from datetime import datetime

from scheduler.core.timegrid import DAY
from scheduler.record.database import Database, moment

COVERAGE_PERIOD = 30 * DAY


@dataclass(frozen=True)
class MeasuredStep:
    """A past step: what the meters saw, and whether its reserve was enough."""

    start: datetime
    end: datetime
    covered_up: bool
    """Whether the forecast's error was within the reserve that the plan required."""
    covered_down: bool
    fields: dict[str, float]


@dataclass(frozen=True)
class Coverage:
    """The share of some steps in which reserve was enough, each way."""

    up: float
    down: float
    steps: int


@dataclass(frozen=True)
class Measured:
    """The record's table of past steps as they turned out."""

    db: Database

    def add(self, step: MeasuredStep) -> None:
        """Keep a step, in place of any with the same start."""
        self.db.run(
            "INSERT OR REPLACE INTO measured VALUES (?, ?, ?, ?, ?)",
            *(step.start, step.end, step.covered_up, step.covered_down, json.dumps(step.fields)),
        )

    def between(self, start: datetime, end: datetime) -> list[MeasuredStep]:
        """The steps that start in a period."""
        rows = self.db.run("SELECT * FROM measured WHERE start >= ? AND start < ?", start, end)
        return [
            MeasuredStep(moment(first), moment(last), bool(up), bool(down), json.loads(fields))
            for first, last, up, down, fields in rows
        ]

    def compared_until(self, now: datetime) -> datetime:
        """Where comparing should go on from."""
        last = self.db.value(
            "SELECT end FROM measured WHERE end <= ? ORDER BY start DESC LIMIT 1", now
        )
        return max(moment(last or 0), now - COVERAGE_PERIOD)

    def coverage(self, now: datetime) -> Coverage | None:
        """The share of the last 30 days' steps in which reserve was enough."""
        ((up, down, steps),) = self.db.run(
            "SELECT avg(covered_up), avg(covered_down), count(*) FROM measured "
            "WHERE start >= ? AND start < ?",
            *(now - COVERAGE_PERIOD, now),
        )
        return Coverage(up, down, steps) if steps else None
