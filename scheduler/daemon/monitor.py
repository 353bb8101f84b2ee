"""The daemon's latest look at the plant. It goes on from memory while the record fails."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import datetime, timedelta

from scheduler.core.errors import SchedulerError
from scheduler.core.notice import Notice
from scheduler.core.observation import TelemetrySource
from scheduler.planning.clock import Clock
from scheduler.planning.health import Health
from scheduler.planning.operator_actions import book_window
from scheduler.planning.plans_in_force import PlansInForce
from scheduler.planning.plant_watch import Look, PlantWatch
from scheduler.planning.telemetry import PlantTelemetry
from scheduler.plant.windows import Window
from scheduler.record.database import RecordError
from scheduler.record.record import Record
from scheduler.record.state_dir import StateDir
from scheduler.settings.plant import plant_of
from scheduler.views.served import ServedHealth

_BUSY_SECONDS = 3.0  # a trip must not wait for a program that holds the record
_SHORTAGE_LINGERS = timedelta(seconds=15)
_OLD_LOOK = timedelta(seconds=2)


class Monitor:
    """Only the `watch` lane calls `look`. Any thread may read `latest`, which is replaced whole."""

    def __init__(self, site: Callable[[], StateDir], clock: Clock) -> None:
        self._site = site
        self._clock = clock
        settings = site().settings
        nothing = PlansInForce(settings, plant_of(settings), (), ())
        self.latest = Look(PlantTelemetry(), nothing, Health(settings, clock()))
        self.served = ServedHealth.of(self.latest.health)
        self.failure: str | None = None
        """Why the last look could not use the record, if it could not."""
        self._watch = PlantWatch()
        self._unstored: list[tuple[Window, str]] = []
        self._record_version: object = None
        self._last_shortage: tuple[list[Notice], object, datetime] | None = None

    def look(self, source: TelemetrySource) -> None:
        """Take in what the plant and the record say now."""
        site = self._site()
        version = self._version()
        try:
            with site.existing(verify=False, busy_seconds=_BUSY_SECONDS) as record:
                while self._unstored:
                    book_window(record, *self._unstored[0], self._clock(), "operator")
                    self._unstored.pop(0)
                self._look(record, source)
            self.failure = None
        except SchedulerError as error:
            self.failure = str(error)
            with closing(self.in_memory()) as record:
                self._look(record, source)
        self._record_version = version

    def _look(self, record: Record, source: TelemetrySource) -> None:
        self.latest = look = self._watch.look(record, source, self._clock())
        self.served = ServedHealth.of(look.health).with_notices(*self._lingering(look))

    def _lingering(self, look: Look) -> list[Notice]:
        """A shortage that only noise has ended still shows for a while, so that no alarm flaps."""
        health = look.health
        running = [name for name, flag in look.telemetry.of("running").items() if flag.value]
        circumstances = [part.run.id for part in health.parts[:1]], running
        if short := [notice for notice in health.notices if notice.code == "spare-short"]:
            self._last_shortage = short, circumstances, health.now
        elif self._last_shortage:
            short, then, at = self._last_shortage
            if then == circumstances and abs(health.now - at) < _SHORTAGE_LINGERS:
                return short
        return []

    def keep_out(self, window: Window, note: str) -> None:
        """Hold an operator's report of a trip in memory, until the record can take it."""
        self._unstored.append((window, note))
        self._record_version = None

    @property
    def is_behind(self) -> bool:
        """Whether the record has changed, or the clock has moved on, since the last look."""
        is_old = abs(self._clock() - self.latest.health.now) > _OLD_LOOK
        return is_old or self._version() != self._record_version

    @contextmanager
    def record(self) -> Iterator[Record]:
        """The record to read from: the real one or, while that fails, what is in memory."""
        with ExitStack() as stack:
            record = None
            if not self.failure:
                with suppress(RecordError):
                    record = stack.enter_context(self._site().existing(verify=False))
            yield record or stack.enter_context(closing(self.in_memory()))

    def in_memory(self) -> Record:
        """A copy of the plans and windows in force, which no change of it outlasts."""
        record = self.latest.in_force.as_record(self._site().settings)
        booked = {booking.window for booking in self.latest.in_force.bookings}
        for window, note in list(self._unstored):
            if window not in booked:
                book_window(record, window, note, self._clock(), "operator")
        return record

    def _version(self) -> object:
        try:
            status = self._site().record_path.stat()
        except OSError as error:
            return error.errno
        return status.st_ino, status.st_size, status.st_mtime_ns
