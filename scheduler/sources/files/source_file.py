"""Opens one of a source's files: its layout, its table, and which rows and columns are meant."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

from scheduler.settings.file_source import FileSource
from scheduler.sources.files import selection
from scheduler.sources.files.layouts.conventions import Conventions, conventions_of
from scheduler.sources.files.layouts.log_sheets import read_log_sheet
from scheduler.sources.files.layouts.nem12 import read_nem12
from scheduler.sources.files.rows import open_rows
from scheduler.sources.files.table import TextTable, table_of
from scheduler.sources.files.time_columns import (
    TimeColumns,
    find_time_columns,
    possible_time_columns,
)
from scheduler.sources.files.units import unit_columns


@dataclass(frozen=True, eq=False)
class SourceFile:
    """A file's wanted rows, still as text, with the role of each column that matters."""

    table: TextTable
    conventions: Conventions
    times: TimeColumns
    terms: list[selection.Term]
    labels: list[int]
    """The columns that may say which series a row belongs to."""
    source: FileSource
    site_zone: ZoneInfo
    setting: str
    """The source's table, such as "history.load", for messages that name a cure."""


def open_source_file(
    path: Path, source: FileSource, site_zone: ZoneInfo, setting: str
) -> SourceFile:
    """Open a file and choose its rows and columns."""
    table, conventions = _read_table(path, source, setting)
    terms = selection.named_terms(table, source, conventions)
    time_column = source.time_column or conventions.time_column
    times = find_time_columns(table, time_column, [term.column for term in terms])
    picked_by = [table.names[i] for i in selection.where_columns(table, source, setting)]
    terms = terms or [selection.lone_term(table, times, [*conventions.not_values, *picked_by])]
    labels = selection.label_columns(table, times.all_found | {term.column for term in terms})
    return SourceFile(table, conventions, times, terms, labels, source, site_zone, setting)


def _read_table(path: Path, source: FileSource, setting: str) -> tuple[TextTable, Conventions]:
    rows = open_rows(path, source.sheet, _telling_name(source))
    if rearranged := read_nem12(rows) or read_log_sheet(rows):
        return selection.pick_rows(table_of(rearranged[0]), source, setting), rearranged[1]
    table = table_of(rows, partial(_needed_columns, source=source, setting=setting))
    table = selection.pick_rows(table, source, setting)
    return table, conventions_of(table)


def _telling_name(source: FileSource) -> str | None:
    """A text that the file must hold, and that shows its code page if any does."""
    columns = [source.column] if isinstance(source.column, str) else source.column or ()
    picks = [text for key, values in (source.where or {}).items() for text in (key, *values)]
    names = [name.lstrip("-") for name in (*columns, source.time_column, *picks) if name]
    return next((name for name in names if not name.isascii()), None)


def _needed_columns(start: TextTable, source: FileSource, setting: str) -> set[int]:
    """The columns worth keeping of a large file, judged by its first rows."""
    conventions = conventions_of(start)
    picks = selection.where_columns(start, source, setting)
    if not (terms := selection.named_terms(start, source, conventions)):
        times = find_time_columns(start, source.time_column or conventions.time_column, ())
        selection.lone_term(start, times, [*conventions.not_values, *(source.where or {})])
        return set(range(len(start.names)))
    needed = {*(term.column for term in terms), *possible_time_columns(start)}
    if source.time_column:
        needed.add(start.find(source.time_column, "time_column"))
    return needed | {*picks, *unit_columns(start), *selection.label_columns(start, needed)}
