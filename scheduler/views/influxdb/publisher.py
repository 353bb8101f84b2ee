"""Bringing InfluxDB up to date with the record."""

from collections.abc import Callable
from datetime import datetime
from itertools import pairwise

import structlog

from scheduler.core.timegrid import DAY, FAR_FUTURE, FAR_PAST
from scheduler.record.outbox import Entry
from scheduler.record.record import Record
from scheduler.settings.schema import Settings
from scheduler.sources.influxdb.client import (
    Influx,
    InfluxError,
    InfluxRefusedError,
    InfluxTooOldError,
)
from scheduler.views.influxdb.leftovers import deletions
from scheduler.views.influxdb.points import health_line, line, lines_between

log = structlog.get_logger()

_LINES_PER_WRITE = 5000
_RESENT_TOGETHER = 7 * DAY


class Publisher:
    """Sends the outbox. Only one may do so at a time: hold the state folder's `publish` lock."""

    def __init__(self, settings: Settings, record: Record) -> None:
        assert settings.influxdb is not None
        self._settings = settings
        self._record = record
        self._influx = Influx(settings.influxdb)

    def send_backlog(self, keep_going: Callable[[], bool] = lambda: True) -> int:
        """Write, then clear. Raises InfluxError, losing nothing, if InfluxDB is down."""
        sent = self.write_backlog(keep_going)
        self.clear_backlog(keep_going)
        return sent

    def write_backlog(self, keep_going: Callable[[], bool] = lambda: True) -> int:
        """Send the new points, and return the number of entries sent. This never deletes."""
        entries = [entry for entry in self._record.outbox.pending() if not entry.written]
        return self._work_through(entries, self._write_entry, keep_going)

    def clear_backlog(self, keep_going: Callable[[], bool] = lambda: True) -> int:
        """Remove what replaced plans left behind. Apart from writing, since a DELETE can hang."""
        entries = [entry for entry in self._record.outbox.pending() if entry.written]
        return self._work_through(entries, self._clear_entry, keep_going)

    def queue_everything(self, now: datetime) -> None:
        """Queue all time from the record's first plan on, a week of plans to an entry.

        The gaps and the future are cleared too: a restored record lacks plans that InfluxDB has.
        """
        starts = [slot.start for slot in self._record.plans.slots(FAR_PAST, FAR_FUTURE)]
        edges = [min([now, *starts])]
        for start in starts:
            if start >= edges[-1] + _RESENT_TOGETHER:
                edges.append(start)
        with self._record.db.transaction():
            for start, end in pairwise([*edges, FAR_FUTURE]):
                self._record.queue(start, end, clear=True)

    def send_old_health(self) -> None:
        """The days whose plans have been removed from the record."""
        slots = self._record.plans.slots(FAR_PAST, FAR_FUTURE)
        days = self._record.health.between(FAR_PAST, slots[0].start) if slots else []
        site = self._settings.site
        step = self._settings.plan.step
        self._write([health_line(site, midnight - step, state) for midnight, state in days])
        own = self._record.health.by_battery(FAR_PAST, slots[0].start) if slots else []
        self._write([line("asset", site, at - step, s.figures, asset=name) for at, name, s in own])

    def _work_through(
        self, entries: list[Entry], work: Callable[[Entry], None], keep_going: Callable[[], bool]
    ) -> int:
        outbox = self._record.outbox
        done = 0
        for entry in entries:
            if not keep_going():
                break
            try:
                work(entry)
                done += 1
            except InfluxRefusedError as error:
                outbox.note_failure(entry, str(error), refused=True)
                log.error("InfluxDB refused a batch; it is set aside", error=str(error))
            except InfluxError as error:
                outbox.note_failure(entry, str(error), refused=False)
                raise
        return done

    def _write_entry(self, entry: Entry) -> None:
        try:
            self._write(self._lines(entry))
        except InfluxRefusedError:
            if not entry.clear:  # else old points must still go, and the write after that reports
                raise
        self._record.outbox.note_written(entry)

    def _clear_entry(self, entry: Entry) -> None:
        lines = self._lines(entry)
        site = self._settings.site.name
        try:
            for statement in deletions(self._influx, site, entry.start, entry.end, lines):
                self._influx.query(statement)
        except InfluxError as error:
            self._write(lines)  # an earlier DELETE may have taken new points with the old
            raise type(error)(
                f"New points are in InfluxDB, but some of a replaced plan may be too. {error}"
            ) from None
        self._write(lines)  # as may one that timed out on an earlier try, and ran later
        self._record.outbox.remove(entry)

    def _lines(self, entry: Entry) -> list[str]:
        with self._record.db.transaction(writing=False):
            return lines_between(self._record, self._settings.site, entry.start, entry.end)

    def _write(self, lines: list[str]) -> None:
        refusal = None
        for first in range(0, len(lines), _LINES_PER_WRITE):
            try:
                self._influx.write(lines[first : first + _LINES_PER_WRITE])
            except InfluxTooOldError:
                log.warning("InfluxDB left out points that are older than its retention")
            except InfluxRefusedError as error:
                refusal = error
        if refusal:
            raise refusal
