"""Finds the column, or columns, that say when each row was measured."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import reduce

import numpy as np

from scheduler.core.errors import InputError
from scheduler.sources.files.errors import AmbiguityError
from scheduler.sources.files.numbers import holds_numbers
from scheduler.sources.files.shapes import TEXT, Texts, by_shape
from scheduler.sources.files.stamps import DAY, kind_of_shape, parse_stamps
from scheduler.sources.files.table import TextTable
from scheduler.sources.files.typical_year import STAND_IN_YEAR, with_year
from scheduler.sources.wording import quoted


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W_])({pattern})(?![^\W_])", re.IGNORECASE)


_TIME = re.compile(r"time|dat[aeu]|stamp|epoch|unix|zeit|fecha|^ts?$", re.IGNORECASE)
_START = _words("start|starting|from|begin|beginning|von|beginn|d[ée]but|inizio|inicio|desde")
_END = _words("end|ending|until|ende|fin|fine|hasta|^(to|bis|he)|(to|bis)$")
_UTC = _words("utc|gmt")
_HOUR = _words("hours?|hr|he|hora|ora|heure|stunde")
_PARTS = ("year", "month", "day", "hour", "minute")
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$")
_PERIOD_END = re.compile(r"(?<=\d:\d\d)(\s+(-|\u2013|to)\s+\d.*|(?P<tight>-\d\d:\d\d$))")


@dataclass(frozen=True, eq=False)
class TimeColumns:
    """The columns that give each row's time."""

    used: tuple[int, ...]
    cells: Texts
    """One text for each row, with date and time joined."""
    all_found: frozenset[int]
    """With those passed over, which are not values either."""
    edge: str | None = None
    """Whether their name says that they are the "start" or the "end" of an interval."""
    typical_year: bool = False
    """The dates have no year, and were given a stand-in."""


def find_time_columns(table: TextTable, wanted: str | None, values: Collection[int]) -> TimeColumns:
    """Choose the time columns. `wanted` is the user's choice; `values` are not times."""
    named = None if wanted is None else table.find(wanted, "time_column", possible_time_columns)
    kinds = {i: _kind(table, i, i == named) for i in range(len(table.names)) if i not in values}
    stamps, dates, clocks, zones = (
        [i for i in kinds if kinds[i] == kind] for kind in ("stamp", "date", "clock", "zone")
    )
    parts = _calendar_parts(table, _PARTS)
    if not (stamps or dates or parts) and (typical := _without_year(table, named or 0)):
        return typical
    if named is not None and not kinds.get(named):
        raise _no_times(table, named)
    if stamps and (named is None or named in stamps):
        used: tuple[int, ...] = (_choose(table, stamps, named),)
    elif dates:
        used = tuple(_choose(table, columns, named) for columns in (dates, clocks) if columns)
    elif parts:
        used = parts
    else:
        raise _no_times(table, 0)
    others = [i for i in (*stamps, *dates) if not _may_be_values(table, i)]
    found = frozenset([*used, *others, *clocks, *zones, *parts])
    name = _spaced(table.names[used[-1]])
    edge = "start" if _START.search(name) else "end" if _END.search(name) else None
    cells = _joined([table.columns[i] for i in used])
    if len(zones) == 1 and not _has_offsets(cells[:5]) and not _UTC.search(name):
        used, cells = (*used, zones[0]), cells + " " + table.columns[zones[0]]
    return TimeColumns(used, cells, found, edge)


def possible_time_columns(table: TextTable) -> set[int]:
    """Every column that `find_time_columns` may choose by itself."""
    kinds = {i for i in range(len(table.names)) if _kind(table, i, is_named=False)}
    return kinds | {*_calendar_parts(table, _PARTS), *_calendar_parts(table, _PARTS[1:])}


def _without_year(table: TextTable, column: int) -> TimeColumns | None:
    if parts := _calendar_parts(table, _PARTS[1:]):
        year = np.full(len(table.lines), str(STAND_IN_YEAR), dtype=TEXT)
        cells = _joined([year, *(table.columns[i] for i in parts)])
        return TimeColumns(parts, cells, frozenset(parts), typical_year=True)
    if (dated := with_year(table.columns[column])) is not None:
        return TimeColumns((column,), dated, frozenset([column]), typical_year=True)
    return None


