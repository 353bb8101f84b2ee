"""The outages and must-run periods that operators have entered."""

from dataclasses import astuple, dataclass
from datetime import datetime

from scheduler.plant.windows import Window
from scheduler.record.database import Database, moment


@dataclass(frozen=True)
class Booking:
    id: int
    window: Window
    note: str


@dataclass(frozen=True)
class Windows:
    db: Database

    def add(self, window: Window, note: str) -> Booking:
        self.db.run(
            "INSERT INTO windows VALUES (NULL, ?, ?, ?, ?, ?, ?, 0, 'operator')",
            *astuple(window)[:5],
            note,
        )
        return Booking(self.db.value("SELECT last_insert_rowid()"), window, note)

    def remove(self, booking: Booking) -> None:
        self.db.run("DELETE FROM windows WHERE id = ?", booking.id)

    def between(self, start: datetime, end: datetime) -> list[Booking]:
        rows = self.db.run(
            "SELECT * FROM windows WHERE end > ? AND start < ? ORDER BY start, id", start, end
        )
        return [
            Booking(number, Window(target, kind, moment(first), moment(last), limit_kw), note)
            for number, target, kind, first, last, limit_kw, note, *_ in rows
        ]
