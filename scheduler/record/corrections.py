"""What operators said the plant's state really was."""

import json
from dataclasses import dataclass
from datetime import datetime

from scheduler.core.observation import Observation
from scheduler.record.database import Database, moment
from scheduler.record.run import Run


@dataclass(frozen=True)
class Correction:
    """What an operator said of the plant's state, with `state set`."""

    id: int
    made_at: datetime
    applies_from: datetime
    """Plans that start from here on take it in. In a gap between plans, that is the gap's start."""
    observation: Observation
    note: str

    def is_in(self, run: Run, moment: datetime) -> bool:
        """Whether a state at `moment` that is taken from the run has this correction in it.

        A plan for an earlier time may have started from it, but that does not move its own time.
        """
        since = self.observation.at if moment >= self.observation.at else self.applies_from
        return run.start >= since and run.last_correction >= self.id


@dataclass(frozen=True)
class Corrections:
    """The record's table of corrections."""

    db: Database

    def add(self, seen: Observation, made_at: datetime, applies_from: datetime, note: str) -> None:
        """Keep a correction. It is never removed."""
        self.db.run(
            "INSERT INTO corrections VALUES (NULL, ?, ?, ?, ?, ?)",
            *(made_at, applies_from, seen.at, json.dumps(seen.signals), note),
        )

    def newest_id(self) -> int:
        """The number of the last correction made, or 0."""
        return int(self.db.value("SELECT max(id) FROM corrections") or 0)

    def newest_seen_at(self) -> datetime:
        """The latest time that any correction is about."""
        return moment(self.db.value("SELECT max(at) FROM corrections") or 0)

    def date_no_later_than(self, now: datetime) -> None:
        """Bring back to now those that a clock dated ahead, so that they still count."""
        self.db.run(
            "UPDATE corrections SET made_at = ?1, at = ?1, applies_from = min(applies_from, ?1) "
            "WHERE at > ?1",
            now,
        )

    def all(self) -> list[Correction]:
        """Every correction, in the order in which they were made."""
        return self._read("1")

    def latest(self, count: int) -> list[Correction]:
        """The last few that were made."""
        return self._read("id > ?", self.newest_id() - count)

    def perhaps_not_in(self, run: Run) -> list[Correction]:
        """Those that were made after the run, or are about a time after its start."""
        about_later = "SELECT id FROM corrections WHERE at > ?2"
        return self._read(f"id > ?1 OR id IN ({about_later})", run.last_correction, run.start)

    def _read(self, condition: str, *values: object) -> list[Correction]:
        rows = self.db.run(f"SELECT * FROM corrections WHERE {condition} ORDER BY id", *values)
        return [
            Correction(
                number,
                moment(made_at),
                moment(applies_from),
                Observation(moment(at), json.loads(signals)),
                note,
            )
            for number, made_at, applies_from, at, signals, note in rows
        ]
