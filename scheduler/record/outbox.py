"""The periods in which InfluxDB is behind the record.

An entry names a period, not its points. Sending it copies what the record holds by then, so
entries can be sent twice, late or out of order and InfluxDB still ends up right.
"""

from dataclasses import dataclass
from datetime import datetime

from scheduler.record.database import Database, moment


@dataclass(frozen=True)
class Entry:
    id: int
    start: datetime
    end: datetime
    clear: bool
    """Whether the period holds old points that the new ones will not overwrite."""


@dataclass(frozen=True)
class Backlog:
    pending: int
    refused: int
    error: str | None


@dataclass(frozen=True)
class Outbox:
    db: Database

    def add(self, start: datetime, end: datetime, *, clear: bool = False) -> None:
        self.db.run("INSERT INTO outbox (start, end, clear) VALUES (?, ?, ?)", start, end, clear)

    def pending(self) -> list[Entry]:
        rows = self.db.run("SELECT id, start, end, clear FROM outbox WHERE NOT refused ORDER BY id")
        return [Entry(number, moment(a), moment(b), bool(clear)) for number, a, b, clear in rows]

    def remove(self, entry: Entry) -> None:
        self.db.run("DELETE FROM outbox WHERE id = ?", entry.id)

    def note_failure(self, entry: Entry, error: str, *, refused: bool) -> None:
        self.db.run(
            "UPDATE outbox SET error = ?, refused = ? WHERE id = ?", error, refused, entry.id
        )

    def retry_refused(self) -> None:
        self.db.run("UPDATE outbox SET refused = 0")

    def backlog(self) -> Backlog:
        ((total, refused),) = self.db.run("SELECT count(*), total(refused) FROM outbox")
        error = self.db.value("SELECT error FROM outbox WHERE error NOTNULL ORDER BY refused, id")
        return Backlog(total - int(refused), int(refused), error)
