"""The periods in which InfluxDB is behind the record.

An entry names a period, not its points. Sending it copies what the record holds by then, so
entries can be sent twice, late or out of order and InfluxDB still ends up right.
"""

from dataclasses import dataclass
from datetime import datetime

from scheduler.record.database import Database, moment

# Values of the `clear` column beside 0: old points may be left, and the new ones are not sent yet;
# or they are, and only the old ones remain to be removed.
_CLEAR = 1
_CLEAR_ONLY = 2


@dataclass(frozen=True)
class Entry:
    """A period to bring up to date."""

    id: int
    start: datetime
    end: datetime
    clear: bool
    """Whether the period may hold old points that the new ones will not overwrite."""
    written: bool
    """Whether the new points have arrived, so that only the clearing remains."""


@dataclass(frozen=True)
class Backlog:
    """How many entries wait, how many are set aside, and what InfluxDB last said."""

    pending: int
    refused: int
    error: str | None


@dataclass(frozen=True)
class Outbox:
    """The record's table of entries."""

    db: Database

    def add(self, start: datetime, end: datetime, *, clear: bool = False) -> None:
        """Queue a period."""
        work = _CLEAR if clear else 0
        self.db.run("INSERT INTO outbox (start, end, clear) VALUES (?, ?, ?)", start, end, work)

    def pending(self) -> list[Entry]:
        """The entries that are not set aside, oldest first."""
        rows = self.db.run("SELECT id, start, end, clear FROM outbox WHERE NOT refused ORDER BY id")
        return [
            Entry(number, moment(start), moment(end), bool(work), work == _CLEAR_ONLY)
            for number, start, end, work in rows
        ]

    def note_written(self, entry: Entry) -> None:
        """Remove the entry, unless its period has still to be cleared."""
        if entry.clear:
            change = "UPDATE outbox SET clear = ?, error = NULL WHERE id = ?"
            self.db.run(change, _CLEAR_ONLY, entry.id)
        else:
            self.remove(entry)

    def remove(self, entry: Entry) -> None:
        """Drop an entry that is done."""
        self.db.run("DELETE FROM outbox WHERE id = ?", entry.id)

    def note_failure(self, entry: Entry, error: str, *, refused: bool) -> None:
        """Keep the error with the entry, and set the entry aside if it was `refused`."""
        self.db.run(
            "UPDATE outbox SET error = ?, refused = ? WHERE id = ?", error, refused, entry.id
        )

    def retry_refused(self) -> None:
        """Queue again all that was set aside."""
        self.db.run("UPDATE outbox SET refused = 0")

    def backlog(self) -> Backlog:
        """What is still to do."""
        ((total, refused),) = self.db.run("SELECT count(*), total(refused) FROM outbox")
        error = self.db.value("SELECT error FROM outbox WHERE error NOTNULL ORDER BY refused, id")
        return Backlog(total - int(refused), int(refused), error)
