"""Chooses a table's rows by `where` and its columns by `column`, and refuses a mix of series."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.series import Floats
from scheduler.core.spelling import did_you_mean
from scheduler.settings.file_source import FileSource
from scheduler.sources.files.errors import AmbiguityError, NoRowsError
from scheduler.sources.files.layouts.conventions import Conventions
from scheduler.sources.files.numbers import holds_numbers
from scheduler.sources.files.shapes import Ints, Texts
from scheduler.sources.files.table import TextTable
from scheduler.sources.files.time_columns import TimeColumns
from scheduler.sources.files.units import unit_in_name
from scheduler.sources.steps import are_uneven
from scheduler.sources.wording import counted, one_of, quoted

_ROW_NUMBER = re.compile(r"1|index|id|no\.?|nr\.?|row|record|unnamed: 0", re.IGNORECASE)
_SERIES_NAME = re.compile(
    r"_?((data|measuring)[ _]?)?(tag|entity|field|measurement|meter|channel|sensor|device|point"
    r"|series|variable|parameter|signal|inverter|metric|register|feeder|item|source|nmi|mpan"
    r"|serial|quantity|topic|asset|site|plant|station|name|id)s?"
    r"([ _.-]?(id|name|key|no\.?|number|index|path))?",
    re.IGNORECASE,
)
_STATUS_NAME = re.compile(
    r"(quality|status|state|mode|flag|tariff|remark|comment|note|alarm|event|day)(s|.?code)?$",
    re.IGNORECASE,
)
_STATUS_VALUE = re.compile(r"on|off|true|false|run(ning)?|stop(ped)?|good|bad|[01]?", re.IGNORECASE)
_MOST_LABEL_COLUMNS = 6
_MOST_SERIES = 5000
_FEW_SERIES = 12


@dataclass(frozen=True)
class Term:
    """A column of values, and whether it is added or subtracted."""

    column: int
    sign: int = 1


def pick_rows(table: TextTable, source: FileSource, setting: str) -> TextTable:
    """The table with only the rows that `where` asks for. Case does not matter."""
    for name, wanted in (source.where or {}).items():
        column = _where_column(table, name, setting)
        labels = np.unique(table.columns[column]).tolist()
        rows = np.zeros(len(table.lines), dtype=bool)
        for value in wanted:
            alike = [label for label in labels if label.casefold() == value.strip().casefold()]
            for label in [value] if value in alike else alike:
                rows |= table.columns[column] == label
        if not rows.any():
            raise NoRowsError(
                f"{table.path} has no row whose {quoted(name)} is {one_of(wanted)}."
                f"{did_you_mean(wanted[0], labels[:_MOST_SERIES])} "
                f"In {setting}.where, give {one_of(labels[:_MOST_SERIES])}."
            )
        table = table.only(rows)
    return table


def where_columns(table: TextTable, source: FileSource, setting: str) -> list[int]:
    """The columns that `where` names."""
    return [_where_column(table, name, setting) for name in source.where or {}]


def named_terms(table: TextTable, source: FileSource, conventions: Conventions) -> list[Term]:
    """The columns that `column` names, or else the exporter's usual one; none if neither does."""
    column = source.column or conventions.column or ()
    terms = [
        Term(table.find(name[1:].strip()), -1)
        if name.startswith("-") and name not in table.names
        else Term(table.find(name))
        for name in ([column] if isinstance(column, str) else column)
    ]
    if len({term.column for term in terms}) < len(terms):
        raise InputError(f"{table.path}: {one_of([column])} names a column twice. Name it once.")
    return terms


def lone_term(table: TextTable, times: TimeColumns, passed_over: Collection[str]) -> Term:
    """The only column that can hold the values. Raises AmbiguityError if there are several."""
    others = [i for i in range(len(table.names)) if i not in times.all_found]
    if not others:
        raise InputError(f"{table.path} has times but no column of values. Export it again.")
    found = [i for i in others if (table.columns[i] != "").any()] or others[:1]
    for may_be_values in (
        lambda i: table.names[i] not in passed_over and not _ROW_NUMBER.fullmatch(table.names[i]),
        # A column that is all "Bad" still counts, or the status codes beside it would be taken.
        lambda i: holds_numbers(table, i),
        lambda i: not _holds_ids(table, i),
    ):
        found = list(filter(may_be_values, found)) or found
    if len(found) > 1:
        problem = f"{table.path} has more than one column that may hold the values."
        advice = 'A list, such as ["A", "B", "-C"], adds and subtracts columns.'
        raise AmbiguityError(problem, "column", table.options(found), advice)
    return Term(found[0])


def label_columns(table: TextTable, others: Collection[int]) -> list[int]:
    """The columns, apart from `others`, that may say which series each row belongs to."""
    found = [
        i
        for i, name in enumerate(table.names)
        if i not in others
        and i not in table.skipped
        and not _STATUS_NAME.search(name)
        and (_SERIES_NAME.fullmatch(name) or not holds_numbers(table, i))
    ]
    found.sort(key=lambda i: not _SERIES_NAME.fullmatch(table.names[i]))
    leading = [i for i in range(len(table.names)) if i not in (*others, *table.skipped)][:2]
    numbered = [i for i in leading if i not in found and _has_few_whole_numbers(table, i)]
    return found[:_MOST_LABEL_COLUMNS] + numbered


