"""The outages, deratings and must-run periods that operators or telemetry have entered."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from scheduler.core.timegrid import FAR_FUTURE, FAR_PAST
from scheduler.plant.windows import Window
from scheduler.record.database import Database, moment

Cause = Literal["operator", "unavailable", "stopped"]
"""Who entered a window: an operator, or telemetry for one of its two reasons."""


@dataclass(frozen=True)
class Booking:
    """A window on record. One with no end yet ends at FAR_FUTURE."""

    id: int
    window: Window
    note: str
    made_at: datetime
    cause: Cause

    @property
    def is_open(self) -> bool:
        """Whether it lasts until it is ended."""
        return self.window.end == FAR_FUTURE


@dataclass(frozen=True)
class Windows:
    """The table of windows."""

    db: Database

    def add(
        self, window: Window, note: str, made_at: datetime = FAR_PAST, cause: Cause = "operator"
    ) -> Booking:
        """Keep a window, and give it its number."""
        return self._put(None, window, note, made_at, cause)

    def restore(self, booking: Booking) -> None:
        """Keep a window under the number that it has."""
        self._put(booking.id, booking.window, booking.note, booking.made_at, booking.cause)

    def end(self, booking: Booking, at: datetime) -> None:
        """Cut a window short, keeping its past."""
        self.db.run("UPDATE windows SET end = ? WHERE id = ?", at, booking.id)

    def remove(self, booking: Booking, now: datetime) -> None:
        """Move a window to those that were cancelled."""
        self.db.run("INSERT INTO cancelled SELECT *, ? FROM windows WHERE id = ?", now, booking.id)
        self.db.run("DELETE FROM windows WHERE id = ?", booking.id)

    def cancelled_since(self, since: datetime) -> list[tuple[datetime, Booking]]:
        """Each with the time at which it was cancelled."""
        rows = self.db.run("SELECT * FROM cancelled WHERE cancelled_at >= ?", since)
        return [(moment(row[-1]), _booking(row[:-1])) for row in rows]

    def between(self, start: datetime, end: datetime) -> list[Booking]:
        """The windows that touch the period, earliest first."""
        return self._bookings("end > ? AND start < ?", start, end)

    def in_force(self, at: datetime) -> list[Booking]:
        """The windows that hold at the instant."""
        return self._bookings("start <= ?1 AND end > ?1", at)

    def made_since(self, since: datetime) -> list[Booking]:
        """The windows that a plan made at `since` may not have known."""
        return self._bookings("made_at >= ?", since)

    def _put(
        self, number: int | None, window: Window, note: str, made_at: datetime, cause: Cause
    ) -> Booking:
        self.db.run(
            "INSERT OR REPLACE INTO windows VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            *(number, window.target, window.kind, window.start, window.end, window.limit_kw),
            *(note, made_at, cause),
        )
        return Booking(self.db.value("SELECT last_insert_rowid()"), window, note, made_at, cause)

    def _bookings(self, condition: str, *values: datetime) -> list[Booking]:
        rows = self.db.run(f"SELECT * FROM windows WHERE {condition}", *values)
        return sorted(map(_booking, rows), key=lambda booking: (booking.window.start, booking.id))


def _booking(row: Sequence[Any]) -> Booking:
    number, target, kind, start, end, limit_kw, note, made_at, cause = row
    window = Window(target, kind, moment(start), moment(end), limit_kw)
    return Booking(number, window, note, moment(made_at), cause)
