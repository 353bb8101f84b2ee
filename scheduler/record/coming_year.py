"""A simulation of the coming year, which takes up to a minute to make."""

import json
from dataclasses import asdict, dataclass
from datetime import date, datetime

import numpy as np

from scheduler.core.series import Floats
from scheduler.record.database import Database

YEAR_DAYS = 365


@dataclass(frozen=True)
class ComingYear:
    """What the plant would do on each day from `first`, under each of the site's past years."""

    first: date
    made_at: datetime
    years: list[list[str]]
    """The first and last day of each past year, the newest year first."""
    daily: dict[str, list[list[float]]]
    """By a figure's name, a row for each past year, with a value for each day.

    `run_hours.GROUP` is of all its units. `calendar_rate.BATTERY` is fade per square root of a day.
    """
    sampled_days: int
    """On how many days the scheduler itself was run, to correct the rule that ran the rest."""
    notes: list[str]
    inputs: str = ""
    """A digest of the settings and windows that it was made with."""

    def ahead(self, figure: str, first: date, days: int) -> Floats:
        """A row for each past year. Beyond its own days, the year repeats."""
        places = (first - self.first).days + np.arange(days)
        return np.array(self.daily[figure])[:, places % YEAR_DAYS]


@dataclass(frozen=True)
class ComingYears:
    """The record's table, which holds the newest."""

    db: Database

    def keep(self, year: ComingYear) -> None:
        """In place of the last one."""
        with self.db.transaction():
            self.db.run("DELETE FROM coming_year")
            self.db.run("INSERT INTO coming_year VALUES (?)", json.dumps(asdict(year), default=str))

    def newest(self) -> ComingYear | None:
        """None until the daemon has made one."""
        if not (document := self.db.value("SELECT document FROM coming_year")):
            return None
        stored = json.loads(document)
        stored["first"] = date.fromisoformat(stored["first"])
        stored["made_at"] = datetime.fromisoformat(stored["made_at"])
        return ComingYear(**stored)
