"""Reads a power series from one file, or from all that match a pattern."""

import glob
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.series import PowerSeries, Reading
from scheduler.core.spelling import did_you_mean
from scheduler.settings.file_source import FileSource
from scheduler.sources.files.errors import AmbiguityError, NoRowsError, check_size
from scheduler.sources.files.intervals import to_intervals
from scheduler.sources.files.layouts.conventions import NINJA_DOWNLOAD
from scheduler.sources.files.samples import Samples, read_samples
from scheduler.sources.regularise import CoarseStepError, regularise
from scheduler.sources.wording import counted, quoted

_MOST_REPAIR_NOTES = 20
_BLANK_WORTH_SAYING = 0.02


@dataclass(frozen=True)
class FileReading(Reading):
    """A reading, with what only a file leaves open."""

    typical_year: bool = False
    """The series is dated in a stand-in year: see `typical_year.laid_over`."""
    unit_is_assumed: bool = False

    @property
    def is_simulated(self) -> bool:
        """Whether it is a download from Renewables.ninja, and so no meter's."""
        return any(NINJA_DOWNLOAD in note for note in self.notes)


def read_series(source: FileSource, site_zone: ZoneInfo, setting: str) -> FileReading:
    """Read a source's files as one series.

    `setting` is the source's table, such as "history.load", for messages that name a cure.
    """
    paths = matching_files(source.path, setting)
    try:
        files = _read_files(paths, source, site_zone, setting)
    except AmbiguityError as error:
        error.setting = setting
        raise
    # Files named by month do not sort by time. Ties keep the order of their names.
    parts = sorted(files.values(), key=lambda file: file.seconds.min())
    first = parts[0]
    terms = [_term(parts, index, source, setting) for index in range(len(first.columns))]
    series = _sum([term.series for term in terms], first.signs)
    if not series.kw.size:
        raise InputError(
            f"{source.path} has no time with a value in every column of {setting}.column. "
            "Write 0, not an empty cell, where a unit is off."
        )
    warnings = [warning for part in parts for warning in part.warnings]
    return FileReading(
        series,
        (*_notes(paths, files), *dict.fromkeys(note for term in terms for note in term.notes)),
        tuple(dict.fromkeys([*warnings, *_blank_terms(parts, setting)])),
        first.typical_year,
        any(not column.unit.origin for column in first.columns),
    )


def matching_files(pattern: Path, setting: str) -> list[Path]:
    """The file at a path, or the files that match it as a pattern."""
    try:
        paths = [pattern] if pattern.exists() else _expand(pattern)
        if pattern.is_dir():
            raise InputError(
                f"{pattern} is a folder. Set {setting}.path to a file, "
                f'or to a pattern such as "{pattern.name}/*.csv".'
            )
        if not paths:
            hint = did_you_mean(pattern.name, (path.name for path in pattern.parent.glob("*")))
            raise InputError(f"No file matches {pattern}.{hint} Check {setting}.path.")
        check_size(pattern, size_bytes=sum(path.stat().st_size for path in paths))
    except OSError as error:
        raise InputError(f"{pattern} cannot be read: {error.strerror}.") from None
    return paths


def _expand(pattern: Path) -> list[Path]:
    # The folders that exist are taken as they are: "Data [old]" is not a pattern.
    folder = next(parent for parent in pattern.parents if parent.is_dir())
    names = glob.glob(str(pattern.relative_to(folder)), root_dir=folder, recursive=True)  # noqa: PTH207
    paths = (folder / name for name in sorted(names))
    return [path for path in paths if path.is_file() and not path.name.startswith("~$")]


