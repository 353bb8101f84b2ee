"""What the web server and the link may know of the daemon."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import date
from typing import Protocol

from scheduler.core.observation import TelemetrySource
from scheduler.planning.clock import Clock
from scheduler.planning.plant_watch import Look
from scheduler.plant.windows import Window
from scheduler.record.record import Record
from scheduler.record.run import Run
from scheduler.record.state_dir import StateDir
from scheduler.settings.schema import Settings
from scheduler.views.served import ServedHealth


class MonitorView(Protocol):
    """The daemon's latest look at the plant."""

    @property
    def latest(self) -> Look:
        """What it saw."""

    @property
    def is_behind(self) -> bool:
        """Whether something may have changed since."""

    def record(self) -> AbstractContextManager[Record]:
        """The record to read from: the real one or, while that fails, what is in memory."""

    def in_memory(self) -> Record:
        """A copy of the plans and windows in force."""

    def keep_out(self, window: Window, note: str) -> None:
        """Hold an operator's report of a trip in memory, until the record can take it."""


class YearKeeperView(Protocol):
    """What keeps the daemon's simulation of the coming year fresh."""

    failure: str | None
    is_awaited: bool


class DaemonView(Protocol):
    """The running daemon."""

    telemetry_sources: dict[str, TelemetrySource]

    @property
    def settings(self) -> Settings:
        """The settings in force."""

    @property
    def state_dir(self) -> StateDir:
        """The folder that holds the record."""

    @property
    def clock(self) -> Clock:
        """The daemon's clock."""

    @property
    def monitor(self) -> MonitorView:
        """Its latest look at the plant."""

    @property
    def year_keeper(self) -> YearKeeperView:
        """Its simulation of the coming year."""

    @property
    def planning_is_alive(self) -> bool:
        """Whether it still watches the plant, and plans."""

    @property
    def record_failure(self) -> str | None:
        """Why the record cannot be read or written, if it cannot."""

    @property
    def errors(self) -> dict[str, str]:
        """What each failing job last said."""

    @property
    def readings(self) -> dict[str, float]:
        """What each signal of the link to the plant reads now."""

    def health(self) -> ServedHealth:
        """What every interface serves."""

    def provisional_plan(self, day: date) -> Run:
        """A plan for a day that has none yet. It is neither stored nor served."""

    def wake(self) -> None:
        """Have it look at the plant and the record now."""

    def add_job(self, name: str, work: Callable[[], object], every_seconds: float) -> None:
        """Before serving: have `work` run regularly, and whenever what is served changes."""
