"""Reads a power series from one file, or from all that match a pattern."""

import glob
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.series import Reading
from scheduler.core.spelling import did_you_mean
from scheduler.integrations.files.doubt import AmbiguityError
from scheduler.integrations.files.limits import check_size
from scheduler.integrations.files.samples import Samples, read_samples
from scheduler.integrations.files.table import NoRowsError
from scheduler.integrations.files.wording import counted
from scheduler.integrations.regularise import regularise
from scheduler.settings.file_source import FileSource

_MOST_REPAIR_NOTES = 20


def read_series(source: FileSource, site_zone: ZoneInfo, setting: str) -> Reading:
    """`setting` is the source's table, such as "history.load", for messages that name a cure."""
    paths = _matching_files(source.path, setting)
    try:
        files = _read_files(paths, source, site_zone, setting)
    except AmbiguityError as doubt:
        raise doubt.naming(setting) from None
    # Files named by month do not sort by time. Ties keep the order of their names.
    parts = sorted(files.values(), key=lambda f: f.starts.min())
    if sum(int(np.isfinite(part.kw).sum()) for part in parts) < 2:
        raise InputError(
            f"{source.path} has fewer than two rows with a time and a value. "
            f"Export it again, or check {setting}.column."
        )
    try:
        reading = regularise(
            np.concatenate([part.starts for part in parts]),
            np.concatenate([part.kw for part in parts]),
            np.concatenate([part.steps for part in parts]),
        )
    except InputError as error:
        raise InputError(f"{source.path}: {error}") from None
    warnings = dict.fromkeys(warning for part in parts for warning in part.warnings)
    return Reading(reading.series, (*_notes(paths, files), *reading.notes), tuple(warnings))


def _matching_files(pattern: Path, setting: str) -> list[Path]:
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
    doubtful: list[Path] = []
    rows = 0
    for path in paths:
        try:
            files[path] = read_samples(path, source, site_zone, setting)
            rows += len(files[path].kw)
        except AmbiguityError as doubt:
            if doubt.key not in ("date_order", "decimal") or len(paths) == 1:
                raise
            doubtful.append(path)
        except NoRowsError:  # a logger's newest file may have only its header yet
            if len(paths) == 1:
                raise
        check_size(source.path, rows=rows)
    agreed = _agreed(list(files.values()))
    if source.time_marks is None and agreed.get("time_marks") == "end":
        doubtful += [path for path, file in files.items() if not file.shown["time_marks"]]
    else:
        agreed.pop("time_marks", None)
    informed = source.model_copy(update=agreed)
    for path in doubtful:
        files[path] = read_samples(path, informed, site_zone, setting)
    check_size(source.path, rows=sum(len(file.kw) for file in files.values()))
    return files


def _agreed(files: list[Samples]) -> dict[str, str]:
    shown = {pair for file in files for pair in file.shown.items()}
    choices = {key: [v for k, v in shown if k == key and v] for key, _ in shown}
    return {key: values[0] for key, values in choices.items() if len(values) == 1}


def _notes(paths: list[Path], files: dict[Path, Samples]) -> list[str]:
    rows = counted(sum(len(file.kw) for file in files.values()), "row")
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
