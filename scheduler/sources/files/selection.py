"""Chooses a table's rows by `where` and its columns by `column`, and refuses a mix of series."""

import re
from collections.abc import Collection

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
from scheduler.sources.files.time_columns import TimeColumns, possible_time_columns
from scheduler.sources.files.units import unit_in_name
from scheduler.sources.steps import are_uneven
from scheduler.sources.wording import counted, one_of, quoted

_BOOKKEEPING = re.compile(r"(?i)1|index|id|n[or]\.?|row|record( \[RN])?|table|nmi|unnamed: 0")
_SERIES_NAME = re.compile(
    r"_?((data|measuring)[ _]?)?(tag|entity|field|measurement|meter|channel|sensor|device|point"
    r"|series|variable|parameter|signal|inverter|metric|register|feeder|item|source|nmi|mpan"
    r"|serial|block|quantity|topic|asset|site|plant|station|name|id)s?"
    r"([ _.-]?(id|name|key|no\.?|number|index|path))?",
    re.IGNORECASE,
)
_ID_NAME = re.compile(rf"(?=.*(id|no|number|index)){_SERIES_NAME.pattern}", re.IGNORECASE)
_STATUS_NAME = re.compile(
    r"(quality|status|state|mode|flag|tariff|remark|comment|note|alarm|event|day)(s|.?code)?$",
    re.IGNORECASE,
)
_STATUS_VALUE = re.compile(r"on|off|true|false|run(ning)?|stop(ped)?|good|bad|[01]?", re.IGNORECASE)
_MOST_LABEL_COLUMNS = 6
_MOST_SERIES = 5000
_FEW_SERIES = 12


def pick_rows(table: TextTable, source: FileSource, setting: str) -> tuple[TextTable, int]:
    """The table with only the rows that `where` asks for, and -1 if they are to be subtracted."""
    sign = 1
    for name, wanted in (source.where or {}).items():
        cells = table.columns[where_column(table, name, setting)]
        labels = np.unique(cells).tolist()
        found = [label for value in wanted for label in _alike(value, labels)]
        if not found and source.combine and wanted[0].startswith("-"):
            found = _alike(wanted[0][1:], labels)
            sign = -sign
        if not found:
            usable = [one for one in labels[:20] if _value_columns(table.only(cells == one))]
            raise NoRowsError(
                f"{table.path} has no row whose {quoted(name)} is {one_of(wanted)}."
                f"{did_you_mean(wanted[0], labels[:_MOST_SERIES])} "
                f"In {setting}.where, give {one_of(usable or labels)}."
            )
        table = table.only(np.any([cells == label for label in found], axis=0))
    return table, sign


def _alike(value: str, labels: list[str]) -> list[str]:
    """Case matters only to break a tie."""
    alike = [label for label in labels if label.casefold() == value.strip().casefold()]
    return [value] if value in alike else alike


def named_terms(table: TextTable, source: FileSource, conventions: Conventions) -> dict[int, int]:
    """The columns that `column` names, or else the exporter's usual one, each with its sign."""
    column = source.column or conventions.column or ()
    terms: dict[int, int] = {}
    for name in [column] if isinstance(column, str) else column:
        sign = -1 if name.startswith("-") and name not in table.names else 1
        found = table.find(name[1:].strip() if sign < 0 else name, usable=_value_columns)
        if found in terms:
            raise InputError(f"{table.path}: column {quoted(name)} is named twice. Name it once.")
        terms[found] = sign
    return terms


def _value_columns(table: TextTable) -> set[int]:
    filled = (i for i in range(len(table.names)) if (table.sample(i) != "").any())
    return {i for i in filled if holds_numbers(table, i)} - possible_time_columns(table)


def lone_term(table: TextTable, times: TimeColumns, passed_over: Collection[int]) -> int:
    """The only column that can hold the values. Raises AmbiguityError if there are several."""
    others = [i for i in range(len(table.names)) if i not in times.all_found]
    if not others:
        raise InputError(f"{table.path} has times but no column of values. Export it again.")
    found = [i for i in others if (table.columns[i] != "").any()] or others[:1]
    for may_be_values in (
        lambda i: i not in passed_over and not _BOOKKEEPING.fullmatch(table.names[i]),
        # A column that is all "Bad" still counts, or the status codes beside it would be taken.
        lambda i: holds_numbers(table, i),
        # A column "Meter ID" holds a few whole numbers, which are no readings.
        lambda i: not (_ID_NAME.fullmatch(table.names[i]) and _has_few_whole_numbers(table, i)),
    ):
        found = list(filter(may_be_values, found)) or found
    if len(found) > 1:
        problem = f"{table.path} has more than one column that may hold the values."
        advice = 'A list, such as ["A", "B", "-C"], adds and subtracts columns.'
        raise AmbiguityError(problem, "column", table.options(found), advice)
    return found[0]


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
            usable = [names[i] for i in np.flatnonzero(np.bincount(codes[rows]) > 1)]
            raise _several_series(table, column, usable, source)


def _several_series(
    table: TextTable, column: int, labels: list[str], source: FileSource
) -> AmbiguityError:
    name = table.names[column]
    where = source.where or {}
    others = {k: v[0] if len(v) == 1 else v for k, v in where.items() if table.find(k) != column}
    options = [others | {name: label} for label in labels]
    count = counted(len(labels), "value")
    problem = f"{table.path} holds several series at once: column {quoted(name)} has {count}."
    if len(others) < len(where) and not source.combine:
        advice = f"That adds them. To read only one, set where = {one_of(options)}."
        return AmbiguityError(problem, "combine", ["sum"], advice)
    advice = 'To add several, give a list of them and set combine = "sum".'
    return AmbiguityError(problem, "where", options, advice)


def where_column(table: TextTable, name: str, setting: str) -> int:
    """The column that a key of `where` names."""
    try:
        return table.find(name, usable=lambda _: label_columns(table, possible_time_columns(table)))
    except AmbiguityError as error:
        names = one_of(map(str, error.options))
        raise InputError(f"{error.problem} In {setting}.where, name {names}.") from None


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
