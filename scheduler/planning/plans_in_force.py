"""The plans from now on and the windows, as they were last read from the record."""

from dataclasses import dataclass, replace
from datetime import datetime

from scheduler.core.timegrid import HOUR
from scheduler.plant.plant import Plant
from scheduler.record.record import SITE_FILE_CHANGED, Record
from scheduler.record.run import ActivePlan, Stale
from scheduler.record.windows import Booking
from scheduler.settings.schema import Settings


@dataclass(frozen=True)
class PlansInForce:
    """All that is served is made from this, so it can go on when the record fails."""

    settings: Settings
    plant: Plant
    parts: tuple[ActivePlan, ...]
    """From an hour ago, up to the first gap that is still to come."""
    bookings: tuple[Booking, ...]
    """Those that have not ended."""

    @classmethod
    def read(cls, record: Record, now: datetime) -> "PlansInForce":
        """What the record holds at present."""
        parts = standing(record, now - HOUR, record.plans.covered_until(now), now)
        bookings = tuple(record.bookings_as_of(now))
        return cls(record.settings, record.plant, tuple(parts), bookings)

    def as_record(self, settings: Settings) -> Record:
        """A record in memory that holds these and nothing else."""
        record = Record.in_memory(settings)
        made_with = Record(record.db, self.settings).fingerprint
        for part in self.parts:
            record.plans.restore(part, made_with)
        for booking in self.bookings:
            record.windows.restore(booking)
        return record


def standing(record: Record, start: datetime, end: datetime, now: datetime) -> list[ActivePlan]:
    """The active plans. One made with other settings is stale, even if no daemon has noticed."""
    others = {slot.start for slot in record.made_with_other_settings(now) if slot.fingerprint}
    return [
        replace(part, stale=Stale(max(now, part.run.start), SITE_FILE_CHANGED))
        if part.run.start in others and not part.stale_before(now)
        else part
        for part in record.plans.active(start, end)
    ]
