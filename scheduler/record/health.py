"""Each battery's health at each local midnight, kept after the plans behind it are gone."""

from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from scheduler.core.timegrid import local_day
from scheduler.plant.storage import StorageState
from scheduler.record.database import Database, moment
from scheduler.record.run import Run

_FIGURES = ("soc", "soh", "calendar_fade", "cycle_fade", "full_cycles")


@dataclass(frozen=True)
class Health:
    """The table of battery health."""

    db: Database

    def replace(self, run: Run, until: datetime, zone: ZoneInfo) -> None:
        """Put the run's midnights in place of any from its start to `until`."""
        self.db.run("DELETE FROM health WHERE time > ? AND time <= ?", run.start, until)
        for step in run.steps_between(run.start, run.end):
            if local_day(step.start, zone) != local_day(step.end, zone):
                for battery in run.problem.plant.storage:
                    figures = step.assets[battery.name].figures
                    self.db.run(
                        "INSERT INTO health VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                        *(step.end, battery.name, battery.energy_kwh),
                        *(figures[name] for name in _FIGURES),
                    )

    def between(self, start: datetime, end: datetime) -> list[tuple[datetime, StorageState]]:
        """All the batteries as one, weighted by rated energy."""
        means = ", ".join(
            f"iif(count(*) = 1, {name}, sum({name} * energy_kwh) / sum(energy_kwh))"
            for name in _FIGURES
        )
        rows = self.db.run(
            f"SELECT time, {means} FROM health WHERE time > ? AND time <= ? GROUP BY 1 ORDER BY 1",
            *(start, end),
        )
        return [(moment(seconds), StorageState(*state)) for seconds, *state in rows]

    def by_battery(
        self, start: datetime, end: datetime
    ) -> list[tuple[datetime, str, StorageState]]:
        """Each battery on its own, with its name."""
        rows = self.db.run(
            f"SELECT time, battery, {', '.join(_FIGURES)} FROM health "
            "WHERE time > ? AND time <= ? ORDER BY 1, 2",
            *(start, end),
        )
        return [(moment(seconds), name, StorageState(*state)) for seconds, name, *state in rows]