def unit_in_tag(table: TextTable, labels: list[int]) -> str | None:
    """The unit in the tag that all rows share, such as "Load_MW"."""
    named = [i for i in labels if _SERIES_NAME.fullmatch(table.names[i])]
    tags = [table.columns[i][0] for i in named if (table.columns[i] == table.columns[i][0]).all()]
    # A lone W or MW1 may be part of any name, so the unit must come last.
    units = {unit_in_name(tag) for tag in tags if re.search(r"(?i)(?<!^\w )wh?\W?$", tag)} - {None}
    return units.pop() if len(units) == 1 else None


def refuse_mixed_series(
    table: TextTable, labels: list[int], utc: Floats, values: Floats, source: FileSource
) -> None:
    """Raise AmbiguityError if a label column shows that the rows are several series at once."""
    rows = np.flatnonzero(np.isfinite(utc) & np.isfinite(values))
    rows = rows[np.argsort(utc[rows], kind="stable")]
    for column in labels:
        names, codes = _coded(table.columns[column])
        if len(names) < 2 or all(map(_STATUS_VALUE.fullmatch, names)):
            continue
        name = table.names[column]
        kind = "series" if _SERIES_NAME.fullmatch(name) else "text"
        kind = "number" if kind == "text" and holds_numbers(table, column) else kind
        if source.on_change and kind == "number":  # a state may alternate just as tags do
            continue
        if _run_side_by_side(codes[rows], utc[rows], values[rows], kind):
            given = {k: v[0] if len(v) == 1 else v for k, v in (source.where or {}).items()}
            problem = (
                f"{table.path} holds several series at once: column {quoted(name)} has "
                f"{counted(len(names), 'value')}."
            )
            raise AmbiguityError(problem, "where", [given | {name: label} for label in names])


def _where_column(table: TextTable, name: str, setting: str) -> int:
    try:
        return table.find(name)
    except AmbiguityError as error:
        names = one_of(map(str, error.options))
        raise InputError(f"{error.problem} In {setting}.where, name {names}.") from None


def _holds_ids(table: TextTable, column: int) -> bool:
    """A column "Meter" may hold readings, but then they are not a few whole numbers."""
    name = table.names[column]
    named = _SERIES_NAME.fullmatch(name) and re.search(r"(?i)id|no|number|index", name)
    return bool(named) and _has_few_whole_numbers(table, column)


def _has_few_whole_numbers(table: TextTable, column: int) -> bool:
    cells = table.sample(column).tolist()
    return 4 * len(set(cells)) <= len(cells) and all(map(str.isdigit, cells))


def _coded(cells: Texts) -> tuple[list[str], Ints]:
    """The labels in order of appearance, and each row's; none if nearly all rows differ."""
    index: dict[str, int] = {}
    codes = np.zeros(len(cells), dtype=np.int64)
    for first in range(0, len(cells), 50_000):
        batch = cells[first : first + 50_000].tolist()
        codes[first : first + 50_000] = [index.setdefault(cell, len(index)) for cell in batch]
        if len(index) > min(_MOST_SERIES, len(cells) / 2):
            return [], codes
    return list(index), codes


def _run_side_by_side(codes: Ints, seconds: Floats, values: Floats, kind: str) -> bool:
    """Rows of another tag fall between a tag's own. Rows of another shift, say, replace them.

    Least evidence is asked of a column named as a "series", more of "text", most of a "number".
    """
    counts = np.bincount(codes, minlength=1)
    is_main = codes == counts.argmax()
    switches = np.flatnonzero(np.diff(is_main))
    if len(switches) < max(3, 0.01 * min(counts.max(), len(codes) - counts.max())):
        return False
    main = np.flatnonzero(is_main)
    own, interrupted = np.diff(seconds[main]), np.diff(main) > 1
    if not (own > 0).any():
        return False
    spacings, names_series = np.diff(seconds), kind == "series"
    usual = np.median(spacings)
    one_step = usual > 0 and (np.abs(spacings[switches] - usual) <= 0.25 * usual).mean() > 0.8
    jump = np.median(np.abs(np.diff(values)[switches]))
    values_jump = jump > 3 * np.median(np.abs(np.diff(values[main])))
    if np.median(own[interrupted]) <= 1.5 * np.quantile(own[own > 0], 0.25):
        # Labels that rotate on one even step may only name the quarter of the hour.
        low, high = sorted(np.abs(values[rows]).mean() for rows in (is_main, ~is_main))
        apart = (values_jump or high > 1.2 * low) and len(counts) <= _FEW_SERIES
        polled_together = np.quantile(spacings[switches], 0.25) < 0.2 * np.median(own[own > 0])
        tight = polled_together and not one_step
        return bool(names_series or tight or (apart and kind == "text"))
    # Tags that are logged on change have no step of their own to keep.
    mingled = len(switches) > 0.2 * len(codes) and not one_step
    if names_series and (mingled or (spacings[switches] == 0).mean() > 0.25):
        return True
    return bool(
        (names_series or (values_jump and mingled and kind == "text"))
        and are_uneven(seconds, gaps_count=False)
    )
