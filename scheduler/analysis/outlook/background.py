"""The daemon's job: keep a simulation of the coming year in the record.

It is made in a process of its own, at the lowest priority, so that no plan waits for it.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from datetime import datetime, timedelta
from hashlib import sha256
from threading import Thread

from scheduler.core.errors import SchedulerError
from scheduler.core.timegrid import DAY, FAR_FUTURE, HOUR, local_day
from scheduler.record.coming_year import ComingYear
from scheduler.record.record import Record
from scheduler.record.state_dir import StateDir

WORKER = (sys.executable, "-P", "-m", "scheduler.analysis.outlook.background")
_SETTLES_IN = timedelta(minutes=2)  # so that neither a start nor a run of edits sets it going
_LONGEST = 2 * HOUR


class YearKeeper:
    """Makes it again each day, and after a change of the settings or the booked windows."""

    def __init__(self, site: Callable[[], StateDir], clock: Callable[[], datetime]) -> None:
        self.failure: str | None = None
        """Why the last attempt failed, if it did."""
        self.is_awaited = False
        """Whether someone has opened the page, so that it should begin at once."""
        self._site = site
        self._clock = clock
        self._worker: subprocess.Popen[bytes] | None = None
        self._begun: tuple[str, datetime] | None = None
        self._wanted: tuple[str, datetime] | None = None

    def __call__(self, record: Record) -> None:
        """Look in on the work, or begin it if it is due. It never waits."""
        now = self._clock()
        if self._worker:
            self._look_in(self._worker, now)
            return
        inputs = inputs_digest(record, now)
        if is_current(record.coming_years.newest(), inputs, now):
            self.is_awaited = False
            return
        if not self._wanted or self._wanted[0] != inputs:
            self._wanted = inputs, now
        has_settled = self.is_awaited or abs(now - self._wanted[1]) >= _SETTLES_IN
        has_just_failed = (
            self._begun and self._begun[0] == inputs and abs(now - self._begun[1]) < HOUR
        )
        if has_settled and not has_just_failed:
            self._begin(inputs, now)

    def close(self) -> None:
        """End any work under way."""
        if worker := self._worker:
            self._worker = None
            with worker:
                worker.kill()

    def _begin(self, inputs: str, now: datetime) -> None:
        self._begun = inputs, now
        pipe = subprocess.PIPE
        self._worker = worker = subprocess.Popen(
            WORKER, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL
        )
        assert worker.stdin
        pickle.dump((self._site(), now), worker.stdin)
        worker.stdin.flush()

    def _look_in(self, worker: "subprocess.Popen[bytes]", now: datetime) -> None:
        assert worker.stdout and self._begun
        if worker.poll() is None and abs(now - self._begun[1]) < _LONGEST:
            return
        worker.kill()
        said = worker.stdout.read().decode(errors="replace")
        self.failure = None if worker.wait() == 0 else said or "It ended without an answer."
        self._begun = self._begun if self.failure else None
        self.close()


def inputs_digest(record: Record, now: datetime) -> str:
    """It changes with whatever would change the simulation, but for the passing of time."""
    windows = [booking.window for booking in record.windows.between(now, FAR_FUTURE)]
    return sha256(f"{record.fingerprint} {record.settings.station} {windows}".encode()).hexdigest()


def is_current(year: ComingYear | None, inputs: str, now: datetime) -> bool:
    """Whether it needs no making again."""
    return year is not None and year.inputs == inputs and abs(now - year.made_at) < DAY


def keep_coming_year(site: StateDir, now: datetime) -> None:
    """Simulate it here, and put it in the record."""
    from scheduler.analysis.outlook.outlook import case_of
    from scheduler.analysis.outlook.past_years import past_years
    from scheduler.analysis.outlook.simulation import coming_years

    with site.existing(verify=False) as record:
        inputs = inputs_digest(record, now)
        today = local_day(now, site.settings.site.zone)
        case = case_of(record, past_years(record, site.feeds(keeps_copies=False), today, now), now)
    (year,) = coming_years([case], now, in_parallel=False)
    with site.existing(verify=False) as record:
        record.coming_years.keep(replace(year, inputs=inputs))


def _work() -> None:
    """What it prints is why it failed. It ends when the daemon does, which closes its input."""
    if hasattr(os, "nice"):
        os.nice(19)
    site, now = pickle.load(sys.stdin.buffer)
    Thread(target=_end_with_daemon, daemon=True).start()
    try:
        with redirect_stdout(sys.stderr):
            keep_coming_year(site, now)
    except SchedulerError as error:
        print(str(error)[:2000])
        sys.exit(1)


def _end_with_daemon() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    _work()
