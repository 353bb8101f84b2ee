"""A daemon on a clock that the test moves, with a plant that reports what the test tells it to."""

from datetime import timedelta

from scheduler.core.observation import Observation
from scheduler.core.timegrid import FAR_FUTURE, FAR_PAST
from scheduler.daemon.jobs import Daemon
from scheduler.planning.operator_actions import add_window, correct_state
from scheduler.planning.solver import solve_here
from scheduler.plant.windows import Window
from scheduler.settings.plant import plant_of
from scheduler.views.status import status_document
from tests.sites import utc

MORNING, MINUTE, SECOND = utc("2026-03-10T08:20"), timedelta(minutes=1), timedelta(seconds=1)


class Driven:
    def __init__(self, site, now=MORNING, solver=solve_here):
        self.site, self.now, self.solver, self.samples = site, now, solver, []
        self.restart()

    def restart(self):
        solver, clock = lambda *task: self.solver(*task), lambda: self.now
        self.daemon = Daemon(self.site.state_dir, solver, clock, self.site.config)
        self.daemon.telemetry_sources["test"] = self
        self.daemon.prepare()
        self.daemon.tick()

    def telemetry(self, now):
        return self.samples, []

    def at(self, now):
        self.now = now
        self.daemon.tick()

    def report(self, signals, after=SECOND, tick=True):
        self.now += after
        self.samples.append(Observation(self.now, signals))
        if tick:
            self.daemon.tick()

    def book(self, target, kind="out", start=None, end=FAR_FUTURE, limit_kw=0.0):
        window = Window(target, kind, start or self.now, end, limit_kw)
        with self.record() as record:
            return add_window(record, plant_of(record.settings), window, "", self.now)

    def correct(self, signals, at=None):
        with self.record() as record:
            correct_state(record, Observation(at or self.now, signals), "", self.now)

    def record(self):
        return self.daemon.state_dir.existing(verify=False)

    def health(self):
        """After a look at the plant, but with no new plan."""
        self.daemon.monitor.look(self.daemon._feeds(self.daemon.settings))
        return self.daemon.health()

    def setpoint(self):
        return self.health().setpoint()

    def status(self):
        health = self.health()
        with self.daemon.monitor.record() as record:
            return status_document(record, health)

    def runs(self):
        with self.record() as record:
            runs = record.plans.starting_between(FAR_PAST, FAR_FUTURE)
        return sorted(runs, key=lambda run: run.created_at)

    def slots(self):
        with self.record() as record:
            return record.plans.unbroken_slots(self.now)