def _kind(table: TextTable, column: int, is_named: bool) -> str | None:
    cells = _period_starts(table.sample(column))
    cells = cells[cells != ""]
    if not cells.size or with_year(cells[:1]) is not None:
        return None  # in "Jan 1, 12:00", 12 is not the year
    name = _spaced(table.names[column])
    shapes: Counter[str] = Counter()
    for group in by_shape(cells[:: len(cells) // 100 * 2 + 1]):
        shapes[kind_of_shape(group.shape)] += len(group.rows)
    commonest = shapes.most_common(1)[0][0]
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


def _choose(table: TextTable, columns: list[int], named: int | None) -> int:
    if named in columns:
        return named
    titles_say_utc = any(map(_UTC.search, table.header.titles))
    preferences = [
        lambda i: not _may_be_values(table, i),
        lambda i: _START.search(_spaced(table.names[i])),
        lambda i: _UTC.search(_spaced(table.names[i])),
        lambda i: _has_offsets(table.sample(i)),
        lambda i: "local" not in table.names[i].lower() and titles_say_utc,
    ]
    for is_preferred in preferences:
        columns = list(filter(is_preferred, columns)) or columns
    if all(np.array_equal(table.columns[columns[0]], table.columns[i]) for i in columns[1:]):
        return columns[0]
    problem = f"{table.path} has more than one column of times."
    raise AmbiguityError(problem, "time_column", table.options(columns))


def _may_be_values(table: TextTable, column: int) -> bool:
    """Five digits may be a spreadsheet's date or a load in watts, but a date does not wander."""
    cells = table.sample(column)
    rises, falls = (cells[1:] > cells[:-1]).sum(), (cells[1:] < cells[:-1]).sum()
    return holds_numbers(table, column) and bool(min(rises, falls) > 0.1 * len(cells))


def _has_offsets(cells: Texts) -> bool:
    return bool(np.isfinite(parse_stamps(cells, "DMY").offset).any())


def _calendar_parts(table: TextTable, parts: tuple[str, ...]) -> tuple[int, ...]:
    """The columns named as these parts of a date. Only the last part may be absent."""
    names = [name.lower() for name in table.names]
    if not set(parts[:-1]) <= set(names):
        return ()
    return tuple(names.index(part) for part in parts if part in names)


def _spaced(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name)


def _no_times(table: TextTable, column: int) -> InputError:
    return InputError(
        f"{table.place(0)}: found no dates with times; column {quoted(table.names[column])} "
        f"starts with {quoted(table.columns[column][0])}. Write them like 2026-01-31 14:00, with "
        "commas, semicolons or tabs between the columns."
    )


def _joined(columns: list[Texts]) -> Texts:
    """From whole stamps; from dates and times; or from year, month, day, hour and minute."""
    columns = [_period_starts(column) for column in columns]
    if len(columns) == 1:
        return columns[0]
    if len(columns) == 2:
        # A report may give the date only on each day's first row.
        own_rows = np.where(columns[0] == "", 0, np.arange(len(columns[0])))
        cells = columns[0][np.maximum.accumulate(own_rows)].tolist()
        bare = {cell: _bare_date(cell) for cell in set(cells)}
        dates: Texts = np.array([bare[cell] for cell in cells], dtype=TEXT)
        # Without its time, a date would pass for midnight.
        return np.where(columns[1] == "", "", dates + " " + columns[1])
    pieces = (
        joint + np.strings.zfill(column, 2)
        for joint, column in zip(("", "-", "-", " ", ":"), columns, strict=False)
    )
    return reduce(np.add, pieces)


def _period_starts(cells: Texts) -> Texts:
    """The first half of cells such as 00:00 - 00:15."""
    ends = [match for match in map(_PERIOD_END.search, cells[:5].tolist()) if match]
    # In 14:00-05:00 the end is a UTC offset, which shows by being the same in the next rows.
    are_offsets = all(end["tight"] for end in ends) and len({end[0] for end in ends}) < 3
    if not ends or are_offsets:
        return cells
    return np.array([_PERIOD_END.sub("", cell) for cell in cells.tolist()], dtype=TEXT)


def _bare_date(cell: str) -> str:
    """A date that a time can follow. Spreadsheets add midnight to one, or give its number."""
    if re.fullmatch(r"\d{5}([.,]0+)?", cell):
        return str(np.datetime64("1899-12-30") + np.timedelta64(int(cell[:5]), "D"))
    return _MIDNIGHT.sub("", cell)
