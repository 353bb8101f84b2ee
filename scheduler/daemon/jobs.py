"""The daemon's work: jobs that each do whatever is due, and each fail on their own.

Jobs in one lane run in turn. Lanes run side by side, so that neither a solve nor a hung InfluxDB
delays the sight of a trip.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from threading import Event, Lock

import structlog

from scheduler.core.errors import SchedulerError
from scheduler.core.observation import TelemetrySource
from scheduler.core.timegrid import FAR_FUTURE, step_start
from scheduler.daemon.backoff import Backoff
from scheduler.daemon.feeds import DaemonFeeds, PolledTelemetry
from scheduler.daemon.planner import Planner
from scheduler.daemon.site_file import SiteFile
from scheduler.integrations.influxdb.client import Influx
from scheduler.integrations.samples import Samples
from scheduler.planning.clock import Clock, system_clock
from scheduler.planning.comparison import compare_with_meters
from scheduler.planning.cycle import Cycle
from scheduler.planning.outages import OutageWatch
from scheduler.planning.solver import Solver, deadline_seconds
from scheduler.planning.status import cover_figures, current_view, hours_required
from scheduler.planning.telemetry import read_telemetry
from scheduler.planning.triggers import Triggers
from scheduler.plant.problem import SolverLimits
from scheduler.publish.influxdb import Publisher
from scheduler.publish.points import line
from scheduler.record.record import Record
from scheduler.record.state_dir import BusyError, StateDir
from scheduler.settings.schema import Settings

log = structlog.get_logger()

HEARTBEAT_EVERY = timedelta(minutes=1)
_LONGEST_SENDING_SECONDS = 30.0
_SLOWEST_SOURCES_SECONDS = 600.0
_METERS_SETTLE = timedelta(minutes=1)
_BRIEF_PAUSE = timedelta(seconds=5)

Work = Callable[[Record], None]


@dataclass
class Lane:
    """Jobs that share a thread, and how often they are run."""

    every_seconds: float
    jobs: dict[str, Work]
    publishes: bool = False
    """Whether it is also run at once after each new plan or outage."""
    busy_since: float | None = field(default=None, init=False)


class Daemon:
    """One site's unattended work. `process.serve` gives it a timer; a test calls `tick`."""

    def __init__(
        self,
        state_dir: StateDir,
        solver: Solver,
        clock: Clock = system_clock,
        config: Path | None = None,
    ) -> None:
        self.state_dir, self.clock = state_dir, clock
        self.site_file = SiteFile(config) if config else None
        self.stopping = Event()
        self.last_tick = time.monotonic()
        self.telemetry_sources: dict[str, TelemetrySource] = {}
        self.run_soon: Callable[[str], None] = lambda lane: None
        """Set by the timer: has a lane run now, without waiting for its turn."""
        reports: dict[str, Work] = {
            "compare": self._compare,
            "publish": self._publish,
            "heartbeat": self._heartbeat,
            "clear": self._clear,
        }
        self.lanes = {
            "poll": Lane(1.0, {"poll": self._poll}),
            "watch": Lane(0.5, {"reload": self._reload, "watch": self._watch}),
            "plan": Lane(1.0, {"plan": self._plan}),
            "report": Lane(5.0, reports, publishes=True),
        }
        self._solver = solver
        self._live_feeds = state_dir.feeds(unattended=True)
        self._backoffs = {name: Backoff(_BRIEF_PAUSE) for name in ("poll", "reload", "watch")}
        self._problems: dict[str, str] = {}
        self._planner = Planner(clock, self._keep_going, self._stored, self._problems)
        self._outages = OutageWatch()
        self._claiming = Lock()
        self._orders: object = None
        self._last_heartbeat: datetime | None = None
        self._last_compared: datetime | None = None
        self._connect_telemetry()

    @property
    def settings(self) -> Settings:
        """The settings in force."""
        return self.state_dir.settings

    @property
    def errors(self) -> dict[str, str]:
        """What each failing job last said, and whatever else needs an operator's attention."""
        failing = {name: b.error for name, b in self._backoffs.copy().items() if b.error}
        return self._problems | failing

    @property
    def readings(self) -> dict[str, float]:
        """What each signal of the link to the plant reads now."""
        link = self.telemetry_sources.get("link")
        return link.current() if isinstance(link, Samples) else {}

    @property
    def planning_is_alive(self) -> bool:
        """Whether the planning job has come round within the time that a cycle can take."""
        return time.monotonic() - self.last_tick <= self._longest_cycle_seconds

    def add_job(self, name: str, work: Work, every_seconds: float) -> None:
        """Before serving: have `work` run in its own lane, and after each new plan or outage."""
        self.lanes[name] = Lane(every_seconds, {name: work}, publishes=True)
        self._backoffs[name] = Backoff(_BRIEF_PAUSE)

    def wake(self) -> None:
        """Look at the telemetry now, and plan if need be. Any thread may call it."""
        self.run_soon("watch")

    def prepare(self) -> None:
        """Refuse to start on a record that is damaged or another site's."""
        with self.state_dir.writing() as record:
            record.outbox.retry_refused()

    def tick(self) -> None:
        """Run every lane once, in turn."""
        for name in self.lanes:
            self.run_lane(name)

    def run_lane(self, name: str) -> None:
        """Run a lane's jobs, unless it is at work. Work that never returns is given up on."""
        lane, began = self.lanes[name], time.monotonic()
        with self._claiming:
            since = lane.busy_since
            if since is not None and began - since <= self._longest_cycle_seconds:
                return
            lane.busy_since = began
        if since is not None:
            text = f"The job `{name}` was stuck for {(began - since) / 60:.0f} minutes"
            self._problems["stuck"] = (
                f"{text}, and is begun afresh. Check the disk and the sources."
            )
            log.error("a job is stuck", error=self._problems["stuck"])
        for job, work in lane.jobs.items():
            if self._keep_going() and self._backoffs.setdefault(job, Backoff()).ready(self.clock()):
                self._attempt(job, work)
        if lane.busy_since == began:
            lane.busy_since = None
        else:
            self._problems.pop("stuck", None)
        if name == "plan":
            self.last_tick = time.monotonic()

    @property
    def _longest_cycle_seconds(self) -> float:
        limits = SolverLimits(seconds=self.settings.solver.time_limit_seconds)
        return deadline_seconds(limits) + _SLOWEST_SOURCES_SECONDS

    def _keep_going(self) -> bool:
        return not self.stopping.is_set()

    def _attempt(self, name: str, work: Work) -> None:
        backoff = self._backoffs[name]
        try:
            with self.state_dir.existing(verify=False) as record:
                work(record)
        except Exception as error:  # whatever it is, the next cycle must still run
            text = str(error) or type(error).__name__
            if self._keep_going():
                if text != backoff.error or backoff.longest_pause > _BRIEF_PAUSE:
                    unforeseen = not isinstance(error, SchedulerError | OSError)
                    log.error(
                        "failed, and will be retried", job=name, error=text, exc_info=unforeseen
                    )
                backoff.failed(self.clock(), text)
        else:
            if backoff.error:
                log.info("working again", job=name)
            backoff.succeeded()

    def _feeds(self, settings: Settings) -> DaemonFeeds:
        """The same feeds while the settings last, so that an unchanged file is parsed once."""
        series_from = self._live_feeds
        if series_from.settings is not settings:
            state_dir = replace(self.state_dir, settings=settings)
            series_from = self._live_feeds = state_dir.feeds(unattended=True)
        return DaemonFeeds(series_from, self.telemetry_sources)

    def _connect_telemetry(self) -> None:
        if self.settings.telemetry:
            source = self.state_dir.feeds(reads_link=False)
            self.telemetry_sources["influxdb"] = PolledTelemetry(source)
        else:
            self.telemetry_sources.pop("influxdb", None)

    def _poll(self, _: Record) -> None:
        if isinstance(source := self.telemetry_sources.get("influxdb"), PolledTelemetry):
            source.poll(self.clock())
            self.wake()

    def _reload(self, _: Record) -> None:
        if not (self.site_file and self.site_file.has_changed()):
            return
        try:
            settings = self.site_file.load(self.settings)
        except SchedulerError as error:
            text = f"The site file has been edited, but the old settings stay in force. {error}"
            self._problems["settings"] = text
            log.error("the site file is refused", error=text)
            return
        self._problems.pop("settings", None)
        if settings != self.settings:
            self.state_dir = replace(self.state_dir, settings=settings)
            self._connect_telemetry()
            log.info("the site file is reloaded")

    def _watch(self, record: Record) -> None:
        """Take in what the plant and its operators have said, and have it planned for at once."""
        settings, now = record.settings, self.clock()
        feeds = self._feeds(settings)
        telemetry = read_telemetry(record, feeds, now)
        if lost := [notice.text for notice in telemetry.notices if notice.degrades]:
            self._problems["telemetry"] = " ".join(lost)
        else:
            self._problems.pop("telemetry", None)
        if telemetry.samples:
            for change in self._outages.update(record, telemetry, now):
                log.warning("telemetry has changed an outage", change=change)
        Triggers(settings, record, feeds).flag_departure(telemetry, now)
        windows, stale = record.windows.between(now, FAR_FUTURE), record.plans.stale_slots()
        orders = windows, stale, record.corrections.newest_id(), record.fingerprint
        if orders != self._orders:
            self._orders = orders
            self._backoffs.setdefault("plan", Backoff()).hurry()
            self.run_soon("plan")
            self._run_publishers()

    def _plan(self, record: Record) -> None:
        settings = record.settings
        record.flag_other_settings(self.clock())
        cycle = Cycle(settings, record, self._feeds(settings), self._solver, unattended=True)
        self._planner.plan_what_is_due(self.state_dir, cycle)

    def _stored(self) -> None:
        self.last_tick, self._last_heartbeat = time.monotonic(), None
        self._run_publishers()

    def _run_publishers(self) -> None:
        for name, lane in self.lanes.items():
            if lane.publishes:
                self.run_soon(name)

    def _compare(self, record: Record) -> None:
        settings, now = record.settings, self.clock()
        step = step_start(now - _METERS_SETTLE, settings.plan.step, settings.site.zone)
        if step != self._last_compared:
            with record.db.transaction():
                record.settle_stale(now)
            compare_with_meters(settings, record, self._feeds(settings), now)
            self._last_compared = step

    def _publish(self, record: Record) -> None:
        if sent := self._send(record, Publisher.write_backlog):
            log.info("published", batches=sent)

    def _clear(self, record: Record) -> None:
        """A job of its own, so that waiting to retry a DELETE holds up no write."""
        self._send(record, Publisher.clear_backlog)

    def _send(
        self, record: Record, how: Callable[[Publisher, Callable[[], bool]], object]
    ) -> object:
        backlog = record.outbox.backlog()
        if not (record.settings.influxdb and (backlog.pending or backlog.refused)):
            return None
        until = time.monotonic() + _LONGEST_SENDING_SECONDS
        try:
            with self.state_dir.lock("publish", wait=2.0):
                publisher = Publisher(record.settings, record)
                return how(publisher, lambda: time.monotonic() < until and self._keep_going())
        except BusyError as busy:
            raise SchedulerError(f"{busy} Plans reach InfluxDB once that command ends.") from None

    def _heartbeat(self, record: Record) -> None:
        """Sent directly or not at all: one that arrived late would be a lie."""
        settings, now, last = record.settings, self.clock(), self._last_heartbeat
        if not settings.influxdb or (last and last <= now < last + HEARTBEAT_EVERY):
            return
        view, backlog = current_view(settings, record, now), record.outbox.backlog()
        coverage = record.measured.coverage(now)
        cover = cover_figures(view, now)
        fields = {
            **cover,
            "hours_spare": cover["hours_covered"] - hours_required(settings, now),
            "degraded": bool(view and view.degraded),
            "backlog": backlog.pending,
            "refused": backlog.refused,
            "planning_fails": "plan" in self.errors or not self.planning_is_alive,
            "settings_refused": "settings" in self.errors,
            "coverage_up_30d": coverage.up if coverage else None,
            "coverage_down_30d": coverage.down if coverage else None,
        }
        Influx(settings.influxdb).write([line("heartbeat", settings.site, now, fields)])
        self._last_heartbeat = now
