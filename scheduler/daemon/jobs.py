"""The daemon's work: one tick that does whatever is due, each job failing on its own."""

import time
from collections.abc import Callable
from datetime import datetime, timedelta
from threading import Event

import structlog

from scheduler.core.errors import SchedulerError
from scheduler.core.timegrid import step_start, utc_text
from scheduler.daemon.backoff import Backoff
from scheduler.integrations.feeds import LiveFeeds
from scheduler.integrations.influxdb.client import Influx
from scheduler.planning.clock import Clock, system_clock
from scheduler.planning.comparison import compare_with_meters
from scheduler.planning.cycle import Cycle, new_run_id
from scheduler.planning.operator_actions import notice_changed_plant
from scheduler.planning.planning_period import PlanningPeriod
from scheduler.planning.solver import Solver
from scheduler.planning.status import current_view, hours_required, outlook_numbers
from scheduler.planning.triggers import Triggers
from scheduler.publish.influxdb import Publisher
from scheduler.publish.points import line
from scheduler.record.record import Record
from scheduler.record.state_dir import BusyError, StateDir
from scheduler.report.plan_view import PlanView
from scheduler.settings.plant import plant_of

log = structlog.get_logger()

HEARTBEAT_EVERY = timedelta(minutes=1)
_MOST_PLANS_A_TICK = 3
_LONGEST_SENDING_SECONDS = 30.0  # a long backlog must not hold up planning
_METERS_SETTLE = timedelta(minutes=1)


class Daemon:
    def __init__(self, state_dir: StateDir, solver: Solver, clock: Clock = system_clock) -> None:
        self.state_dir, self.settings, self.clock = state_dir, state_dir.settings, clock
        self.stopping = Event()
        self.last_tick = time.monotonic()
        self._solver = solver
        self._feeds = LiveFeeds(self.settings, state_dir.cache, unattended=True)
        self._jobs: dict[str, Callable[[Record], None]] = {
            "plan": self._plan,
            "compare": self._compare,
        }
        if self.settings.influxdb:
            self._jobs |= {
                "publish": self._publish,
                "heartbeat": self._heartbeat,
                "clear": self._clear,
            }
        self._backoffs = {name: Backoff() for name in self._jobs}
        self._last_heartbeat: datetime | None = None
        self._last_compared: datetime | None = None

    def prepare(self) -> None:
        """Refuse to start on a record that is damaged or another site's."""
        with self.state_dir.writing() as record:
            notice_changed_plant(record, plant_of(self.settings), self.clock())
            record.outbox.retry_refused()

    @property
    def errors(self) -> dict[str, str]:
        """What each failing job last said."""
        return {name: backoff.error for name, backoff in self._backoffs.items() if backoff.error}

    def tick(self) -> None:
        for name in self._jobs:
            if not self.stopping.is_set() and self._backoffs[name].ready(self.clock()):
                self._attempt(name)
            self.last_tick = time.monotonic()

    def _attempt(self, name: str) -> None:
        backoff = self._backoffs[name]
        try:
            with self.state_dir.existing(verify=False) as record:
                self._jobs[name](record)
        except BusyError:
            return  # a command run by hand is doing this very job
        except Exception as error:  # whatever it is, the next cycle must still run
            if not self.stopping.is_set():
                foreseen = isinstance(error, SchedulerError | OSError)
                log.error(
                    "failed, and will be retried", job=name, error=str(error), exc_info=not foreseen
                )
                backoff.failed(self.clock(), str(error) or type(error).__name__)
        else:
            if backoff.error:
                log.info("working again", job=name)
            backoff.succeeded()

    def _plan(self, record: Record) -> None:
        triggers = Triggers(self.settings, record, self._feeds)
        with self.state_dir.lock("plan", wait=False):
            for _ in range(_MOST_PLANS_A_TICK):
                now = self.clock()
                if self.stopping.is_set() or not (span := triggers.due(now)):
                    return
                self._run_cycle(record, span, now)

    def _run_cycle(self, record: Record, span: PlanningPeriod, now: datetime) -> None:
        run_id = new_run_id(now)
        # It stays bound, so that what follows from this run is logged under it too.
        structlog.contextvars.bind_contextvars(run_id=run_id)
        log.info("planning", reason=span.reason, start=utc_text(span.start), end=utc_text(span.end))
        cycle = Cycle(self.settings, record, self._feeds, self._solver, unattended=True)
        draft = cycle.plan(span, now, run_id)
        if cycle.is_overtaken(draft, self.clock()):
            log.warning("the plan came too late for its first step, and is dropped")
            return
        cycle.store(draft)
        self.last_tick, self._last_heartbeat = time.monotonic(), None
        view = PlanView.of_run(self.settings.site, draft.run)
        (log.warning if view.degraded else log.info)(
            "plan stored",
            status=view.status,
            cost=round(view.cost.total, 2),
            seconds=round(draft.run.solver_seconds, 2),
            warnings=[notice.text for notice in view.notices],
        )

    def _compare(self, record: Record) -> None:
        now = self.clock()
        step = step_start(now - _METERS_SETTLE, self.settings.plan.step, self.settings.site.zone)
        if step != self._last_compared:
            with record.db.transaction():
                record.settle_stale(now)
            compare_with_meters(self.settings, record, self._feeds, now)
            self._last_compared = step

    def _publish(self, record: Record) -> None:
        until = time.monotonic() + _LONGEST_SENDING_SECONDS
        with self.state_dir.lock("publish", wait=False):
            sent = Publisher(self.settings, record).write_backlog(
                lambda: time.monotonic() < until and not self.stopping.is_set()
            )
        if sent:
            log.info("published", batches=sent)

    def _clear(self, record: Record) -> None:
        """A job of its own, so that waiting to retry a DELETE holds up no write."""
        until = time.monotonic() + _LONGEST_SENDING_SECONDS
        with self.state_dir.lock("publish", wait=False):
            Publisher(self.settings, record).clear_backlog(lambda: time.monotonic() < until)

    def _heartbeat(self, record: Record) -> None:
        """Sent directly or not at all: one that arrived late would be a lie."""
        assert self.settings.influxdb is not None
        now, last = self.clock(), self._last_heartbeat
        if last and last <= now < last + HEARTBEAT_EVERY:
            return
        view, backlog = current_view(self.settings, record, now), record.outbox.backlog()
        coverage = record.measured.coverage(now)
        outlook = outlook_numbers(view, now)
        fields = {
            **outlook,
            "hours_spare": outlook["hours_covered"] - hours_required(self.settings, now),
            "degraded": bool(view and view.degraded),
            "backlog": backlog.pending,
            "refused": backlog.refused,
            "planning_fails": "plan" in self.errors,
            "coverage_up_30d": coverage.up if coverage else None,
            "coverage_down_30d": coverage.down if coverage else None,
        }
        Influx(self.settings.influxdb).write([line("heartbeat", self.settings.site, now, fields)])
        self._last_heartbeat = now
