"""Reads a power series from one file, or from all that match a pattern."""

import glob
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.series import PowerSeries, Reading
from scheduler.core.spelling import did_you_mean
from scheduler.settings.file_source import FileSource
from scheduler.sources.files.errors import AmbiguityError, NoRowsError, check_size, readable
from scheduler.sources.files.intervals import Readings, to_intervals
from scheduler.sources.files.layouts.conventions import NINJA_DOWNLOAD
from scheduler.sources.files.samples import read_samples
from scheduler.sources.files.source_file import Findings, in_every_file, open_table, select
from scheduler.sources.files.units import AS_STATED
from scheduler.sources.regularise import CoarseStepError, regularise
from scheduler.sources.wording import counted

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
    parse = lru_cache(len(paths) if source.combine else 0)(lambda p: open_table(p, source, setting))

    def read(path: Path, settings: FileSource) -> Findings:
        return read_samples(select(parse(path), settings, site_zone, setting))

    try:
        groups = [_read_files(paths, each, read) for each in _each_series(source)]
        files = [file for group in groups for file in group]
        _refuse_scaled_unit(files, source)
    except AmbiguityError as error:
        raise _for_whole_source(error, paths, source, setting) from None
    total = _sum(groups, source, setting)
    warnings = [warning for file in files for warning in file.warnings]
    warnings += [unit.warning for file in files for unit in file.units if unit.warning]
    warnings += [warning for group in groups for warning in _blank_terms(group, setting)]
    notes = (*_notes(paths, files), *total.notes)
    assumed = any(not unit.origin for unit in files[0].units)
    distinct = tuple(dict.fromkeys(warnings))
    return FileReading(total.series, notes, distinct, files[0].typical_year, assumed)


def matching_files(pattern: Path, setting: str) -> list[Path]:
    """The file at a path, or the files that match it as a pattern."""
    with readable(pattern):
        if pattern.is_dir():
            raise InputError(
                f'{pattern} is a folder. End {setting}.path with the name of a file, or "/*.csv".'
            )
        paths = [pattern] if pattern.exists() else _expand(pattern)
        if not paths:
            hint = did_you_mean(pattern.name, (path.name for path in pattern.parent.glob("*")))
            raise InputError(f"No file matches {pattern}.{hint} Check {setting}.path.")
        check_size(pattern, size_bytes=sum(path.stat().st_size for path in paths))
    return paths


def _expand(pattern: Path) -> list[Path]:
    # The folders that exist are taken as they are: "Data [old]" is not a pattern.
    folder = next(parent for parent in pattern.parents if parent.is_dir())
    names = glob.glob(str(pattern.relative_to(folder)), root_dir=folder, recursive=True)  # noqa: PTH207
    paths = (folder / name for name in sorted(names))
    return [path for path in paths if path.is_file() and not path.name.startswith("~$")]


def _each_series(source: FileSource) -> list[FileSource]:
    """With `combine`, a source for each series that `where` lists."""
    if not (source.combine and source.where):
        return [source]
    picks = [[(key, (one,)) for one in dict.fromkeys(some)] for key, some in source.where.items()]
    return [source.model_copy(update={"where": dict(pick)}) for pick in product(*picks)]


def _refuse_scaled_unit(files: list[Findings], source: FileSource) -> None:
    """A scale may be meant as the conversion to kW, unless the units differ."""
    units = {unit.name for file in files for unit in file.units if unit.origin == AS_STATED}
    if source.scale != 1 and len(units) == 1 and units != {"kW"}:
        raise AmbiguityError(f"{source.path} may be in {min(units)}.", "unit", units)


def _for_whole_source(
    error: AmbiguityError, paths: list[Path], source: FileSource, setting: str
) -> InputError:
    """The cure for one file or series must not break the others."""
    error.setting = setting
    if error.key == "where" and source.combine:
        lists = {key: some for key, some in (source.where or {}).items() if len(some) > 1}
        error.options = tuple(each | lists for each in error.options if isinstance(each, dict))
    if error.key in ("column", "time_column") and len(paths) > 1:
        error.options = tuple(in_every_file(list(error.options), paths, source))
    if not error.options:
        return InputError(f"{error.problem} Give that column the same name in every file.")
    return error


