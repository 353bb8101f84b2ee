"""Turns a file's rows into named columns of text. It knows nothing of times or units."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, islice, repeat, zip_longest
from operator import itemgetter
from pathlib import Path

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.spelling import did_you_mean
from scheduler.sources.files.errors import AmbiguityError, NoRowsError, check_size, too_many
from scheduler.sources.files.header import PADDING, SAMPLE_ROWS, Header, Row, find_header
from scheduler.sources.files.rows import Rows, open_rows
from scheduler.sources.files.shapes import TEXT, Ints, Mask, Texts
from scheduler.sources.wording import counted, quoted

_BATCH_ROWS = 256  # small batches die young, which spares the garbage collector
_BLOCK_BATCHES = 128
_CELLS_READ_WHOLE = 2_000_000
_REMARKS = ("# ", "#group", "#datatype", "#default")  # the last three are InfluxDB's


@dataclass(frozen=True, eq=False)
class TextTable:
    """A file's data as columns of text, with the place of each row for messages."""

    path: Path
    header: Header
    names: tuple[str, ...]
    """With any unit from the row below. A column without a name is called by its position."""
    columns: tuple[Texts, ...]
    lines: Ints
    """Each row's line in the file, or row in the sheet."""
    separator: str | None
    """None for a workbook."""
    notes: tuple[str, ...] = ()
    """What was left out."""
    skipped: Mapping[int, Texts] = field(default_factory=dict)
    """The first cells of the columns that a large file was read without. Those are blank."""

    def place(self, row: int) -> str:
        """The file and line of a row, for a message."""
        return f"{self.path}, line {self.lines[row]}"

    def sample(self, column: int) -> Texts:
        """A few hundred cells from all along a column. An odd stride avoids daily patterns."""
        cells = self.skipped.get(column, self.columns[column])
        return cells[:: len(cells) // 3000 * 10 + 1][:3000]

    def first_of(self, rows: Mask, column: int | Texts) -> str:
        """The line and cell of the first of some rows, for a message."""
        row = int(rows.argmax())
        cells = column if isinstance(column, np.ndarray) else self.columns[column]
        return f"line {self.lines[row]}: {quoted(cells[row])}"

    def only(self, rows: Mask) -> "TextTable":
        """The table with just these rows."""
        lines = self.lines[rows]
        columns = tuple(
            _blank(len(lines)) if i in self.skipped else cells[rows]
            for i, cells in enumerate(self.columns)
        )
        return replace(self, columns=columns, lines=lines)

    def options(self, columns: Iterable[int]) -> list[str | int]:
        """How a user can ask for each column: by its name, or by position if that repeats."""
        return [self.names[i] if self.names.count(self.names[i]) == 1 else i + 1 for i in columns]

    def matching(self, name: str) -> list[int]:
        """The columns with this name, or else the one at this position, counted from 1.

        Case, spacing and a unit in brackets matter only to break a tie. So does W against kW.
        """
        wanted = (name, *[_plain(name)] * 4, _without_prefixes(name))
        for way, spellings in enumerate(zip(*map(_spellings, self.names), strict=True)):
            found = [i for i, spelling in enumerate(spellings) if spelling == wanted[way]]
            if len({self.names[i] for i in found}) == 1:
                return found
        if re.fullmatch(r"[1-9][0-9]{0,3}", name) and int(name) <= len(self.names):
            return [int(name) - 1]
        return list({i for row in self.header.above for i, cell in enumerate(row) if cell == name})

    def find(self, name: str, key: str = "column", usable: "Choice | None" = None) -> int:
        """The one column that `name` matches. If there is none, the `usable` ones are offered."""
        found = self.matching(name)
        if len(found) == 1:
            return found[0]
        if found:
            problem = f"{self.path} has {len(found)} columns {name!r}."
            raise AmbiguityError(problem, key, self.options(found), "Positions count from 1.")
        problem = f"{self.path} has no column {name!r}.{did_you_mean(name, self.names)}"
        offered = (usable and sorted(usable(self))) or range(len(self.names))
        raise AmbiguityError(problem, key, self.options(offered))


Choice = Callable[[TextTable], Collection[int]]


def read_table(path: Path, sheet: str | None = None, expected: str | None = None) -> TextTable:
    """Read all of a file. `expected` is a column's name, if one is known, to settle a code page."""
    return table_of(open_rows(path, sheet, expected))


def table_of(rows: Rows, needed: Choice | None = None) -> TextTable:
    """The table in some rows.

    Of a large file, only the columns are kept that `needed` picks from the table's first rows.
    """
    header = rows.header or find_header(rows.head)
    if header is None or not (body := rows.head[header.first_data_row :]):
        raise _no_rows(rows.path)
    width = len(header.names) or len(body[0][1])
    if rows.separator is None:
        width = max(width, *(len(cells) for _, cells in body[:SAMPLE_ROWS]))
    check_size(rows.path, cells=rows.line_count * width)
    data, everything = rows.starting_at(header.first_data_row), list(range(width))
    if needed is None or rows.line_count * width <= _CELLS_READ_WHOLE or width <= 2:
        return _gather(rows, header, data, width, everything)
    start = _gather(rows, header, iter(body), width, everything)
    kept = sorted({0, 1, *needed(start)})  # the first two show remarks and repeated headers
    skipped = {i: start.sample(i).copy() for i in everything if i not in kept}
    return replace(_gather(rows, header, data, width, kept), skipped=skipped)


def _no_rows(path: Path) -> NoRowsError:
    return NoRowsError(f"{path} has no rows of numbers. Export it again, as CSV or xlsx.")


def _blank(length: int) -> Texts:
    return np.broadcast_to(np.array("", dtype=TEXT), length)


def _gather(
    rows: Rows, header: Header, data: Iterator[Row], width: int, kept: list[int]
) -> TextTable:
    pieces: dict[int, list[Texts]] = {i: [] for i in kept}
    lines, overfull, total = [], [], 0
    batches = _batches(data, width, kept)
    while block := list(islice(batches, _BLOCK_BATCHES)):
        cells, numbers, too_long = (np.concatenate(part) for part in zip(*block, strict=True))
        total += len(numbers)
        check_size(rows.path, rows=total, cells=total * width)
        too_long &= rows.separator is not None  # a remark beside a sheet's table shifts nothing
        is_data = _is_data(cells, header.names)
        overfull.append(numbers[is_data & too_long])
        lines.append(numbers[is_data & ~too_long])
        for position, column in enumerate(kept):
            pieces[column].append(cells[:, position][is_data & ~too_long])
    notes = _report_overfull(rows.path, np.concatenate(overfull), total, width)
    if not (count := sum(map(len, lines))):
        raise _no_rows(rows.path)
    columns = tuple(
        np.concatenate(pieces.pop(i)) if i in pieces else _blank(count) for i in range(width)
    )
    names = _names(header, width)
    numbers = np.concatenate(lines)
    return TextTable(rows.path, header, names, columns, numbers, rows.separator, notes)


def _batches(
    data: Iterator[Row], width: int, kept: list[int]
) -> Iterator[tuple[Texts, Ints, Mask]]:
    """Cells by row and column, line numbers, and which rows run past the last column."""
    while batch := list(islice(data, _BATCH_ROWS)):
        numbers, records = zip(*batch, strict=True)
        too_long = np.zeros(len(batch), dtype=bool)
        if set(map(len, records)) != {width}:
            too_long[:] = [bool("".join(cells[width:]).strip(PADDING)) for cells in records]
            records = tuple((cells + [""] * width)[:width] for cells in records)
        picked = records if len(kept) == width else map(itemgetter(*kept), records)
        texts = list(map(str.strip, chain.from_iterable(picked), repeat(PADDING)))
        yield np.array(texts, dtype=TEXT).reshape(-1, len(kept)), np.array(numbers), too_long


def _is_data(cells: Texts, names: list[str]) -> Mask:
    """Not blank, not a remark, and not the header again, as in files joined end to end."""
    repeats_header = np.full(len(cells), bool(names))
    for column, name in zip(cells.T, names[:2], strict=False):
        repeats_header &= column == name
    is_remark = np.strings.startswith(cells[:, 0], "#")
    is_remark[is_remark] = [cell.startswith(_REMARKS) for cell in cells[is_remark, 0].tolist()]
    return np.asarray((cells != "").any(axis=1) & ~is_remark & ~repeats_header)


def _report_overfull(path: Path, lines: Ints, total: int, width: int) -> tuple[str, ...]:
    if not lines.size:
        return ()
    fault = f"{counted(lines.size, 'row')} with more than the header's {counted(width, 'cell')}"
    if too_many(lines.size, total):
        raise InputError(
            f"{path}, line {lines[0]}: the first of {fault}. If numbers hold commas, export "
            "with semicolons between the cells; otherwise give every column a name."
        )
    return (f"Left out {fault}, first at line {lines[0]}.",)


def _names(header: Header, width: int) -> tuple[str, ...]:
    names, units = [], header.below[0][:width] if header.below else []
    for i, name, unit in zip_longest(range(width), header.names, units):
        name = " ".join((name or str(i + 1)).split())
        names.append(f"{name} [{unit.strip('[]()')}]" if unit else name)
    return tuple(names)


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name)).strip().casefold()


def _without_prefixes(name: str) -> str:
    return re.sub(r"\b[km](wh?)\b", r"\1", _plain(name))


def _spellings(name: str) -> tuple[str, ...]:
    """The ways in which a user may ask for a column, the most exact first."""
    without_unit = _plain(re.sub(r"[\[(][^\[(]*[\])]$", "", name))
    without_brackets = _plain(re.sub(r"[\[\]()]", " ", name))
    unit_alone = _plain(name.rpartition("[")[2][:-1]) if name.endswith("]") else name
    return name, _plain(name), without_unit, without_brackets, unit_alone, _without_prefixes(name)
