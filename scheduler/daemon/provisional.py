"""A look at tomorrow, before it is planned. It is never stored, and never offered to the plant."""

from dataclasses import dataclass, field
from datetime import date, datetime

from scheduler.planning.cycle import Cycle, new_run_id
from scheduler.planning.planning_period import whole_day
from scheduler.record.run import Run


@dataclass
class Provisional:
    """Keeps its last plan for as long as nothing that it was made from has changed."""

    _made: tuple[object, Run] | None = field(default=None, init=False)

    def plan(self, cycle: Cycle, day: date, now: datetime) -> Run:
        """From where the plans in force leave the plant."""
        record = cycle.record
        bookings = record.bookings_as_of(now)
        inputs = day, record.fingerprint, record.plans.newest_id(), bookings
        if not (self._made and self._made[0] == inputs):
            period = whole_day(day, cycle.settings, "provisional")
            self._made = inputs, cycle.plan(period, now, new_run_id(now)).run
        return self._made[1]
