"""Reads a CSV or xlsx file as named columns of text. It knows nothing of times or units."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, repeat, zip_longest
from pathlib import Path

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.spelling import did_you_mean
from scheduler.integrations.files.delimited import delimited_rows
from scheduler.integrations.files.doubt import AmbiguityError
from scheduler.integrations.files.layout import PADDING, SAMPLE_ROWS, Layout, Row, find_layout
from scheduler.integrations.files.limits import check_size, too_many
from scheduler.integrations.files.shapes import TEXT, Ints, Mask, Texts
from scheduler.integrations.files.wording import counted, one_of, quoted
from scheduler.integrations.files.workbook import workbook_rows

_BATCH_ROWS = 256  # small batches die young, which spares the garbage collector
_ZIP = b"PK\x03\x04"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF file",
    b"<": "a web page or XML",
    b"{": "JSON",
}


@dataclass(frozen=True, eq=False)
class TextTable:
    path: Path
    titles: tuple[str, ...]
    """The lines above the header."""
    names: tuple[str, ...]
    """A column without a name is called by its position, from "1"."""
    columns: tuple[Texts, ...]
    lines: Ints
    """Each row's line in the file, or row in the sheet."""
    separator: str | None
    """None for a workbook."""
    notes: tuple[str, ...] = ()
    """What was left out."""

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def sample(self, column: int) -> Texts:
        """A few hundred cells from all along a column. An odd stride avoids daily patterns."""
        return self.columns[column][:: len(self.lines) // 3000 * 10 + 1][:3000]

    def first_of(self, rows: Mask, column: int) -> str:
        """Locates the first of some rows, for a message."""
        row = int(rows.argmax())
        return f"line {self.lines[row]}: {quoted(self.columns[column][row])}"

    def find(self, name: str, key: str = "column") -> int:
        """The column so named; case, spacing and a unit in brackets matter only to break a tie."""
        for simplify in (str, _plain, _without_brackets):
            wanted = name if simplify is str else _plain(name)
            found = [i for i, own in enumerate(self.names) if simplify(own) == wanted]
            if len(found) == 1:
                return found[0]
            if found and len({self.names[i] for i in found}) == 1:
                raise InputError(f"{self.path} has {len(found)} columns {name!r}. Rename one.")
        problem = f"{self.path} has no column {name!r}.{did_you_mean(name, self.names)}"
        raise AmbiguityError(problem, key, one_of(self.names))


def read_table(path: Path, sheet: str | None = None, expected: str | None = None) -> TextTable:
    """`expected` is a column's name, if one is known; it settles a legacy code page."""
    content = _content(path)
    separator: str | None = None
    if content.startswith(_ZIP):
        rows = workbook_rows(path, content, sheet)
    elif sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet {sheet!r}. Leave that out.")
    else:
        separator, rows = delimited_rows(path, content, expected)
    sample = list(islice((row for row in rows if any(row[1])), SAMPLE_ROWS))
    widest = max((len(cells) for _, cells in sample), default=0)
    check_size(path, columns=widest)
    layout = find_layout(sample)
    if layout is None or not sample[layout.first_data_row :]:
        raise NoRowsError(f"{path} has no rows of numbers. Export it again, as CSV or xlsx.")
    body = sample[layout.first_data_row :]
    width = widest if separator is None else len(layout.header) or len(body[0][1])
    cells, lines, overfull = _gather(path, chain(body, rows), width)
    overfull &= separator is not None  # a remark beside a sheet's table shifts nothing
    keep = ~_is_remark(cells[0]) & (cells != "").any(axis=0) & ~_repeats(cells, layout.header)
    notes = _report_overfull(path, lines[keep & overfull], len(lines), width)
    keep &= ~overfull
    if not keep.any():
        raise NoRowsError(f"{path} has no rows of numbers. Export it again, as CSV or xlsx.")
    columns = tuple(cells if keep.all() else cells[:, keep])
    return TextTable(
        path, layout.titles, _names(layout, width), columns, lines[keep], separator, notes
    )


class NoRowsError(InputError):
    """The file is empty, or holds too little to use."""


def _content(path: Path) -> bytes:
    try:
        if not path.is_file():
            what = "is a folder or device, not a file" if path.exists() else "does not exist"
            raise InputError(f"{path} {what}. Check the path.")
        check_size(path, size_bytes=path.stat().st_size)
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start) and not re.match(rb"<[^>]*>[,;\t]", content):
            raise InputError(f"{path} is {kind}. Save it as CSV or xlsx.")
    return content


def _gather(path: Path, rows: Iterator[Row], width: int) -> tuple[Texts, Ints, Mask]:
    """Cells by column and row, line numbers, and which rows run past the last column."""
    blocks: list[Texts] = []
    lines, overfull = [], []
    while batch := list(islice(rows, _BATCH_ROWS)):
        check_size(path, cells=len(blocks) * _BATCH_ROWS * width)
        numbers, records = zip(*batch, strict=True)
        if set(map(len, records)) != {width}:
            overfull += [line for line, cells in batch if "".join(cells[width:]).strip(PADDING)]
            records = tuple((cells + [""] * width)[:width] for cells in records)
        texts = map(str.strip, chain.from_iterable(records), repeat(PADDING))
        blocks.append(np.array(list(texts), dtype=TEXT).reshape(-1, width).T)
        lines.append(np.array(numbers, dtype=np.int64))
    all_lines = np.concatenate(lines)
    return np.concatenate(blocks, axis=1), all_lines, np.isin(all_lines, overfull)


def _is_remark(first_cells: Texts) -> Mask:
    return np.strings.startswith(first_cells, "# ")


def _repeats(cells: Texts, header: list[str]) -> Mask:
    """Files that were joined end to end repeat their header."""
    same = np.full(cells.shape[1], bool(header))
    for column, name in zip(cells, header[:2], strict=False):
        same &= column == name
    return same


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


def _names(layout: Layout, width: int) -> tuple[str, ...]:
    names = []
    for i, name, unit in zip_longest(range(width), layout.header, layout.units[:width]):
        name = " ".join((name or str(i + 1)).split())
        names.append(f"{name} [{unit.strip('[]()')}]" if unit else name)
    return tuple(names)


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name)).strip().casefold()


def _without_brackets(name: str) -> str:
    return _plain(re.sub(r"[\[(][^\[(]*[\])]$", "", name))
