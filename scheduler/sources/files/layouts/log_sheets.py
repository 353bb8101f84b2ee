"""Log sheets with the hours or the days across the page, as a table with a row for each reading."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from scheduler.core.errors import InputError
from scheduler.sources.files.header import (
    Header,
    Row,
    as_titles,
    first_typical_row,
    is_value,
    stripped,
)
from scheduler.sources.files.layouts.conventions import LOG_SHEET
from scheduler.sources.files.rows import Rows
from scheduler.sources.files.stamps import is_date
from scheduler.sources.files.units import unit_in_name

_DAY_MINUTES = 1440
_PERIODS_A_DAY = (24, 48, 96, 144, 288)
_TITLE_ROWS = 12
_WORDS = r"[^\W\d]*[\s_.]?"
_CLOCK = re.compile(
    rf"{_WORDS}(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d)(?::(?P<second>\d\d))?|(?=\s?[ap]m))"
    r"\s?(?:(?P<half>[ap])\.?m\.?)?(?:\s?(?:-|\u2013|to)\s?\d.*|\D*)",
    re.IGNORECASE,
)
_NUMBER = re.compile(rf"{_WORDS}(\d{{1,4}})(?P<until>\s?[-\u2013]\s?\d\d?)?\D*")
_SUMMARY = re.compile(r"(sub)?total|sum|average|avg|mean|max|min|peak", re.IGNORECASE)


def read_log_sheet(rows: Rows) -> Rows | None:
    """A row for each reading; None if this is not a log sheet."""
    if (first := first_typical_row(rows.head)) is None:
        return None
    for at in range(min(first + 2, len(rows.head) - 1)):
        sheet = _with_full_dates(rows, at)
        names = stripped(sheet.head[at][1])
        under = [stripped(cells) for _, cells in sheet.head[at + 1 : at + 4]]
        if table := _hours_across(sheet, at, names, under) or _days_across(sheet, at, names, under):
            return table
    return None


def _with_full_dates(rows: Rows, at: int) -> Rows:
    """The sheet with its days spelt as dates, if the year and month are in columns or a title."""
    line, names = rows.head[at][0], stripped(rows.head[at][1])
    if len(names) < 24:
        return rows
    if [name.lower() for name in names[:3]] == ["year", "month", "day"]:
        return _rewritten(rows, at, lambda cells: ["-".join(cells[:3]), *cells[3:]])
    if not (month := _month_in(as_titles(rows.head[max(0, at - _TITLE_ROWS) : at]))):
        return rows

    def dated(cell: str) -> str:
        return month.format(cell) if re.fullmatch(r"\d\d?", cell) else cell

    numbers = [int(name) for name in names[1:] if re.fullmatch(r"\d\d?", name)]
    if 28 <= len(numbers) <= 31 and numbers == list(range(1, len(numbers) + 1)):
        header = (line, list(map(dated, names)))
        return replace(rows, head=[*rows.head[:at], header, *rows.head[at + 1 :]])
    if is_date("".join(rows.head[at + 1][1][1:2])):
        return rows
    return _rewritten(rows, at, lambda cells: [dated(cells[0]), *cells[1:]])


def _rewritten(rows: Rows, at: int, change: Callable[[list[str]], list[str]]) -> Rows:
    head = [(line, change(stripped(cells))) for line, cells in rows.head[at:]]
    rest = ((line, change(stripped(cells))) for line, cells in rows.rest)
    return replace(rows, head=rows.head[:at] + head, rest=rest)


def _month_in(titles: tuple[str, ...]) -> str | None:
    """The one month that the titles name, as a date with {} for its day."""
    text = "\n".join(titles)
    named = re.findall(r"(?<!\d[ .-])\b([^\W\d]{3,10})[ ,-]+(\d{4})\b", text)
    months = {f"{{}} {name} {year}" for name, year in named}
    months |= {month + "-{}" for month in re.findall(r"\b\d{4}-\d\d\b(?!-)", text)}
    months = {month for month in months if is_date(month.format(1))}
    return months.pop() if len(months) == 1 else None


def _hours_across(rows: Rows, at: int, names: list[str], under: list[list[str]]) -> Rows | None:
    across = _longest_run([_is_time_label(name) for name in names])
    sample = next((cells for cells in under if _date_column(cells, across) is not None), None)
    if len(across) < 3 or sample is None or any(map(is_date, names)):
        return None
    if (clocks := _clocks([names[i] for i in across])) is None:
        return None
    date = _date_column(sample, across) or 0
    if _has_own_times(names, under, across, date):
        return None
    labels = [
        i
        for i, cell in enumerate(sample[: len(names)])
        if i not in across and i != date and not is_date(cell) and not _SUMMARY.search(names[i])
    ]
    own = [names[date] or "Date", "Time", *(names[i] or f"Column {i + 1}" for i in labels)]
    header = _header(rows, at, own, under[0] if under[0] is not sample else [])

    def readings() -> Iterator[Row]:
        for line, record in rows.starting_at(at + 1):
            cells = stripped(record) + [""] * len(names)
            tags = [cells[i] for i in labels]
            # With several rows a day, the date may stand only on the first.
            continues = not cells[date] and any(tags) and not any(map(_SUMMARY.match, tags))
            if (is_value(cells[date]) or continues) and any(cells[i] for i in across):
                _refuse_overfull(rows, line, cells[len(names) :])
                for clock, column in zip(clocks, across, strict=True):
                    yield line, [cells[date], clock, *tags, cells[column]]

    return rows.rearranged(header, readings())


def _has_own_times(names: list[str], under: list[list[str]], across: range, date: int) -> bool:
    """If the rows have times of day, the numbered columns are something else, such as inverters."""
    outside = [i for i in range(len(names)) if i not in across]
    if any(re.fullmatch(r"(?i)hour|hr|time", names[i]) for i in outside if i != date):
        return True
    cells = [row[i] for row in under for i in outside if i < len(row)]
    return len({clock for cell in cells for clock in re.findall(r"\d?\d:\d\d", cell)[:1]}) > 1


def _days_across(rows: Rows, at: int, names: list[str], under: list[list[str]]) -> Rows | None:
    across = _longest_run(list(map(is_date, names)))
    if not across or any(map(_is_time_label, names[: across[0]])):
        return None
    if any(is_date(cell) for cells in under for cell in cells):
        return None
    timed = (i for i in range(across[0]) if _is_time_label("".join(under[-1][i : i + 1])))
    if (time := next(timed, None)) is None or len(under[-1]) <= across[0]:
        return None
    repeats = len(under) > 1 and under[-1][time : time + 1] == under[-2][time : time + 1]
    if repeats or (len(across) == 1 and len(under[-1]) != len(names)):  # a title with dates
        return None
    units = [] if _is_time_label("".join(under[0][time : time + 1])) else under[0]
    header = _header(rows, at, ["Date", f"Time {names[time]}"], units)
    return rows.rearranged(header, _readings_by_day(rows, at, time))


def _readings_by_day(rows: Rows, at: int, time: int) -> Iterator[Row]:
    """A sheet may hold several blocks, such as one a month, each under its own row of dates."""
    blocks: list[tuple[list[str], list[Row]]] = []
    for line, record in rows.starting_at(at):
        cells = stripped(record) + [""] * (time + 1)
        if _is_time_label(cells[time]):
            blocks[-1][1].append((line, cells))
        elif any(map(is_date, cells[time + 1 :])):
            blocks.append((cells[: len(record)], []))
    for names, block in filter(lambda pair: pair[1], blocks):
        if (clocks := _clocks([cells[time] for _, cells in block])) is None:
            raise InputError(
                f"{rows.path}, line {block[0][0]}: the times of day from here on do not run "
                "through one day. Write them like 14:00, each once and in order."
            )
        for line, cells in block:
            _refuse_overfull(rows, line, cells[len(names) :])
        for column in (i for i, name in enumerate(names) if is_date(name)):
            values = ["".join(cells[column : column + 1]) for _, cells in block]
            if any(values):  # a form has a column for the 31st in every month
                for clock, (line, _), value in zip(clocks, block, values, strict=True):
                    yield line, [names[column], clock, value]


def _refuse_overfull(rows: Rows, line: int, surplus: list[str]) -> None:
    if rows.separator and any(map(is_value, surplus)):
        raise InputError(
            f"{rows.path}, line {line} has more values than the header has columns. If numbers "
            "hold commas, export with semicolons between the cells; otherwise name every column."
        )


def _header(rows: Rows, at: int, names: list[str], units_row: list[str]) -> Header:
    """It replaces the sheet's own header, so any unit which that mentions becomes a title."""
    mentioned = sorted(filter(None, set(map(unit_in_name, rows.head[at][1]))))
    titles = (*as_titles(rows.head[:at]), *(f"Unit: {unit}" for unit in mentioned))
    units = set(filter(None, map(unit_in_name, units_row)))
    values = f"Reading [{units.pop()}]" if len(units) == 1 else "Reading"
    return Header(titles, [*names, values], layout=LOG_SHEET)


