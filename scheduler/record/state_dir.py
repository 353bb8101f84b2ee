"""The folder that holds a site's record, cache and locks."""

import errno
import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from urllib.parse import quote

import structlog
from filelock import FileLock, Timeout

from scheduler.core.errors import InputError, SchedulerError
from scheduler.core.series import PowerSeries
from scheduler.record.database import BUSY_SECONDS, Database, RecordError
from scheduler.record.record import Record
from scheduler.settings.schema import Settings
from scheduler.sources.cache import Cache
from scheduler.sources.feeds import LiveFeeds

log = structlog.get_logger()

_ROOM_FOR_A_PLAN_BYTES = 128 * 1024


class BusyError(SchedulerError):
    """Another process holds a lock."""


@dataclass(frozen=True)
class StateDir:
    """The folder that holds a site's record, cache and locks."""

    path: Path
    settings: Settings

    @classmethod
    def of(cls, settings: Settings, path: Path | None) -> "StateDir":
        """By default each site has a folder of its own in the user's state directory."""
        if path is None:
            home = Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state").expanduser()
            name = quote(settings.site.name, safe="").replace(".", "%2E")[:200]
            path = home / "microgrid-scheduler" / name
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file. Give --state-dir a folder.")
        return cls(path.absolute(), settings)

    @property
    def record_path(self) -> Path:
        """Where the SQLite record is."""
        return self.path / "record.sqlite"

    @property
    def cache(self) -> Cache:
        """The last good copies of the site's sources."""
        return Cache(self.path / "cache")

    def feeds(self, *, keeps_copies: bool = True, unattended: bool = False) -> LiveFeeds:
        """The site's sources, with this folder's cache and measured history."""
        metered = self._metered
        return LiveFeeds(self.settings, self.cache, keeps_copies, unattended, metered)

    def _metered(self, signal: str, start: datetime, end: datetime) -> PowerSeries:
        with self.reading(verify=False) as record:
            return record.metered.series(signal, start, end)

    @contextmanager
    def reading(self, *, verify: bool = True) -> Iterator[Record]:
        """The record, or an empty one if there is none yet. Nothing is created."""
        if not self.record_path.exists():
            with closing(Record.in_memory(self.settings)) as record:
                yield record
            return
        with self.existing(verify=verify) as record:
            yield record

    @contextmanager
    def writing(self) -> Iterator[Record]:
        """The record, created if need be."""
        with self.lock("create"):
            if not self.record_path.exists():
                Database.create(self.record_path, self.settings.site.name)
        with self.existing(verify=True) as record:
            yield record

    @contextmanager
    def existing(self, *, verify: bool, busy_seconds: float = BUSY_SECONDS) -> Iterator[Record]:
        """The record, which must be there already. No lock is taken."""
        site = self.settings.site.name
        db = Database.open(self.record_path, site, verify=verify, busy_seconds=busy_seconds)
        with closing(Record(db, self.settings)) as record:
            yield record

    def check_disk(self) -> None:
        """Raise RecordError unless a plan could be stored now.

        The trial file is gone before the system would write it out, so this wears no disk.
        """
        try:
            with tempfile.TemporaryFile(dir=self.path) as trial:
                trial.write(bytes(_ROOM_FOR_A_PLAN_BYTES))
            if self.record_path.exists() and not os.access(self.record_path, os.W_OK):
                raise OSError(errno.EACCES, "the record is read-only")
        except OSError as error:
            raise RecordError(
                f"The disk that holds {self.path} cannot be written to ({error.strerror}). "
                "Check that it has room, and that neither it nor the record is read-only."
            ) from None

    @contextmanager
    def lock(self, name: str, *, wait: bool | float = True) -> Iterator[None]:
        """Hold a lock, waiting for ever, not at all or so many seconds. Raises BusyError.

        The system frees it when its holder dies, however that happens.
        """
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / f"{name}.lock")
        seconds = math.inf if wait is True else float(wait)
        try:
            try:
                lock.acquire(timeout=min(seconds, 2))
            except Timeout:
                if seconds <= 2:
                    raise
                log.info("waiting for another process to finish", lock=name)
                lock.acquire(timeout=-1 if wait is True else seconds - 2)
        except Timeout:
            raise BusyError(f"Another process holds {lock.lock_file}.") from None
        try:
            yield
        finally:
            lock.release()
