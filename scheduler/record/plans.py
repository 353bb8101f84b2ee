"""Runs, and the one timeline that their active parts make."""

from dataclasses import dataclass
from datetime import datetime

from scheduler.core.timegrid import FAR_FUTURE
from scheduler.record.database import Database, RecordError, moment
from scheduler.record.run import ActivePlan, Run, Stale
from scheduler.record.stored_run import UnknownFormatError, decode, encode

_IS_ACTIVE = "standing_until > start"
# Left to itself, SQLite looks for the present by going through all that has started.
_BY_END = "runs INDEXED BY runs_by_until"


@dataclass(frozen=True)
class Slot:
    """An active plan without its contents, which take time to read."""

    start: datetime
    until: datetime
    created_at: datetime
    stale: Stale | None
    fingerprint: str | None
    """Of the settings that it was made with. Release 1 kept none."""

    def was_lived(self, now: datetime) -> bool:
        """Whether it has been in force, unlike a plan still to come or one made for a past day."""
        return self.start <= now and self.created_at < self.until

    def is_history(self, now: datetime) -> bool:
        """Whether it has been in force and is over."""
        return self.was_lived(now) and self.until <= now


@dataclass(frozen=True)
class Plans:
    """The record's table of runs."""

    db: Database

    def add(self, run: Run, fingerprint: str) -> None:
        """The run replaces, from its start on, every run that it overlaps."""
        self.db.run(
            f"UPDATE {_BY_END} SET standing_until = max(start, ?) "
            "WHERE standing_until > ? AND start < ?",
            *(run.start, run.start, run.end),
        )
        self.db.run("UPDATE runs SET stale_from = NULL WHERE stale_from >= standing_until")
        self.db.run(
            "INSERT INTO runs VALUES (?, ?, ?, ?, NULL, NULL, ?, ?)",
            *(run.id, run.created_at, run.start, run.end, encode(run), fingerprint),
        )

    def restore(self, part: ActivePlan, fingerprint: str) -> None:
        """Keep an active plan just as it stands in another record."""
        run = part.run
        stale = part.stale
        self.db.run(
            "INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            *(run.id, run.created_at, run.start, part.until),
            *(stale and stale.since, stale and stale.reason, encode(run), fingerprint),
        )

    def mark_stale(self, slot: Slot, stale: Stale | None) -> None:
        """Flag a plan to be made again or, with None, clear the flag."""
        self.db.run(
            f"UPDATE runs SET stale_from = ?, stale_reason = ? WHERE {_IS_ACTIVE} AND start = ?",
            *((stale.since, stale.reason) if stale else (None, None)),
            slot.start,
        )

    def slots(self, start: datetime, end: datetime) -> list[Slot]:
        """The times of the active plans that overlap a period, in order."""
        return self._slots(_BY_END, "standing_until > ? AND start < ?", start, end)

    def stale_slots(self) -> list[Slot]:
        """The times of the active plans that are stale, in order."""
        return self._slots("runs INDEXED BY stale_runs", "stale_from NOTNULL")

    def unbroken_slots(self, start: datetime) -> list[Slot]:
        """The active plans from `start` on, up to the first gap."""
        slots: list[Slot] = []
        for slot in self.slots(start, FAR_FUTURE):
            if slot.start > (slots[-1].until if slots else start):
                break
            slots.append(slot)
        return slots

    def covered_until(self, start: datetime) -> datetime:
        """Where the unbroken plans from `start` end; `start` itself if there are none."""
        slots = self.unbroken_slots(start)
        return slots[-1].until if slots else start

    def active(self, start: datetime, end: datetime) -> list[ActivePlan]:
        """The active plans that overlap a period, in order."""
        return self._active(_BY_END, "standing_until > ? AND start < ? ORDER BY start", start, end)

    def covering(self, at: datetime) -> ActivePlan | None:
        """The plan that is active at an instant, if one is."""
        return next(iter(self._active(_BY_END, "start <= ? AND standing_until > ?", at, at)), None)

    def latest_before(self, at: datetime) -> ActivePlan | None:
        """The last active run that starts before `at`."""
        return next(iter(self._active("runs", "start < ? ORDER BY start DESC LIMIT 1", at)), None)

    def newest(self) -> ActivePlan | None:
        """The active run that was stored last."""
        return next(iter(self._active("runs", "1 ORDER BY rowid DESC LIMIT 1")), None)

    def newest_id(self) -> str | None:
        """The id of the run that was stored last, replaced or not."""
        newest: str | None = self.db.value("SELECT id FROM runs ORDER BY rowid DESC LIMIT 1")
        return newest

    def newest_made_at(self) -> datetime:
        """When that run was made, by the clock of the time."""
        return moment(self.db.value("SELECT created_at FROM runs ORDER BY rowid DESC LIMIT 1") or 0)

    def starting_between(self, start: datetime, end: datetime) -> list[Run]:
        """Replaced runs too."""
        rows = self.db.run("SELECT document FROM runs WHERE start >= ? AND start < ?", start, end)
        return [self._decoded(document) for (document,) in rows]

    def by_id(self, run_id: str) -> Run | None:
        """The run with this id, replaced or not."""
        document = self.db.value("SELECT document FROM runs WHERE id = ?", run_id)
        return self._decoded(document) if document else None

    def read_all(self) -> None:
        """Raise RecordError unless every run, replaced or not, can be read."""
        for (run_id,) in self.db.run("SELECT id FROM runs"):
            self._decoded(self.db.value("SELECT document FROM runs WHERE id = ?", run_id))

    def _slots(self, table: str, condition: str, *values: datetime) -> list[Slot]:
        rows = self.db.run(
            "SELECT start, standing_until, created_at, stale_from, stale_reason, fingerprint "
            f"FROM {table} WHERE {_IS_ACTIVE} AND {condition} ORDER BY start",
            *values,
        )
        return [
            Slot(moment(a), moment(b), moment(made), _stale(since, why), digest)
            for a, b, made, since, why, digest in rows
        ]

    def _active(self, table: str, condition: str, *values: datetime) -> list[ActivePlan]:
        rows = self.db.run(
            f"SELECT document, standing_until, stale_from, stale_reason FROM {table} "
            f"WHERE {_IS_ACTIVE} AND {condition}",
            *values,
        )
        return [ActivePlan(self._decoded(row[0]), moment(row[1]), _stale(*row[2:])) for row in rows]

    def _decoded(self, document: bytes) -> Run:
        try:
            return decode(document)
        except UnknownFormatError as unknown:
            raise RecordError(
                f"The record holds a run that a newer microgrid-scheduler wrote ({unknown}). "
                "Install that version again, or restore a backup from before the upgrade."
            ) from None
        except ValueError as error:
            raise self.db.damaged(f"a stored run cannot be read: {error}") from None


def _stale(since: float | None, reason: str) -> Stale | None:
    return None if since is None else Stale(moment(since), reason)