def _read_files(
    paths: list[Path], source: FileSource, site_zone: ZoneInfo, setting: str
) -> dict[Path, Samples]:
    """A file for 2 March does not show its date order, but its neighbour for the 13th does."""
    files: dict[Path, Samples] = {}
    ambiguous: list[Path] = []
    empty: list[NoRowsError] = []
    rows = 0
    for path in paths:
        try:
            files[path] = read_samples(path, source, site_zone, setting)
            rows += len(files[path].seconds)
        except AmbiguityError as error:
            if error.key not in ("date_order", "decimal") or len(paths) == 1:
                raise
            ambiguous.append(path)
        except NoRowsError as error:  # a logger's newest file may have only its header yet
            empty.append(error)
        check_size(source.path, rows=rows)
    if len(empty) == len(paths):
        raise empty[0]
    agreed = _agreed(list(files.values()))
    if source.time_marks is None and agreed.get("time_marks") == "end":
        ambiguous += [path for path, file in files.items() if not file.shown["time_marks"]]
    else:
        agreed.pop("time_marks", None)
    informed = source.model_copy(update=agreed)
    for path in ambiguous:
        files[path] = read_samples(path, informed, site_zone, setting)
    check_size(source.path, rows=sum(len(file.seconds) for file in files.values()))
    return files


def _term(files: list[Samples], index: int, source: FileSource, setting: str) -> Reading:
    """One column, over all files, on a regular grid."""
    readings = [file.columns[index].readings for file in files]
    if sum(int(np.isfinite(part.values).sum()) for part in readings) < 2:
        raise InputError(
            f"{source.path} has fewer than two rows with a time and a value in "
            f"{quoted(files[0].columns[index].name)}. Export it again, or check {setting}.column."
        )
    intervals = to_intervals(readings, bool(source.cumulative))
    try:
        reading = regularise(intervals.starts, intervals.kw, intervals.lengths)
    except InputError as error:
        cure = f"If a row is written only when the value changes, set {setting}.on_change = true."
        advice = f" {cure}" if isinstance(error, CoarseStepError) else ""
        raise InputError(f"{source.path}: {error}{advice}") from None
    if not reading.series.kw.size:
        raise InputError(f"{source.path} covers no whole interval. Export a longer period.")
    return Reading(reading.series, (*intervals.notes, *reading.notes))


def _sum(terms: list[PowerSeries], signs: tuple[int, ...]) -> PowerSeries:
    """A gap in any term is a gap in the sum."""
    if signs == (1,):
        return terms[0]
    finest = min(terms, key=lambda term: term.step)
    grid = finest.start, finest.step, len(finest.kw)
    kw = np.sum([sign * term.means(*grid) for term, sign in zip(terms, signs, strict=True)], axis=0)
    return PowerSeries(finest.start, finest.step, kw).trimmed()


def _blank_terms(files: list[Samples], setting: str) -> list[str]:
    """Log sheets leave a stopped engine blank, but so does a meter that has failed."""
    blank = np.concatenate([[c.readings.empty for c in file.columns] for file in files], axis=1)
    if not (~blank).all(axis=0).any():  # a historian that gives each tag rows of its own
        return []
    shares = (blank & ~blank.all(axis=0)).mean(axis=1)
    return [
        f"Column {quoted(column.name)} of {setting} is empty in {share:.0%} of the rows, which is "
        "taken as no reading. If it means that the unit was off, write 0 there."
        for column, share in zip(files[0].columns, shares, strict=True)
        if share > _BLANK_WORTH_SAYING and not column.readings.on_change
    ]


def _agreed(files: list[Samples]) -> dict[str, str]:
    shown = {pair for file in files for pair in file.shown.items()}
    choices = {key: [v for k, v in shown if k == key and v] for key, _ in shown}
    return {key: values[0] for key, values in choices.items() if len(values) == 1}


def _notes(paths: list[Path], files: dict[Path, Samples]) -> list[str]:
    rows = counted(sum(len(file.seconds) for file in files.values()), "row")
    understood = dict.fromkeys(note for file in files.values() for note in file.understood)
    if len(paths) == 1:
        return [f"Read {rows} from {paths[0].name}.", *understood, *files[paths[0]].repairs]
    repairs = [
        f"{path.name}: {note}"
        for path in paths
        for note in (
            files[path].repairs if path in files else ["Left out, as it has fewer than two rows."]
        )
    ]
    if more := len(repairs[_MOST_REPAIR_NOTES:]):
        repairs[_MOST_REPAIR_NOTES:] = [f"And {counted(more, 'more such note')} on later files."]
    return [f"Read {rows} from {counted(len(files), 'file')}.", *understood, *repairs]
