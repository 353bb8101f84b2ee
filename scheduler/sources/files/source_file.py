"""Opens one of a source's files: its layout, its table, and which rows and columns are meant."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

from scheduler.settings.file_source import FileSource
from scheduler.sources.files import selection
from scheduler.sources.files.errors import NoRowsError
from scheduler.sources.files.intervals import Readings
from scheduler.sources.files.layouts.blocks import read_blocks
from scheduler.sources.files.layouts.conventions import Conventions, conventions_of
from scheduler.sources.files.layouts.log_sheets import read_log_sheet
from scheduler.sources.files.layouts.nem12 import read_nem12
from scheduler.sources.files.rows import Rows, open_rows
from scheduler.sources.files.table import TextTable, table_of
from scheduler.sources.files.time_columns import TimeColumns, find_time_columns
from scheduler.sources.files.units import Unit, unit_columns
from scheduler.sources.wording import Option


@dataclass
class Findings:
    """What one file gave. Each step of the reading adds its part."""

    path: Path
    typical_year: bool
    repairs: list[str]
    columns: list[Readings] = field(default_factory=list)
    units: list[Unit] = field(default_factory=list)
    understood: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    shown: dict[str, str | None] = field(default_factory=dict)
    """Such as its date order, which may settle an ambiguity in its neighbours."""


@dataclass(frozen=True, eq=False)
class SourceFile:
    """A file's wanted rows, still as text, with the role of each column that matters."""

    table: TextTable
    conventions: Conventions
    times: TimeColumns
    terms: dict[int, int]
    """The columns of values, each with the sign that it has in their sum."""
    labels: list[int]
    """The columns that may say which series a row belongs to."""
    source: FileSource
    site_zone: ZoneInfo
    setting: str
    """The source's table, such as "history.load", for messages that name a cure."""
    found: Findings


def open_table(path: Path, source: FileSource, setting: str) -> TextTable:
    """All of a file's rows, with a row for each reading."""
    needed = partial(_needed_columns, source=source, setting=setting)
    return table_of(_open_layout(path, source), needed)


def select(whole: TextTable, source: FileSource, site_zone: ZoneInfo, setting: str) -> SourceFile:
    """Choose a file's rows and columns."""
    table, sign = selection.pick_rows(whole, source, setting)
    conventions = conventions_of(table)
    times, terms = _choose_columns(table, conventions, source)
    terms = {column: own_sign * sign for column, own_sign in terms.items()}
    labels = selection.label_columns(table, {*times.all_found, *terms})
    found = Findings(table.path, times.typical_year, list(table.notes))
    return SourceFile(table, conventions, times, terms, labels, source, site_zone, setting, found)


def _choose_columns(
    table: TextTable, conventions: Conventions, source: FileSource
) -> tuple[TimeColumns, dict[int, int]]:
    terms = selection.named_terms(table, source, conventions)
    times = find_time_columns(table, source.time_column or conventions.time_column, terms)
    picked_by = [table.find(name) for name in source.where or {}]
    return times, terms or {selection.lone_term(table, times, picked_by): 1}


def in_every_file(columns: list[Option], paths: list[Path], source: FileSource) -> list[Option]:
    """Those of these columns that none of the files lacks."""
    for path in paths:
        with suppress(NoRowsError):
            start = table_of(replace(_open_layout(path, source), rest=iter(())))
            columns = [column for column in columns if start.matching(str(column))]
    return columns


def _open_layout(path: Path, source: FileSource) -> Rows:
    rows = open_rows(path, source.sheet, _telling_name(source))
    return read_nem12(rows) or read_log_sheet(rows) or read_blocks(rows) or rows


def _telling_name(source: FileSource) -> str | None:
    """A text that the file must hold, and that shows its code page if any does."""
    columns = [source.column] if isinstance(source.column, str) else source.column or ()
    picks = [text for key, values in (source.where or {}).items() for text in (key, *values)]
    names = [name.lstrip("-") for name in (*columns, source.time_column, *picks) if name]
    return next((name for name in names if not name.isascii()), None)


def _needed_columns(start: TextTable, source: FileSource, setting: str) -> set[int]:
    """The columns worth keeping of a large file, judged by its first rows."""
    conventions = conventions_of(start)
    picks = [selection.where_column(start, name, setting) for name in source.where or {}]
    times, terms = _choose_columns(start, conventions, source)
    if not (source.column or conventions.column):  # a second column may fill up later
        return set(range(len(start.names)))
    needed = {*terms, *times.all_found}
    return needed | {*picks, *unit_columns(start), *selection.label_columns(start, needed)}
