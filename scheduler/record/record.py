"""The record of one site: its tables, and the changes that span several of them."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property
from itertools import takewhile
from pathlib import Path

from scheduler.core.timegrid import DAY, FAR_FUTURE, FAR_PAST, whole_second
from scheduler.plant.plant import Plant, same_state
from scheduler.record.burnt import Burnt
from scheduler.record.coming_year import ComingYears
from scheduler.record.corrections import Corrections
from scheduler.record.database import Database, moment
from scheduler.record.fingerprint import fingerprint
from scheduler.record.forecast_archive import ForecastArchive
from scheduler.record.health import Health
from scheduler.record.logbook import Logbook
from scheduler.record.measured import COVERAGE_PERIOD, Measured
from scheduler.record.metered import MeteredMeans
from scheduler.record.outbox import Outbox
from scheduler.record.plans import Plans, Slot
from scheduler.record.recent_powers import RecentPowers
from scheduler.record.reviews import Reviews
from scheduler.record.run import ActivePlan, Run, Stale
from scheduler.record.unit_meters import UnitMeters
from scheduler.record.windows import Booking, Windows
from scheduler.settings.plant import plant_of
from scheduler.settings.schema import Settings

SITE_FILE_CHANGED = "the site file has changed"
_CLOCK_SLIP = timedelta(seconds=5)  # another process may read the clock a moment later


class Record:
    """Callers group changes with `db.transaction()`."""

    def __init__(self, db: Database, settings: Settings) -> None:
        self.db = db
        self.settings = settings
        self.plans = Plans(db)
        self.health = Health(db)
        self.outbox = Outbox(db)
        self.corrections = Corrections(db)
        self.windows = Windows(db)
        self.forecast_archive = ForecastArchive(db)
        self.measured = Measured(db)
        self.recent_powers = RecentPowers(db)
        self.reviews = Reviews(db)
        self.metered = MeteredMeans(db)
        self.unit_meters = UnitMeters(db)
        self.logbook = Logbook(db)
        self.burnt = Burnt(db)
        self.coming_years = ComingYears(db)

    @classmethod
    def in_memory(cls, settings: Settings) -> "Record":
        """An empty record that is never written to disk."""
        return cls(Database.in_memory(settings.site.name), settings)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the settings that the record was opened with."""
        return fingerprint(self.settings)

    @cached_property
    def plant(self) -> Plant:
        """The plant that those settings describe."""
        return plant_of(self.settings)

    def close(self) -> None:
        """Close its database."""
        self.db.close()

    def back_up(self, target: Path) -> None:
        """Copy the record to a file, or raise RecordError if any of it cannot be read."""
        self.db.copy_to(target, check=lambda copy: Record(copy, self.settings)._read_all())

    def _read_all(self) -> None:
        self.plans.read_all()
        try:
            self.corrections.all()
            self.windows.between(FAR_PAST, FAR_FUTURE)
            self.measured.between(FAR_PAST, FAR_FUTURE)
            self.reviews.between(FAR_PAST, FAR_FUTURE)
        except (ValueError, TypeError, OverflowError) as error:
            raise self.db.damaged(f"a row cannot be read: {error}") from None

    def add_run(self, run: Run) -> None:
        """Put a run on the timeline, and flag the later plans that no longer follow from it."""
        replaced = self.plans.active(run.start, run.end)
        until = max([run.end, *(old.until for old in replaced)])
        self.plans.add(run, self.fingerprint)
        self.health.replace(run, until, self.settings.site.zone)
        self.burnt.replace_by_plan(run, until)
        self.forecast_archive.replace_pv_limits(run, until)
        if replaced and not (run.advisory or any(old.run.advisory for old in replaced)):
            self.unit_meters.clear()  # any trial is over, and the plans have taken its totals
        cut = replaced[0].steps if replaced else []
        since = min([run.start, *(step.start for step in cut if step.start < run.start < step.end)])
        self.queue(since, until, clear=_leaves_points_behind(replaced, run))
        following = self.plans.covering(run.end)
        if until > run.end or not (
            following and same_state(run.state_at(run.end), following.run.problem.state)
        ):
            # A plan for a past day changes nothing that the plant has done since.
            now = run.created_at
            later = self.plans.slots(run.end, FAR_FUTURE)
            for slot in takewhile(lambda slot: not slot.was_lived(now), later):
                self.mark_stale(slot.start, slot.until, "the plan before it has changed", now)

    def mark_stale(self, start: datetime, end: datetime, reason: str, now: datetime) -> None:
        """Flag what stands in the period for planning again, unless it has been lived through."""
        for slot in self.plans.slots(start, end):
            since = max(start, slot.start)
            if not (slot.is_history(now) or (slot.stale and slot.stale.since <= since)):
                self.plans.mark_stale(slot, Stale(since, reason))
                self.queue(slot.start, slot.until)

    def bookings_as_of(self, now: datetime, since: datetime | None = None) -> list[Booking]:
        """The windows that last beyond `since`, or else beyond now.

        One that had begun before the clock stepped back has still begun.
        """
        newest_run_at = self.plans.newest_made_at()
        # A run from much further ahead says that the clock had leapt, not that that time has been.
        reached = newest_run_at if newest_run_at < now + DAY else FAR_PAST
        bookings = []
        for booking in self.windows.between(since or now, FAR_FUTURE):
            window = booking.window
            latest = max(booking.made_at, reached)
            if now + _CLOCK_SLIP < window.start <= latest < window.end:
                booking = replace(booking, window=replace(window, start=whole_second(now)))
            bookings.append(booking)
        return bookings

    def follow_clock(self, now: datetime) -> None:
        """If the clock has stepped back, take windows and corrections back with it."""
        stored = {b.id: b for b in self.windows.between(now, FAR_FUTURE) if b.window.start > now}
        moved = [b for b in self.bookings_as_of(now) if stored.get(b.id, b) != b] if stored else []
        if moved or self.corrections.newest_seen_at() > now + _CLOCK_SLIP:
            with self.db.transaction():
                for booking in moved:
                    self.windows.restore(replace(booking, made_at=now))
                self.corrections.date_no_later_than(whole_second(now))
                self.mark_stale(whole_second(now), FAR_FUTURE, "the clock has stepped back", now)

    def made_with_other_settings(self, now: datetime) -> list[Slot]:
        """The plans still to be followed that these settings did not make."""
        slots = self.plans.slots(now, FAR_FUTURE)
        return [slot for slot in slots if slot.fingerprint != self.fingerprint]

    def flag_other_settings(self, now: datetime) -> None:
        """Have those plans made again."""
        for slot in self.made_with_other_settings(now):
            reason = SITE_FILE_CHANGED if slot.fingerprint else "an earlier version made it"
            since = max(whole_second(now), slot.start)
            if not (slot.stale and slot.stale.since <= since):
                with self.db.transaction():
                    self.mark_stale(since, slot.until, reason, now)

    def settle_stale(self, now: datetime) -> None:
        """What has been lived through cannot be planned again, so it is stale no longer."""
        for slot in self.plans.stale_slots():
            if slot.is_history(now):
                self.plans.mark_stale(slot, None)
                self.queue(slot.start, slot.until)

    def queue(self, start: datetime, end: datetime, *, clear: bool = False) -> None:
        """Have the period sent to InfluxDB, if there is one."""
        if self.settings.influxdb:
            self.outbox.add(start, end, clear=clear)

    def prune(self, now: datetime) -> None:
        """Delete what is older than `record.retention_days`, unless it waits for InfluxDB."""
        cutoff = self._cutoff(now)
        if cutoff is None:
            return
        run = self.db.run
        run("DELETE FROM runs WHERE standing_until < ?1 AND created_at < ?1", cutoff)
        run("DELETE FROM outbox WHERE end < ? AND refused", cutoff)
        run("DELETE FROM windows WHERE end < ?", cutoff)
        run("DELETE FROM cancelled WHERE cancelled_at < ?", cutoff)
        run("DELETE FROM measured WHERE end < ?", cutoff - COVERAGE_PERIOD)
        unused = cutoff - self.settings.reserve.window_days * DAY
        run("DELETE FROM pv_limits WHERE end < ?", unused)
        run("DELETE FROM weather WHERE issued_at < ?", unused)

    def _cutoff(self, now: datetime) -> datetime | None:
        """Counted in planned days, so that no downtime or wrong clock can empty the record."""
        oldest = self.db.value("SELECT min(start) FROM runs")
        if oldest is None or now - moment(oldest) < self.settings.record.retention_days * DAY:
            return None
        oldest_kept = self.db.value(
            "SELECT min(start) FROM runs WHERE start <= ? AND standing_until > start "
            "GROUP BY CAST(start / 86400 AS INTEGER) ORDER BY 1 DESC LIMIT 1 OFFSET ?",
            *(now, self.settings.record.retention_days),
        )
        if oldest_kept is None:
            return None
        unsent = [entry.start for entry in self.outbox.pending()] if self.settings.influxdb else []
        return min([moment(oldest_kept), *unsent])


def _leaves_points_behind(replaced: Sequence[ActivePlan], run: Run) -> bool:
    def shape(of: Run) -> object:
        first = of.schedule.steps[0]
        has_fields = [name for name, value in first.totals.items() if value is None]
        on_grid = (of.problem.grid.start - run.problem.grid.start) % of.problem.grid.step
        return of.problem.grid.step, on_grid, set(of.problem.plant.by_name), has_fields

    def began_within_a_step(old: Run) -> bool:
        return old.start > run.start and bool(old.problem.grid.elapsed)

    return any(
        old.until > run.end or shape(old.run) != shape(run) or began_within_a_step(old.run)
        for old in replaced
    )
