"""Turns a column of text into numbers, whatever its decimal mark and thousands separator."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from scheduler.core.series import Floats
from scheduler.sources.files.errors import AmbiguityError
from scheduler.sources.files.shapes import Ints, Mask, ShapeGroup, Texts, by_shape
from scheduler.sources.files.table import TextTable
from scheduler.sources.wording import quoted

_MISSING = re.compile(
    r"[-\u2013\u2014?*.]*|-?nan|n[/.]?[ad]\.?|#n/?[avd]|#(value|ref|num|div/0)!|\\n|null|none|nil"
    r"|<na>|bad.*|no data|missing|invalid|err(or)?|offline|comm fail|i/o timeout"
    r"|unavailable|unknown|undefined",
    re.IGNORECASE,
)
_GROUPING = " '\u2019\xa0\u2009\u202f"
_GRAMMARS = {
    mark: re.compile(
        rf"[-+\u2212]?(?=[{mark}]?0)(0*|0{{1,3}}([{other}{_GROUPING}]000)+|00?(,00)+{other}000)"
        rf"([{mark}]0*)?([eE][-+]?0+)?"
    )
    for mark, other in [(".", ","), (",", ".")]
}
_LARGEST = 1e15  # loggers write 3.4e38 for "no reading"
_NO_READING = (-6999, -7999, -9999, -9999.9, -99999, -999999)  # and so do these
_UNIT_SUFFIX = re.compile(r"(?<=0)\s?([kKmM]?[wW][hH]?)$")


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column of text read as numbers."""

    values: Floats
    """NaN where a cell is empty, says that it is missing, or is unreadable."""
    unreadable: Mask
    decimal: str | None
    """The mark, if it was given or the column shows it."""
    units: dict[str, Ints]
    """The rows that have each unit of power or energy in their own cell, as it is spelt there."""


def read_numbers(
    table: TextTable, column: int, decimal: str | None = None, *, with_units: bool = False
) -> Numbers:
    """Read a column as numbers. A cell such as "5 kW" is unreadable, unless `with_units`.

    Raises AmbiguityError if nothing in the table shows what a value such as 1,234 means.
    """
    cells = table.columns[column]
    values = np.full(len(cells), np.nan)
    missing = np.zeros(len(cells), dtype=bool)
    shown = {decimal} if decimal else _marks_shown(cells)
    mark = next(iter(shown)) if len(shown) == 1 else None
    units: dict[str, list[Ints]] = {}
    for group, unit in _without_units(cells):
        if unit and not with_units:
            continue
        if unit:
            units.setdefault(unit, []).append(group.rows)
        marks = [m for m in _marks_fitting(group.shape) if decimal in (None, m)]
        if len(marks) == 2 and re.search("[.,]", group.shape):
            mark = mark or _mark_from_context(table, column, group, shown)
            marks = [mark]
        if marks:
            values[group.rows] = _convert(group, marks[0])
        else:
            missing[group.rows] = _MISSING.fullmatch(group.shape) is not None
    values[np.abs(values) > _LARGEST] = np.nan
    missing |= np.isin(values, _NO_READING)
    values[missing] = np.nan
    unit_rows = {unit: np.concatenate(rows) for unit, rows in units.items()}
    return Numbers(values, np.isnan(values) & ~missing, mark, unit_rows)


def holds_numbers(table: TextTable, column: int) -> bool:
    """Whether a column is not mostly words. Gaps count neither way."""
    balance = 0
    for group, _ in _without_units(table.sample(column)):
        if not _MISSING.fullmatch(group.shape):
            balance += len(group.rows) * (1 if _marks_fitting(group.shape) else -1)
    return balance >= 0


def _without_units(cells: Texts) -> Iterator[tuple[ShapeGroup, str]]:
    for group in by_shape(cells):
        if unit := _UNIT_SUFFIX.search(group.shape):
            end = unit.start()
            yield ShapeGroup(group.shape[:end], group.rows, group.characters[:, :end]), unit[1]
        else:
            yield group, ""


@lru_cache(maxsize=1024)
def _marks_fitting(shape: str) -> tuple[str, ...]:
    return tuple(mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(shape))


def _marks_shown(cells: Texts) -> set[str]:
    shown: set[str] = set()
    for group, _ in _without_units(cells):
        marks = _marks_fitting(group.shape)
        start = re.match(r"\D?(0)([.,])", group.shape)
        if len(marks) == 1:
            shown.update(marks)
        elif marks and start and (group.integers(start.span(1)) == 0).any():
            shown.add(start[2])  # 0,123 is never thousands
    return shown


def _mark_from_context(table: TextTable, column: int, group: ShapeGroup, shown: set[str]) -> str:
    if not shown:
        if table.separator == "," and "." in group.shape:
            return "."
        shown = set().union(*(_marks_shown(table.sample(i)) for i in range(len(table.names))))
        if len(shown) == 1:
            return shown.pop()
    row = int(group.rows[0])
    cell = quoted(table.columns[column][row])
    problem = f"the mark in {cell} may be a decimal mark or a thousands separator."
    raise AmbiguityError(f"{table.place(row)}: {problem}", "decimal", [".", ","])


def _convert(group: ShapeGroup, mark: str) -> Floats:
    kept = [i for i, character in enumerate(group.shape) if character in f"0{mark}eE+-\u2212"]
    characters = group.characters[:, kept]
    characters[characters == ord(mark)] = ord(".")
    characters[characters == ord("\u2212")] = ord("-")
    plain = np.ascontiguousarray(characters, dtype=np.uint8).view(f"S{len(kept)}").ravel()
    with np.errstate(over="ignore"):
        return plain.astype(np.float64)
