"""What the daemon reports in its own time: past steps, the outbox, and the heartbeat."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

import structlog

from scheduler.core.errors import SchedulerError
from scheduler.core.timegrid import step_start
from scheduler.planning.comparison import compare_with_meters
from scheduler.record.record import Record
from scheduler.record.state_dir import BusyError, StateDir
from scheduler.sources.feeds import Feeds
from scheduler.sources.influxdb.client import Influx
from scheduler.views.influxdb.points import Fields, line
from scheduler.views.influxdb.publisher import Publisher
from scheduler.views.served import ServedHealth
from scheduler.views.status import cover_figures, hours_required
from scheduler.views.upkeep import Upkeep

log = structlog.get_logger()
HEARTBEAT_EVERY = timedelta(minutes=1)
_LONGEST_SENDING_SECONDS = 30.0
_METERS_SETTLE = timedelta(minutes=1)


@dataclass
class Reports:
    """The jobs of the `report` lane."""

    keep_going: Callable[[], bool]
    last_heartbeat: datetime | None = None
    _last_compared: datetime | None = None

    def compare(self, record: Record, feeds: Feeds, now: datetime) -> None:
        """Once a step, set the past ones beside the meters."""
        settings = record.settings
        step = step_start(now - _METERS_SETTLE, settings.plan.step, settings.site.zone)
        if step != self._last_compared:
            with record.db.transaction():
                record.settle_stale(now)
            compare_with_meters(settings, record, feeds, now)
            self._last_compared = step

    def publish(self, site: StateDir, record: Record) -> None:
        """Send new points to InfluxDB."""
        if sent := self._send(site, record, Publisher.write_backlog):
            log.info("published", batches=sent)

    def clear(self, site: StateDir, record: Record) -> None:
        """A job of its own, so that waiting to retry a DELETE holds up no write."""
        self._send(site, record, Publisher.clear_backlog)

    def heartbeat_is_due(self, now: datetime) -> bool:
        """Each minute, and at once when the clock has stepped back."""
        last = self.last_heartbeat
        return not (last and last <= now < last + HEARTBEAT_EVERY)

    def heartbeat(
        self, record: Record, health: ServedHealth, failures: Fields, now: datetime
    ) -> None:
        """Sent directly or not at all: one that arrived late would be a lie."""
        settings = record.settings
        view = health.view
        assert settings.influxdb is not None
        backlog = record.outbox.backlog()
        coverage = record.measured.coverage(now)
        cover = cover_figures(view, now)
        fields = {
            **cover,
            **failures,
            **Upkeep.of(record, now).heartbeat(),
            "hours_spare": cover["hours_covered"] - hours_required(settings, now),
            "degraded": view.degraded if view else any(n.degrades for n in health.notices),
            "backlog": backlog.pending,
            "refused": backlog.refused,
            "coverage_up_30d": coverage.up if coverage else None,
            "coverage_down_30d": coverage.down if coverage else None,
            "measured_reserve_up_kw": health.measured["reserve_up_kw"],
        }
        Influx(settings.influxdb).write([line("heartbeat", settings.site, now, fields)])
        self.last_heartbeat = now

    def _send(
        self, site: StateDir, record: Record, how: Callable[[Publisher, Callable[[], bool]], int]
    ) -> int:
        backlog = record.outbox.backlog()
        if not (record.settings.influxdb and (backlog.pending or backlog.refused)):
            return 0
        until = time.monotonic() + _LONGEST_SENDING_SECONDS
        try:
            with site.lock("publish", wait=2.0):
                publisher = Publisher(record.settings, record)
                return how(publisher, lambda: time.monotonic() < until and self.keep_going())
        except BusyError as busy:
            raise SchedulerError(f"{busy} Plans reach InfluxDB once that command ends.") from None
