"""Finds the column, or columns, that say when each row was measured."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from scheduler.core.errors import InputError
from scheduler.integrations.files.doubt import AmbiguityError
from scheduler.integrations.files.numbers import holds_numbers
from scheduler.integrations.files.shapes import Texts, by_shape
from scheduler.integrations.files.spellings import is_clock, is_zone
from scheduler.integrations.files.stamps import DAY, parse_stamps
from scheduler.integrations.files.table import TextTable
from scheduler.integrations.files.time_text import joined, period_starts
from scheduler.integrations.files.wording import one_of, quoted


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W_])({pattern})(?![^\W_])", re.IGNORECASE)


_TIME = re.compile(r"time|dat[aeu]|stamp|epoch|unix|zeit|fecha|^ts?$", re.IGNORECASE)
_START = _words("start|starting|from|begin|beginning|von|beginn|d[ée]but|inizio|inicio|desde")
_END = _words("end|ending|until|ende|fin|fine|hasta|^(to|bis|he)|(to|bis)$")
_UTC = _words("utc|gmt")
_HOUR = _words("hours?|hr|he|hora|ora|heure|stunde")
_PARTS = ("year", "month", "day", "hour", "minute")


@dataclass(frozen=True, eq=False)
class TimeColumns:
    used: tuple[int, ...]
    cells: Texts
    """One text for each row, with date and time joined."""
    all_found: frozenset[int]
    """With those passed over, which are not values either."""
    named_as_ends: bool


def find_time_columns(table: TextTable, wanted: str | None, value: int | None) -> TimeColumns:
    """`value` is the column of values, if that is known."""
    named = None if wanted is None else table.find(wanted, "time_column")
    kinds = {i: _kind(table, i, i == named) for i in range(len(table.names)) if i != value}
    stamps, dates, clocks, zones = (
        [i for i in kinds if kinds[i] == kind] for kind in ("stamp", "date", "clock", "zone")
    )
    parts = _calendar_parts(table)
    if named is not None and not kinds.get(named):
        raise _no_times(table, named)
    if stamps and (named is None or named in stamps):
        used: tuple[int, ...] = (_choose(table, stamps, named),)
    elif dates and clocks:
        used = (_choose(table, dates, named), _choose(table, clocks, named))
    elif dates and sum(is_clock(re.sub(r"\d", "0", name)) for name in table.names) > 1:
        raise InputError(
            f"{table.path} has a column for each time of day. Export one row for each reading."
        )
    elif dates:
        used = (_choose(table, dates, named),)
    elif parts:
        used = parts
    else:
        raise _no_times(table, 0)
    others = [i for i in (*stamps, *dates) if not _may_be_values(table, i)]
    found = frozenset([*used, *others, *clocks, *zones, *parts])
    name = _spaced(table.names[used[-1]])
    ends = bool(_END.search(name)) and not _START.search(name)
    cells = joined([table.columns[i] for i in used])
    if len(zones) == 1 and not _has_offsets(cells[:5]) and not _UTC.search(name):
        used, cells = (*used, zones[0]), cells + " " + table.columns[zones[0]]
    return TimeColumns(used, cells, found, ends)


def _kind(table: TextTable, column: int, is_named: bool) -> str | None:
    cells = period_starts(table.sample(column))
    cells = cells[cells != ""]
    name = _spaced(table.names[column])
    shapes: Counter[str] = Counter()
    for group in by_shape(cells[:: len(cells) // 100 * 2 + 1]):
        shapes[_shape_kind(group.shape)] += len(group.rows)
    commonest = shapes.most_common(1)[0][0] if shapes else "words"
    if commonest == "clock" or (commonest == "hour" and _HOUR.fullmatch(name.split(" ")[0])):
        return "clock"
    if commonest == "hhmm" and name.lower() in ("time", "hhmm"):
        return "clock"
    if commonest in ("words", "hour", "hhmm", "zone"):
        return "zone" if commonest == "zone" else None
    if commonest == "number" and not (is_named or column == 0 or _TIME.search(name)):
        return None  # a meter's reading can pass for an epoch
    for order in ("DMY", "MDY", "YMD"):
        clock = parse_stamps(cells, order).clock
        known = clock[np.isfinite(clock)]
        if 2 * len(known) >= len(cells):
            if commonest == "number" and np.ptp(known) == 0 and not _TIME.search(name):
                return None  # a serial number
            return "stamp" if (known % DAY).any() and np.ptp(known) > 0 else "date"
    return None


def _shape_kind(shape: str) -> str:
    if is_clock(shape):
        return "clock"
    if is_zone(shape):
        return "zone"
    if shape in ("0", "00", "0000"):
        return "hhmm" if shape == "0000" else "hour"
    if re.fullmatch(r"-?0*[.,]?0*", shape):
        return "number" if shape.startswith("00000") else "words"
    return "date" if "0" in shape else "words"


def _choose(table: TextTable, columns: list[int], named: int | None) -> int:
    if named in columns:
        return named
    preferences = [
        lambda i: not _may_be_values(table, i),
        lambda i: _START.search(_spaced(table.names[i])),
        lambda i: _UTC.search(_spaced(table.names[i])),
        lambda i: _has_offsets(table.sample(i)),
        lambda i: "local" not in table.names[i].lower() and _titles_say_utc(table),
    ]
    for is_preferred in preferences:
        if len(columns) > 1:
            columns = list(filter(is_preferred, columns)) or columns
    if all(np.array_equal(table.columns[columns[0]], table.columns[i]) for i in columns[1:]):
        return columns[0]
    choices = one_of(table.names[i] for i in columns)
    raise AmbiguityError(f"{table.path} has more than one column of times.", "time_column", choices)


def _may_be_values(table: TextTable, column: int) -> bool:
    """Five digits may be a spreadsheet's date or a load in watts, but a date does not wander."""
    cells = table.sample(column)
    rises, falls = (cells[1:] > cells[:-1]).sum(), (cells[1:] < cells[:-1]).sum()
    return holds_numbers(table, column) and bool(min(rises, falls) > 0.1 * len(cells))


def _has_offsets(cells: Texts) -> bool:
    return bool(np.isfinite(parse_stamps(cells, "DMY").offset).any())


def _titles_say_utc(table: TextTable) -> bool:
    return any(_UTC.search(title) for title in table.titles)


def _calendar_parts(table: TextTable) -> tuple[int, ...]:
    names = [name.lower() for name in table.names]
    if not set(_PARTS[:4]) <= set(names):
        return ()
    return tuple(names.index(part) for part in _PARTS if part in names)


def _spaced(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name)


def _no_times(table: TextTable, column: int) -> InputError:
    return InputError(
        f"{table.place(0)}: found no dates with times; column {quoted(table.names[column])} "
        f"starts with {quoted(table.columns[column][0])}. Write them like 2026-01-31 14:00, with "
        "commas, semicolons or tabs between the columns."
    )
