"""What operators said the plant's state really was."""

import json
from dataclasses import dataclass
from datetime import datetime

from scheduler.core.observation import Observation
from scheduler.record.database import Database, moment
from scheduler.record.run import Run


@dataclass(frozen=True)
class Correction:
    id: int
    made_at: datetime
    applies_from: datetime
    """Plans that start from here on take it in. In a gap between plans, that is the gap's start."""
    observation: Observation
    note: str

    def is_in(self, run: Run) -> bool:
        """Whether the run's starting state has taken it in."""
        return run.start >= self.applies_from and run.last_correction >= self.id


@dataclass(frozen=True)
class Corrections:
    db: Database

    def add(self, seen: Observation, made_at: datetime, applies_from: datetime, note: str) -> None:
        """Keep a correction. It is never changed or removed."""
        self.db.run(
            "INSERT INTO corrections VALUES (NULL, ?, ?, ?, ?, ?)",
            *(made_at, applies_from, seen.at, json.dumps(seen.signals), note),
        )

    def all(self) -> list[Correction]:
        """Every correction, in the order in which they were made."""
        rows = self.db.run("SELECT * FROM corrections ORDER BY id")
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