def _read_files(
    paths: list[Path], source: FileSource, read: Callable[[Path, FileSource], Findings]
) -> list[Findings]:
    """A file for 2 March does not show its date order, but its neighbour for the 13th does."""
    files: dict[Path, Findings] = {}
    ambiguous: list[Path] = []
    empty: list[NoRowsError] = []
    for path in paths:
        try:
            files[path] = read(path, source)
        except AmbiguityError as error:
            if error.key not in ("date_order", "decimal") or len(paths) == 1:
                raise
            ambiguous.append(path)
        except NoRowsError as error:  # a logger's newest file may have only its header yet
            empty.append(error)
        check_size(source.path, rows=_row_count(files.values()))
    if len(empty) == len(paths):
        raise empty[0]
    agreed = _agreed(files.values())
    edges = agreed.pop("time_marks", None), agreed.pop("days", None)
    if source.time_marks is None and "end" in edges:
        agreed["time_marks"] = "end"
        ambiguous += [path for path, file in files.items() if not file.columns[0].marks_ends]
    for path in ambiguous:
        files[path] = read(path, source.model_copy(update=agreed))
    check_size(source.path, rows=_row_count(files.values()))
    # Files named by month do not sort by time. Ties keep the order of their names.
    return sorted(files.values(), key=lambda file: file.columns[0].seconds.min())


def _row_count(files: Iterable[Findings]) -> int:
    return sum(len(file.columns[0].seconds) for file in files)


def _term(readings: list[Readings], source: FileSource, setting: str) -> Reading:
    """One column, over all files, on a regular grid and with its sign."""
    if sum(int(np.isfinite(part.values).sum()) for part in readings) < 2:
        raise InputError(
            f"{source.path} has fewer than two rows with a time and a value in "
            f"{readings[0].name}. Export it again, or check {setting}.column."
        )
    notes: list[str] = []
    starts, lengths, kw = to_intervals(readings, bool(source.cumulative), notes)
    try:
        reading = regularise(starts, readings[0].sign * kw, lengths)
    except InputError as error:
        cure = f"If a row is written only when the value changes, set {setting}.on_change = true."
        advice = f" {cure}" if isinstance(error, CoarseStepError) else ""
        raise InputError(f"{source.path}: {error}{advice}") from None
    if not reading.series.kw.size:
        raise InputError(f"{source.path} covers no whole interval. Export a longer period.")
    return Reading(reading.series, (*notes, *reading.notes))


def _sum(groups: list[list[Findings]], source: FileSource, setting: str) -> Reading:
    """Every column of every series. A gap in any of them is a gap in the sum."""
    columns = (c for files in groups for c in zip(*(file.columns for file in files), strict=True))
    terms = [_term(list(readings), source, setting) for readings in columns]
    finest = min((term.series for term in terms), key=lambda series: series.step)
    kw = np.sum([t.series.means(finest.start, finest.step, len(finest.kw)) for t in terms], axis=0)
    if np.isnan(kw).all():
        raise InputError(
            f"{source.path} has no time with a value for everything that {setting} adds. "
            "Write 0, not an empty cell, where a unit is off."
        )
    notes = dict.fromkeys(note for term in terms for note in term.notes)
    return Reading(PowerSeries(finest.start, finest.step, kw).trimmed(), tuple(notes))


def _blank_terms(files: list[Findings], setting: str) -> list[str]:
    """Log sheets leave a stopped engine blank, but so does a meter that has failed."""
    blank = np.concatenate([[c.empty for c in file.columns] for file in files], axis=1)
    if not (~blank).all(axis=0).any():  # a historian that gives each tag rows of its own
        return []
    shares = (blank & ~blank.all(axis=0)).mean(axis=1)
    return [
        f"Column {column.name} of {setting} is empty in {share:.0%} of the rows, which is "
        "taken as no reading. If it means that the unit was off, write 0 there."
        for column, share in zip(files[0].columns, shares, strict=True)
        if share > _BLANK_WORTH_SAYING and not column.on_change
    ]


def _agreed(files: Iterable[Findings]) -> dict[str, str]:
    shown = {pair for file in files for pair in file.shown.items()}
    choices = {key: [v for k, v in shown if k == key and v] for key, _ in shown}
    return {key: values[0] for key, values in choices.items() if len(values) == 1}


def _notes(paths: list[Path], files: list[Findings]) -> list[str]:
    rows = counted(_row_count(files), "row")
    understood = dict.fromkeys(note for file in files for note in file.understood)
    repairs = list(dict.fromkeys((file.path, n) for file in files for n in file.repairs))
    if len(paths) == 1:
        return [f"Read {rows} from {paths[0].name}.", *understood, *(note for _, note in repairs)]
    read = {file.path for file in files}
    repairs += [(p, "Left out, as it has fewer than two rows.") for p in paths if p not in read]
    notes = [f"{path.name}: {note}" for path, note in repairs]
    if more := len(notes[_MOST_REPAIR_NOTES:]):
        notes[_MOST_REPAIR_NOTES:] = [f"And {counted(more, 'more such note')} on later files."]
    return [f"Read {rows} from {counted(len(read), 'file')}.", *understood, *notes]
