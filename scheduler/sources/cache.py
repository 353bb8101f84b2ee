"""Copies of what sources gave, for when they are slow, rationed or down."""

import hashlib
import json
import tempfile
import zlib
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import structlog

from scheduler.core.series import PowerSeries

log = structlog.get_logger()


@dataclass(frozen=True)
class Copy:
    """A source's series as it was last fetched."""

    series: PowerSeries
    fetched_at: datetime


@dataclass(frozen=True)
class Cache:
    """It can always be deleted. A damaged or unwritable copy is as good as none."""

    folder: Path

    def load(self, key: str) -> Copy | None:
        """The copy under a key, or None if it is missing or damaged."""
        path = self._path(key)
        try:
            header, _, values = zlib.decompress(path.read_bytes()).partition(b"\n")
            start, step, fetched_at = json.loads(header)
            kw = np.frombuffer(values, dtype="<f8")
            series = PowerSeries(datetime.fromtimestamp(start, UTC), timedelta(seconds=step), kw)
            return Copy(series, datetime.fromtimestamp(fetched_at, UTC))
        except FileNotFoundError:
            return None
        except (OSError, ValueError, TypeError, zlib.error):
            log.warning("ignoring a damaged cache file", path=str(path))
            return None

    def save(self, key: str, copy: Copy) -> None:
        """Keep a copy in place of the last one under that key."""
        series = copy.series
        path = self._path(key)
        header = [
            series.start.timestamp(),
            series.step.total_seconds(),
            copy.fetched_at.timestamp(),
        ]
        content = json.dumps(header).encode() + b"\n" + series.kw.astype("<f8").tobytes()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self.folder) as scratch:
                draft = Path(scratch, path.name)
                draft.write_bytes(zlib.compress(content, 1))
                draft.replace(path)
        except OSError as error:
            log.warning("cannot write to the cache", path=str(path), error=error.strerror)

    def _path(self, key: str) -> Path:
        return self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.series"