def _longest_run(flags: list[bool]) -> range:
    runs = [list(run) for flag, run in groupby(range(len(flags)), flags.__getitem__) if flag]
    longest = max(runs, key=len, default=None)
    return range(longest[0], longest[-1] + 1) if longest else range(0)


def _date_column(cells: list[str], across: range) -> int | None:
    outside = [(i, cell) for i, cell in enumerate(cells) if i not in across]
    dates = [i for i, cell in outside if is_date(cell)]
    dates += [i for i, cell in outside if re.fullmatch(r"[34]\d{4}", cell)]  # a spreadsheet's day
    return dates[0] if dates else None


def _is_time_label(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell) or _NUMBER.fullmatch(cell))


def _clocks(labels: Sequence[str]) -> list[str] | None:
    """Each label as a time of day; None if they do not run through a day.

    Times past midnight belong to the next day, as on a sheet that starts with the morning shift.
    """
    minutes = _clock_minutes(labels) or _numbered_minutes(labels)
    if not minutes:
        return None
    # A step back of under two hours is the hour that the clocks repeat.
    wraps = [i + 1 for i, (a, b) in enumerate(pairwise(minutes)) if b < a - 120]
    if len(wraps) > 1 or (wraps and minutes[-1] > minutes[0]):
        return None
    if wraps:
        minutes[wraps[0] :] = [minute + _DAY_MINUTES for minute in minutes[wraps[0] :]]
    last = _DAY_MINUTES if minutes[-1] == _DAY_MINUTES else _DAY_MINUTES - 1
    wrapped = ((m, "") if m <= last else (m - _DAY_MINUTES, " (+1)") for m in minutes)
    return [f"{minute // 60:02}:{minute % 60:02}{next_day}" for minute, next_day in wrapped]


def _clock_minutes(labels: Sequence[str]) -> list[int]:
    minutes = []
    for match in map(_CLOCK.fullmatch, labels):
        if not match or int(match["hour"]) > 24 or int(match["minute"] or 0) > 59:
            return []
        hour = int(match["hour"])
        if match["half"]:
            hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
        minutes.append(60 * hour + int(match["minute"] or 0))
    return minutes


def _numbered_minutes(labels: Sequence[str]) -> list[int]:
    """Periods counted from 0 name their start, and from 1 their end. 0030 is a time."""
    matches = list(filter(None, map(_NUMBER.fullmatch, labels)))
    numbers = [int(match[1]) for match in matches]
    if len(numbers) != len(labels) or len(numbers) not in _PERIODS_A_DAY:
        return []
    length = _DAY_MINUTES // len(numbers)
    as_times = [number // 100 * 60 + number % 100 for number in numbers]
    for minutes in ([number * length for number in numbers], as_times):
        if {(b - a) % _DAY_MINUTES for a, b in pairwise(minutes)} == {length}:
            return minutes if max(minutes) <= _DAY_MINUTES else []
    return []
