"""Each unit's hours and starts as its own signals count them, while plans are only advice."""

from dataclasses import astuple, dataclass, replace
from datetime import datetime, timedelta

from scheduler.core.timegrid import HOUR
from scheduler.plant.unit import UnitState
from scheduler.record.database import Database, moment

_WATCHED_WITHIN = timedelta(minutes=20)
_SAVED_EVERY = timedelta(minutes=10)


@dataclass(frozen=True)
class UnitMeter:
    """A unit's state when it was last seen."""

    at: datetime
    state: UnitState

    @classmethod
    def first_sight(cls, tracked: UnitState, running: bool, at: datetime) -> "UnitMeter":
        """It keeps the totals so far. Nobody saw it start or stop, so that counts for nothing."""
        totals = UnitState(running, running_hours=tracked.running_hours, starts=tracked.starts)
        return cls(at, tracked if tracked.running == running else totals)

    def state_at(self, instant: datetime) -> UnitState:
        """It is taken to stay as it is, but no hours are counted while nothing watches it."""
        unseen = max(instant - self.at, timedelta(0))
        watched = self.state.after(self.state.running, min(unseen, _WATCHED_WITHIN) / HOUR)
        return replace(watched, hours_since_switch=self.state.hours_since_switch + unseen / HOUR)

    def seen(self, running: bool, at: datetime, since: datetime | None = None) -> "UnitMeter":
        """After a new sight of it. `since` is when it began to run or rest, if that is known."""
        at = max(at, self.at)
        if running == self.state.running:
            return UnitMeter(at, self.state.after(running, (at - self.at) / HOUR))
        since = min(max(since or at, self.at), at)
        return UnitMeter(at, self.state_at(since).after(running, (at - since) / HOUR))


@dataclass(frozen=True)
class UnitMeters:
    """The record's table of them. It is empty unless `plan.advisory` is set."""

    db: Database

    def all(self) -> dict[str, UnitMeter]:
        """By the unit's name."""
        return {
            name: UnitMeter(moment(at), UnitState(bool(running), *totals))
            for name, at, running, *totals in self.db.run("SELECT * FROM unit_meters")
        }

    def keep(self, name: str, meter: UnitMeter, before: UnitMeter | None) -> None:
        """Save every switch at once, and a unit that stays as it is now and then."""
        unchanged = before and before.state.running == meter.state.running
        if not (before and unchanged and meter.at - before.at < _SAVED_EVERY):
            values = name, meter.at, *astuple(meter.state)
            self.db.run("INSERT OR REPLACE INTO unit_meters VALUES (?, ?, ?, ?, ?, ?)", *values)

    def clear(self) -> None:
        """Forget them all."""
        self.db.run("DELETE FROM unit_meters")
