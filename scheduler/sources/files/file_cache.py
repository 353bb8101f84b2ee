"""Keeps each file source's series, so that files are parsed again only when they change."""

from dataclasses import dataclass, field
from datetime import datetime
from zoneinfo import ZoneInfo

from scheduler.core.series import Reading
from scheduler.settings.file_source import FileSource
from scheduler.sources.files.errors import readable
from scheduler.sources.files.reader import FileReading, matching_files, read_series
from scheduler.sources.files.typical_year import laid_over

_Version = tuple[tuple[str, int, int, int, int], ...]


@dataclass
class FileCache:
    """The newest reading of each source. History and forecast share one if they are the same."""

    _readings: dict[tuple[str, str], tuple[_Version, FileReading]] = field(default_factory=dict)

    def read(
        self, source: FileSource, zone: ZoneInfo, setting: str, start: datetime, end: datetime
    ) -> Reading:
        """All that the source holds. Only a typical year is dated by the period asked for.

        As a forecast it covers that period. As history it is the year before, so that its
        weather is not mistaken for yesterday's.
        """
        key = source.model_dump_json(), zone.key
        version = _version(source, setting)  # taken first: a write during the read then shows
        if key not in self._readings or self._readings[key][0] != version:
            self._readings[key] = version, read_series(source, zone, setting)
        reading = self._readings[key][1]
        if not reading.typical_year:
            return reading
        if setting.startswith("forecast"):
            return laid_over(reading, start.year - 1, end.year + 1)
        return laid_over(reading, end.year - 1, end.year - 1)


def _version(source: FileSource, setting: str) -> _Version:
    """The change time also moves when a copy keeps the size and the modification time."""
    with readable(source.path):
        stats = ((path, path.stat()) for path in matching_files(source.path, setting))
        return tuple((str(p), s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for p, s in stats)
