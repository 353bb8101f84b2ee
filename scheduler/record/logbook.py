"""The station's slow readings: the tank's stock, hour meters, services and measured health."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from scheduler.core.timegrid import DAY, FAR_PAST, HOUR
from scheduler.record.database import Database, moment

Kind = Literal["fuel_stock_litres", "run_hours", "serviced", "soh", "delivery", "fuel_curves"]
"""The value of `serviced` is the unit's run hours at the time. The last two are what the site file
said when the tank was dipped, since it may be edited later.
"""
TANK = "load"
"""The name that the plant's own signals go by."""


class Entry(NamedTuple):
    """One reading."""

    at: datetime
    value: float


@dataclass(frozen=True)
class Logbook:
    """The record's table of them."""

    db: Database

    def write(self, name: str, kind: Kind, entry: Entry) -> None:
        """Keep what a person has read. It corrects what they wrote within the hour before."""
        self._replace(name, kind, entry, since=entry.at - HOUR, is_by_hand=True)

    def sample(self, name: str, kind: Kind, entry: Entry) -> None:
        """Keep a signal's value, in place of any earlier one of that day."""
        midnight = entry.at - (entry.at - FAR_PAST) % DAY
        self._replace(name, kind, entry, since=midnight, is_by_hand=False)

    def entries(self, name: str, kind: Kind, since: datetime = FAR_PAST) -> list[Entry]:
        """Oldest first."""
        return self._read(name, kind, "at >= ? ORDER BY at", since)

    def first(self, name: str, kind: Kind) -> Entry | None:
        """The oldest."""
        return next(iter(self._read(name, kind, "1 ORDER BY at LIMIT 1")), None)

    def last(self, name: str, kind: Kind) -> Entry | None:
        """The newest."""
        return next(iter(self._read(name, kind, "1 ORDER BY at DESC LIMIT 1")), None)

    def date_no_later_than(self, now: datetime) -> None:
        """Bring back to now those that a clock dated ahead, or they would hide all newer ones."""
        if self.db.value("SELECT 1 FROM logbook WHERE at > ?", now + timedelta(minutes=5)):
            self.db.run("UPDATE OR REPLACE logbook SET at = ?1 WHERE at > ?1", now)

    def _replace(
        self, name: str, kind: Kind, entry: Entry, since: datetime, is_by_hand: bool
    ) -> None:
        with self.db.transaction():
            self.db.run(
                "DELETE FROM logbook WHERE name = ? AND entry = ? AND at BETWEEN ? AND ? "
                "AND is_by_hand = ?",
                *(name, kind, since, entry.at, is_by_hand),
            )
            self.db.run(
                "INSERT OR REPLACE INTO logbook VALUES (?, ?, ?, ?, ?)",
                name,
                kind,
                *entry,
                is_by_hand,
            )

    def _read(self, name: str, kind: Kind, condition: str, *values: datetime) -> list[Entry]:
        rows = self.db.run(
            f"SELECT at, value FROM logbook WHERE name = ? AND entry = ? AND {condition}",
            *(name, kind, *values),
        )
        return [Entry(moment(seconds), value) for seconds, value in rows]
