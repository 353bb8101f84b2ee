"""The daemon's work: jobs that each do whatever is due, and each fail on their own.

Jobs in one lane run in turn. Lanes run side by side, so that neither a solve nor a hung InfluxDB
delays the sight of a trip.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path
from threading import Event, Lock

import structlog

from scheduler.analysis.outlook.background import YearKeeper
from scheduler.core.errors import SchedulerError
from scheduler.core.notice import Notice
from scheduler.core.observation import TelemetrySource
from scheduler.daemon.backoff import Backoff
from scheduler.daemon.feeds import PolledTelemetry
from scheduler.daemon.monitor import Monitor
from scheduler.daemon.planner import Planner
from scheduler.daemon.provisional import Provisional
from scheduler.daemon.reports import Reports
from scheduler.daemon.site_file import SiteFile
from scheduler.daemon.upkeep import FileCheck, RecordCheck
from scheduler.link.samples import Samples
from scheduler.planning.clock import Clock, system_clock
from scheduler.planning.cycle import Cycle
from scheduler.planning.departures import CHARGE_DRIFTED
from scheduler.planning.solver import Solver, deadline_seconds
from scheduler.record.database import RecordError
from scheduler.record.record import Record
from scheduler.record.run import Run
from scheduler.record.state_dir import StateDir
from scheduler.settings.quantities import influx_meters
from scheduler.settings.schema import Settings
from scheduler.sources.combined import CombinedFeeds
from scheduler.sources.feeds import LiveFeeds
from scheduler.views.served import ServedHealth

log = structlog.get_logger()
_SLOWEST_SOURCES_SECONDS = 600.0
_LONGEST_LOOK_SECONDS = 7.0
_NO_PAUSE = timedelta(0)
_BRIEF_PAUSE = timedelta(seconds=5)
_UNWATCHED = Notice(
    "unwatched",
    "The scheduler has stopped watching the plant, so this plan is not being kept up to date. "
    "Check its disk and its log, and restart it.",
    degrades=True,
)

Work = Callable[[], object]


@dataclass
class Lane:
    """Jobs that share a thread, and how often they are run."""

    every_seconds: float
    jobs: dict[str, Work]
    publishes: bool = False
    """Whether it is also run at once when what is served has changed."""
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
        self.state_dir = state_dir
        self.clock = clock
        self.site_file = SiteFile(config) if config else None
        self.stopping = Event()
        self.last_tick = time.monotonic()
        self.telemetry_sources: dict[str, TelemetrySource] = {}
        self.run_soon: Callable[[str], None] = lambda lane: None
        """Set by the timer: has a lane run now, without waiting for its turn."""
        self.interrupt_solve: Callable[[], None] = lambda: None
        self.monitor = Monitor(lambda: self.state_dir, clock)
        self.year_keeper = YearKeeper(lambda: self.state_dir, clock)
        self.page_solver = solver
        """A real daemon has a second one, so that no page takes the planner's."""
        self._solver = solver
        self._provisional = Provisional()
        self._live_feeds = state_dir.feeds(unattended=True)
        self._problems: dict[str, str] = {}
        self._planner = Planner(clock, self._keep_going, self._stored, self._problems)
        self._reports = Reports(self._keep_going)
        self._files = FileCheck()
        self.lanes = self._lanes()
        quick = ("poll", "reload", "record", "files")
        self._backoffs = {name: Backoff(_BRIEF_PAUSE) for name in quick}
        self._backoffs["watch"] = Backoff(_NO_PAUSE)
        self._claiming = Lock()
        self._served: object = None
        self._plan_is_withdrawn = False
        self._connect_telemetry()

    def _lanes(self) -> dict[str, Lane]:
        reports = self._reports
        check_record = RecordCheck()
        on_record = self.on_record
        checks: dict[str, Work] = {
            "record": lambda: check_record(self.state_dir, self.clock()),
            "files": on_record(lambda r: self._files(r, self._series(r.settings), self.clock())),
        }
        reporting: dict[str, Work] = {
            "compare": on_record(
                lambda r: reports.compare(r, self._feeds(r.settings), self.clock())
            ),
            "publish": on_record(lambda record: reports.publish(self.state_dir, record)),
            "heartbeat": self._heartbeat,
            "clear": on_record(lambda record: reports.clear(self.state_dir, record)),
        }
        return {
            "poll": Lane(1.0, {"poll": self._poll}),
            "check": Lane(2.0, checks),
            "watch": Lane(0.5, {"reload": self._reload, "watch": self._watch}),
            "plan": Lane(1.0, {"plan": on_record(self._plan)}),
            "report": Lane(5.0, reporting, publishes=True),
        }

    @property
    def settings(self) -> Settings:
        """The settings in force."""
        return self.state_dir.settings

    @property
    def errors(self) -> dict[str, str]:
        """What each failing job last said, and whatever else needs an operator's attention."""
        failing = {name: b.error for name, b in self._backoffs.copy().items() if b.error}
        failure = self.record_failure
        return self._problems | failing | ({"record": failure} if failure else {})

    @property
    def readings(self) -> dict[str, float]:
        """What each signal of the link to the plant reads now."""
        link = self.telemetry_sources.get("link")
        return link.current() if isinstance(link, Samples) else {}

    @property
    def planning_is_alive(self) -> bool:
        """Whether the plant is being looked at, and planning comes round as often as it should."""
        now = time.monotonic()
        looking_since = self.lanes["watch"].busy_since
        is_hung = looking_since is not None and now - looking_since > _LONGEST_LOOK_SECONDS
        sees = not (is_hung or self._backoffs["watch"].error)
        return sees and now - self.last_tick <= self._longest_cycle_seconds

    @property
    def record_failure(self) -> str | None:
        """Why the record cannot be read or written, if it cannot."""
        jobs = (self._backoffs.get(name) for name in ("record", "plan"))
        failures = (job.error for job in jobs if job and job.is_about_record)
        return self.monitor.failure or next(failures, None)

    def health(self) -> ServedHealth:
        """What every interface serves. It comes from memory, and never waits."""
        health = self.monitor.served
        replan = self.monitor.latest.replan
        failure = self.record_failure
        has_drifted = replan is not None and replan.reason == CHARGE_DRIFTED
        # No new plan can be stored, so one that has stopped fitting is not offered again.
        no_longer_fits = self._plan_is_withdrawn or has_drifted or not health.fits
        self._plan_is_withdrawn = withdrawn = bool(failure) and no_longer_fits
        notices = [] if self.planning_is_alive else [_UNWATCHED]
        if failure:
            meanwhile = "The plan in memory is served for as long as it fits the plant."
            meanwhile = "The plan in memory no longer fits the plant." if withdrawn else meanwhile
            notices.append(Notice("record-fails", f"{failure} {meanwhile}", degrades=True))
        if refused := self._problems.get("settings"):
            notices.append(Notice("settings-refused", refused))
        health = replace(health, parts=()) if withdrawn else health
        return health.with_notices(*notices)

    def provisional_plan(self, day: date) -> Run:
        """A plan for a day that has none yet. It is neither stored nor served."""
        feeds = CombinedFeeds(
            self.state_dir.feeds(keeps_copies=False, unattended=True), self.telemetry_sources
        )
        with self.state_dir.existing(verify=False) as record:
            cycle = Cycle(record.settings, record, feeds, self.page_solver, unattended=True)
            return self._provisional.plan(cycle, day, self.clock())

    def on_record(self, work: Callable[[Record], object]) -> Work:
        """A job that needs the record, which is opened for it each time."""

        def job() -> None:
            with self.state_dir.existing(verify=False) as record:
                work(record)

        return job

    def add_job(self, name: str, work: Work, every_seconds: float) -> None:
        """Before serving: have `work` run in its own lane, and whenever what is served changes."""
        self.lanes[name] = Lane(every_seconds, {name: work}, publishes=True)
        self._backoffs[name] = Backoff(_NO_PAUSE)  # what it serves must stay current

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
        lane = self.lanes[name]
        began = time.monotonic()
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
        return deadline_seconds(self.settings.solver.limits) + _SLOWEST_SOURCES_SECONDS

    def _keep_going(self) -> bool:
        return not self.stopping.is_set()

    def _attempt(self, name: str, work: Work) -> None:
        backoff = self._backoffs[name]
        try:
            work()
        except Exception as error:  # whatever it is, the next cycle must still run
            text = str(error) or type(error).__name__
            if self._keep_going():
                if text != backoff.error or backoff.longest_pause > _BRIEF_PAUSE:
                    unforeseen = not isinstance(error, SchedulerError | OSError)
                    log.error(
                        "failed, and will be retried", job=name, error=text, exc_info=unforeseen
                    )
                backoff.failed(self.clock(), text, is_about_record=isinstance(error, RecordError))
        else:
            if backoff.error:
                log.info("working again", job=name)
            backoff.succeeded()

    def _series(self, settings: Settings) -> LiveFeeds:
        """The same feeds while the settings last, so that an unchanged file is parsed once."""
        feeds = self._live_feeds
        if feeds.settings is not settings:
            state_dir = replace(self.state_dir, settings=settings)
            feeds = self._live_feeds = state_dir.feeds(unattended=True)
        return feeds

    def _feeds(self, settings: Settings) -> CombinedFeeds:
        return CombinedFeeds(self._series(settings), self.telemetry_sources)

    def _connect_telemetry(self) -> None:
        if self.settings.telemetry or influx_meters(self.settings):
            source = self.state_dir.feeds()
            self.telemetry_sources["influxdb"] = PolledTelemetry(source)
        else:
            self.telemetry_sources.pop("influxdb", None)

    def _poll(self) -> None:
        if isinstance(source := self.telemetry_sources.get("influxdb"), PolledTelemetry):
            source.poll(self.clock())
            self.wake()

    def _reload(self) -> None:
        if not (self.site_file and self.site_file.has_changed(self.settings)):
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

    def _watch(self) -> None:
        """Take in what the plant and its operators have said, and have it acted on at once."""
        self.monitor.look(self._feeds(self.settings))
        look = self.monitor.latest
        health = self.health()
        if lost := [notice.text for notice in look.telemetry.notices if notice.degrades]:
            self._problems["telemetry"] = " ".join(lost)
        else:
            self._problems.pop("telemetry", None)
        if self._planner.can_wait and any(p.stale_before(health.now) for p in health.parts[:1]):
            self.interrupt_solve()  # a trip does not wait for tomorrow's plan
        plans = [(part.run.id, part.stale) for part in health.parts]
        troubles = [(notice.code, notice.degrades) for notice in health.notices]
        served = plans, look.in_force.bookings, troubles, health.kept_on, look.in_force.settings
        if served != self._served:
            self._served = served
            self._reports.last_heartbeat = None
            self._backoffs.setdefault("plan", Backoff()).hurry()
            for name, lane in self.lanes.items():
                if lane.publishes or name == "plan":
                    self.run_soon(name)

    def _plan(self, record: Record) -> None:
        settings = record.settings
        self.state_dir.check_disk()  # no plan is worth solving that cannot be stored
        record.flag_other_settings(self.clock())
        cycle = Cycle(settings, record, self._feeds(settings), self._solver, unattended=True)
        look = self.monitor.latest
        fresh_data_at = max(look.telemetry.newest_at, self._files.grown_at)
        calls = look.replan, self._files.replan
        self._planner.plan_what_is_due(self.state_dir, cycle, calls, fresh_data_at)

    def _stored(self) -> None:
        self.last_tick = time.monotonic()
        self._backoffs["plan"].succeeded()
        self.run_lane("watch")

    def _heartbeat(self) -> None:
        now = self.clock()
        if not (self.settings.influxdb and self._reports.heartbeat_is_due(now)):
            return
        failures = {
            "planning_fails": "plan" in self.errors or not self.planning_is_alive,
            "settings_refused": "settings" in self.errors,
            "record_fails": bool(self.record_failure),
        }
        with self.monitor.record() as record:
            self._reports.heartbeat(record, self.health(), failures, now)
