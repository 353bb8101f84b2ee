"""Finds the header among a table's first rows, below any titles."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

Row = tuple[int, list[str]]  # a line number and its cells

SAMPLE_ROWS = 120
PADDING = " \t\r\n\0\x1a\xa0\u200b\u202f\u3000\ufeff'"

_MOST_HEADER_ROWS = 12
_LEADING_CELLS = 8
_TIMED_WEIGHT = 200  # a short table of times outweighs a long list of a logger's parameters
_VALUE = re.compile(
    r"""(="?)?[-+\u2212]?[.,]?\d[^;\t|]*          # a number, or a date that starts with one
      | ([^\W\d]+[-.,/ ]+){1,2}\d\d?\w{0,2}[-.,/ ]+(\w+[-.,/ ]+)?\d\d[^;\t|]*  # Mon, Jan 5 2026
    """,
    re.VERBOSE,
)
TIME = re.compile(r"\d:\d\d|\d[-/. ]\w+[-/. ]\d\d|\d, \d{4}")
_TIME_NAME = re.compile(r"time|dat[aeu]|zeit|fecha", re.IGNORECASE)
_UNIT = re.compile(
    r"[\[(].*[\])]|[kmg]?(wh?|var?h?)|[km]w(el?|[ad]c)|[va%-]|hz|°c|m/s|w/m.{1,2}|utc"
    r"|ts|rn|avg|smp|[ymdhs:/. -]{5,}",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """What stands above a table's data."""

    titles: tuple[str, ...]
    names: list[str]
    """Empty if the columns have none."""
    below: tuple[list[str], ...] = ()
    """The rows between the names and the data. The first holds units."""
    first_data_row: int = 0
    above: tuple[list[str], ...] = ()
    """The title rows that have a cell for each column, which may be other names for them."""
    layout: str = ""
    """The kind of file, if its rows were rearranged under this header."""


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number, a date or a time."""
    return _VALUE.fullmatch(cell.strip(PADDING)) is not None


def stripped(cells: list[str]) -> list[str]:
    """The cells without the padding around them."""
    return [cell.strip(PADDING) for cell in cells]


def as_titles(rows: Sequence[Row]) -> tuple[str, ...]:
    """Each row that is not blank as one line of text."""
    return tuple(filter(None, (" ".join(stripped(cells)).strip() for _, cells in rows)))


def first_typical_row(rows: Sequence[Row]) -> int | None:
    """The first row of the commonest kind, which is data. None if no row holds a value."""
    kinds: dict[tuple[int, bool], list[int]] = {}
    weights: Counter[tuple[int, bool]] = Counter()
    for index, (_, cells) in enumerate(rows):
        column = next((i for i, cell in enumerate(cells) if is_value(cell)), None)
        if column is None:
            continue
        values = list(filter(is_value, cells[column : column + _LEADING_CELLS]))
        timed = any(map(TIME.search, values))
        kinds.setdefault((column, timed), []).append(index)
        weights[column, timed] += len(values) * (_TIMED_WEIGHT if timed and values[1:] else 1)
        if timed and len(kinds[column, timed]) == SAMPLE_ROWS:
            return kinds[column, timed][0]
    return kinds[weights.most_common(1)[0][0]][0] if kinds else None


def find_header(rows: Sequence[Row]) -> Header | None:
    """The header of the table in these rows. None if they hold no numbers or dates."""
    header = _header_above(rows)
    if header is None or any(header.names[1:]):
        return header
    # A logger that repeats its header now and then may begin a file with rows of data.
    width = max((sum(map(bool, cells)) for _, cells in rows[header.first_data_row :]), default=0)
    for at in range(header.first_data_row, len(rows)):
        cells = list(filter(None, rows[at][1]))
        is_names = len(cells) >= width and not any(map(is_value, cells))
        if is_names and any(map(_TIME_NAME.search, cells)) and (later := _header_above(rows[at:])):
            return replace(later, titles=header.titles, first_data_row=header.first_data_row)
    return header


def _header_above(rows: Sequence[Row]) -> Header | None:
    if (first := first_typical_row(rows)) is None:
        return None
    end = first + SAMPLE_ROWS
    while first and any(map(is_value, rows[first - 1][1])):
        first -= 1
    top = max(0, first - _MOST_HEADER_ROWS)
    sample = [stripped(cells) for _, cells in rows[top:end]]
    values = Counter(i for row in sample[first - top :] for i, c in enumerate(row) if is_value(c))
    value_columns = sorted(i for i, count in values.items() if 2 * count >= max(values.values()))
    at, body = _locate(sample, first - top, value_columns)
    if at is None:
        return Header(as_titles(rows[:top]), [], (), top)
    titles = as_titles(rows[: top + at])
    if len(sample[at]) == 1 < len(sample[body]):  # a title over columns without names
        return Header((*titles, sample[at][0]), [], (), top + at + 1)
    key = value_columns[0]
    last = next((i for i in range(at + 1, body) if not _is_units(sample, i, key)), body)
    names = [sample[at][0].lstrip("# "), *sample[at][1:]]
    upper = sample[at - 1] if at else []
    if len(upper) == len(names) > len(set(names)) and _outline(upper) != _outline(sample[body]):
        pairs = zip(upper, names, strict=True)  # the row above tells the columns apart
        names = [" ".join(dict.fromkeys(pair)).strip() for pair in pairs]
    above = tuple(cells for cells in sample[:at] if len(cells) == len(names))
    return Header(titles, names, tuple(sample[at + 1 : last]), top + last, above)


def _locate(
    sample: list[list[str]], first: int, value_columns: list[int]
) -> tuple[int | None, int]:
    """The row of names, if there is one, and the first row that is surely data."""
    key = value_columns[0]
    is_data = [len(cells) > key and is_value(cells[key]) for cells in sample]
    # A title may start with a date, so the data are certain only where three rows agree.
    agreeing = (i for i in range(first, len(sample)) if all(is_data[i : i + 3]))
    body = next(agreeing, is_data.index(True, first))

    def fitness(index: int) -> tuple[bool, int, bool, int]:
        cells = sample[index]
        words = sum(
            bool(cells[i]) and not is_value(cells[i]) for i in value_columns[1:] if cells[i:]
        )
        may_be_names = not _is_units(sample, index, key) and len(cells) > 1
        return may_be_names, words, not cells[0].startswith("#"), index

    candidates = [i for i in range(body) if not is_data[i] and any(sample[i])]
    # Nor does a damaged second row become the header.
    alike = next(i for i in range(body + 1) if _outline(sample[i]) == _outline(sample[body]))
    return max([i for i in candidates if i < alike] or candidates, key=fitness, default=None), body


def _outline(cells: list[str]) -> list[str]:
    return [re.sub(r"[\d.,]+", "0", cell) if is_value(cell) else "" for cell in cells]


def _is_units(sample: list[list[str]], index: int, time_column: int) -> bool:
    """All its cells are units; or some are, and it stands under a row that may be the names."""
    cells, above = sample[index], sample[index - 1] if index else []
    known = [bool(_UNIT.fullmatch(cell)) for cell in cells if cell]
    if all(known):
        return True
    if not any(known) or len(above) != len(cells) or len(cells) <= time_column:
        return False
    own, upper = cells[time_column], above[time_column]
    if _TIME_NAME.search(own):
        return own == upper
    fuller = sum(map(bool, above)) >= len(known)
    return fuller and (bool(_TIME_NAME.search(upper)) or not own or bool(_UNIT.fullmatch(own)))
