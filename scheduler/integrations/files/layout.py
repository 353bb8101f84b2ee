"""Finds the header among a table's first rows, below any titles."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

Row = tuple[int, list[str]]  # a line number and its cells

SAMPLE_ROWS = 120
PADDING = " \t\r\n\0\x1a\xa0\u200b\u202f\u3000\ufeff'"

_VALUE = re.compile(
    r"""(="?)?[-+\u2212]?[.,]?\d[^;\t|]*          # a number, or a date that starts with one
      | ([^\W\d]+[-.,/ ]+){1,2}\d\d?\w{0,2}[-.,/ ]+(\w+[-.,/ ]+)?\d\d[^;\t|]*  # Mon, Jan 5 2026
    """,
    re.VERBOSE,
)
_UNIT = re.compile(
    r"[\[(].*[\])]|[kmg]?(wh?|var?h?)|[va%-]|hz|°c|m/s|w/m.{1,2}|utc"
    r"|ts|rn|avg|smp|[ymdhs:/. -]{5,}",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    titles: tuple[str, ...]
    header: list[str]
    """Empty if there is none."""
    units: list[str]
    """From a row under the header; empty if there is none."""
    first_data_row: int


def is_value(cell: str) -> bool:
    return _VALUE.fullmatch(cell.strip(PADDING)) is not None


def find_layout(rows: Sequence[Row]) -> Layout | None:
    """None if the rows hold no numbers or dates."""
    sample = [[cell.strip(PADDING) for cell in cells] for _, cells in rows]
    values = Counter(i for cells in sample for i, cell in enumerate(cells) if is_value(cell))
    if not values:
        return None
    value_columns = sorted(i for i, count in values.items() if 2 * count >= max(values.values()))
    key = value_columns[0]
    is_data = [len(cells) > key and is_value(cells[key]) for cells in sample]
    # A title may start with a date, so the data are certain only where three rows agree.
    body = next((i for i in range(len(sample)) if all(is_data[i : i + 3])), is_data.index(True))

    def fitness(index: int) -> tuple[bool, int, bool, int]:
        cells = sample[index]
        words = sum(
            bool(cells[i]) and not is_value(cells[i]) for i in value_columns[1:] if cells[i:]
        )
        return not _is_units(cells), words, not cells[0].startswith("#"), index

    candidates = [i for i in range(body) if not is_data[i] and any(sample[i])]
    if not candidates:
        return Layout((), [], [], 0)
    # Nor does a damaged second row become the header.
    first = next(i for i in range(body + 1) if _outline(sample[i]) == _outline(sample[body]))
    at = max([i for i in candidates if i < first] or candidates, key=fitness)
    titles = tuple(" ".join(cells).strip() for cells in sample[:at] if any(cells))
    if len(sample[at]) == 1 < len(sample[body]):  # a title over columns without names
        return Layout((*titles, sample[at][0]), [], [], at + 1)
    end = next((i for i in range(at + 1, body) if not _is_units(sample[i])), body)
    header = [sample[at][0].lstrip("# "), *sample[at][1:]]
    if at and len(sample[at - 1]) == len(header) > len(set(header)):  # the row above tells apart
        pairs = zip(sample[at - 1], header, strict=True)
        header = [" ".join(dict.fromkeys(pair)).strip() for pair in pairs]
    return Layout(titles, header, sample[at + 1] if end > at + 1 else [], end)


def _outline(cells: list[str]) -> list[str]:
    return [re.sub(r"[\d.,]+", "0", cell) if is_value(cell) else "" for cell in cells]


def _is_units(cells: list[str]) -> bool:
    return all(_UNIT.fullmatch(cell) for cell in cells if cell)
