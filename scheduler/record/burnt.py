"""What the fuel curves say has been burnt, kept after the plans behind it are gone."""

from dataclasses import dataclass
from datetime import datetime

from scheduler.core.timegrid import DAY
from scheduler.record.database import Database
from scheduler.record.run import Run


@dataclass(frozen=True)
class Burnt:
    """The record's table of litres, by periods that do not overlap."""

    db: Database

    def replace_by_plan(self, run: Run, until: datetime) -> None:
        """Put the run's steps in place of any from its start to `until`."""
        self._clear(run.start, until)
        for step in run.steps_between(run.start, run.end):
            if (litres := step.totals["fuel_litres"]) is not None:
                self.db.run("INSERT INTO burnt VALUES (?, ?, ?)", step.start, step.end, litres)

    def replace(self, start: datetime, end: datetime, litres: float) -> None:
        """Put what the meters show for a period in place of what was planned."""
        self._clear(start, end)
        self.db.run("INSERT INTO burnt VALUES (?, ?, ?)", start, end, litres)

    def between(self, start: datetime, end: datetime) -> tuple[float, float]:
        """The litres in a period, and how many of its hours they cover."""
        overlap = "(min(end, ?2) - max(start, ?1))"
        ((litres, seconds),) = self.db.run(
            f"SELECT total(litres * {overlap} / (end - start)), total({overlap}) FROM burnt "
            "WHERE start > ?3 AND start < ?2 AND end > ?1",
            *(start, end, start - 2 * DAY),
        )
        return litres, seconds / 3600

    def _clear(self, start: datetime, end: datetime) -> None:
        self.db.run("DELETE FROM burnt WHERE start >= ? AND start < ?", start, end)
        self.db.run(
            "UPDATE burnt SET litres = litres * (?1 - start) / (end - start), end = ?1 "
            "WHERE start > ?2 AND start < ?1 AND end > ?1",
            *(start, start - 2 * DAY),
        )
