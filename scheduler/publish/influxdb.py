"""Bringing InfluxDB up to date with the record."""

from collections.abc import Callable

import structlog

from scheduler.core.timegrid import DAY, FAR_FUTURE, FAR_PAST
from scheduler.integrations.influxdb.client import (
    Influx,
    InfluxError,
    InfluxRefusedError,
    conditions,
    identifier,
)
from scheduler.publish.points import STEP_MEASUREMENTS, health_line, lines_between
from scheduler.record.outbox import Entry
from scheduler.record.record import Record
from scheduler.settings.schema import Settings

log = structlog.get_logger()

_LINES_PER_WRITE = 5000
_RESENT_TOGETHER = 7 * DAY


class Publisher:
    """Only one may be sending at a time: hold the state folder's `publish` lock."""

    def __init__(self, settings: Settings, record: Record) -> None:
        assert settings.influxdb is not None
        self._settings, self._record, self._influx = settings, record, Influx(settings.influxdb)

    def send_backlog(self, keep_going: Callable[[], bool] = lambda: True) -> int:
        """The number of entries sent. Raises InfluxError, losing nothing, if InfluxDB is down."""
        outbox, sent = self._record.outbox, 0
        for entry in outbox.pending():
            if not keep_going():
                break
            try:
                self._send(entry)
            except InfluxRefusedError as error:
                outbox.note_failure(entry, str(error), refused=True)
                log.error("InfluxDB refused a batch; it is set aside", error=str(error))
            except InfluxError as error:
                outbox.note_failure(entry, str(error), refused=False)
                raise
            else:
                outbox.remove(entry)
                sent += 1
        return sent

    def queue_everything(self) -> None:
        slots = self._record.plans.slots(FAR_PAST, FAR_FUTURE)
        with self._record.db.transaction():
            while slots:
                batch = [slot for slot in slots if slot.start < slots[0].start + _RESENT_TOGETHER]
                self._record.queue(batch[0].start, batch[-1].until, clear=True)
                slots = slots[len(batch) :]

    def send_old_health(self) -> None:
        """The days whose plans have been removed from the record."""
        slots = self._record.plans.slots(FAR_PAST, FAR_FUTURE)
        days = self._record.health.between(FAR_PAST, slots[0].start) if slots else []
        site, step = self._settings.site, self._settings.plan.step
        self._write([health_line(site, midnight - step, state) for midnight, state in days])

    def _send(self, entry: Entry) -> None:
        site = self._settings.site
        with self._record.db.transaction(writing=False):
            lines = lines_between(self._record, site, entry.start, entry.end)
        try:
            for measurement in STEP_MEASUREMENTS if entry.clear else ():
                where = conditions({"site": site.name}, entry.start, entry.end)
                self._influx.query(f"DELETE FROM {identifier(measurement)} WHERE {where}")
        except InfluxRefusedError:
            self._write(lines)  # new setpoints beside some old ones still beat none
            raise
        self._write(lines)

    def _write(self, lines: list[str]) -> None:
        refusal = None
        for first in range(0, len(lines), _LINES_PER_WRITE):
            try:
                self._influx.write(lines[first : first + _LINES_PER_WRITE])
            except InfluxRefusedError as error:
                refusal = error
        if refusal:
            raise refusal
