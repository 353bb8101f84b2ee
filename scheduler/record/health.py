"""The battery's health at each local midnight, kept after the plans behind it are gone."""

from dataclasses import astuple, dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from scheduler.assets.battery.physics import Battery, BatteryState, battery_at_end
from scheduler.core.timegrid import local_day
from scheduler.record.database import Database, moment
from scheduler.record.run import Run


@dataclass(frozen=True)
class Health:
    db: Database

    def replace(self, run: Run, until: datetime, zone: ZoneInfo) -> None:
        """Put the run's midnights in place of any from its start to `until`."""
        self.db.run("DELETE FROM health WHERE time > ? AND time <= ?", run.start, until)
        for step in run.steps_between(run.start, run.end):
            at_midnight = local_day(step.start, zone) != local_day(step.end, zone)
            if at_midnight and (
                state := battery_at_end(run.problem.plant.of(Battery), step.assets)
            ):
                values = step.end, *astuple(state)[:5]
                self.db.run("INSERT INTO health VALUES (?, ?, ?, ?, ?, ?)", *values)

    def between(self, start: datetime, end: datetime) -> list[tuple[datetime, BatteryState]]:
        rows = self.db.run(
            "SELECT * FROM health WHERE time > ? AND time <= ? ORDER BY time", start, end
        )
        return [(moment(seconds), BatteryState(*state)) for seconds, *state in rows]
