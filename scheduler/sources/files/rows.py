"""Opens a CSV or xlsx file as rows of text, whatever its encoding, separator and line ends."""

import codecs
import csv
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from scheduler.core.errors import InputError
from scheduler.sources.files.errors import check_size, readable
from scheduler.sources.files.header import SAMPLE_ROWS, Header, Row, is_value
from scheduler.sources.files.workbook import workbook_rows

_HEAD_ROWS, _HEAD_CELLS = 10_000, 250_000
_SAMPLE_BYTES = 65_536
_SAMPLE_CHARACTERS = 20_000  # of each line
_BLOCK_BYTES = 1 << 20
_SEPARATORS = "\t;|,"  # a comma may be a decimal mark, so it loses a tie
_ZIP = b"PK\x03\x04"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF file",
    b"<": "a web page or XML",
    b"{": "JSON",
}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),  # first, as it begins like UTF-16's
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258)),
    *("cp932", "gb18030", "cp949", "cp950", "cp874", "cp850", "cp866", "mac-roman"),
)


@dataclass(frozen=True, eq=False)
class Rows:
    """A file's rows that are not blank. The first are at hand; the rest can be read once."""

    path: Path
    separator: str | None
    """None for a workbook."""
    head: list[Row]
    rest: Iterator[Row]
    line_count: int = 0
    """0 if it is not known beforehand."""
    header: Header | None = None
    """Given by a layout that has rearranged the rows; otherwise it is still to be found."""

    def starting_at(self, index: int) -> Iterator[Row]:
        """The rows from this one of `head` to the end of the file."""
        return chain(self.head[index:], self.rest)

    def rearranged(self, header: Header, data: Iterator[Row]) -> "Rows":
        """The same file as other rows of data, under a header that is known."""
        return Rows(self.path, self.separator, _head(self.path, data), data, header=header)


def open_rows(path: Path, sheet: str | None = None, expected: str | None = None) -> Rows:
    """Open a file. `expected` is a column's name, if one is known, to settle a code page."""
    with readable(path):
        start = _first_bytes(path)
        if start.startswith(_ZIP):
            rows = workbook_rows(path, sheet)
            return Rows(path, None, _head(path, rows), rows)
        if sheet is not None:
            raise InputError(
                f"{path} is not a workbook, so it has no sheet {sheet!r}. Leave that out."
            )
        line_count = _count_lines(path)
        encoding = _find_encoding(start, expected)
        separator = _find_separator(path, encoding)
    rows = _delimited_rows(path, encoding, separator)
    return Rows(path, separator, _head(path, rows), rows, line_count)


def _first_bytes(path: Path) -> bytes:
    if not path.is_file():
        what = "is a folder or device, not a file" if path.exists() else "does not exist"
        raise InputError(f"{path} {what}. Check the path.")
    check_size(path, size_bytes=path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(_SAMPLE_BYTES)
    for mark, kind in _OTHER_FORMATS.items():
        if start.startswith(mark) and not re.match(rb"<[^>]*>[,;\t]", start):
            raise InputError(f"{path} is {kind}. Save it as CSV or xlsx.")
    return start


def _head(path: Path, rows: Iterator[Row]) -> list[Row]:
    head, cells = [], 0
    for row in rows:
        check_size(path, columns=len(row[1]))
        if any(row[1]):
            head.append(row)
            cells += len(row[1])
        if len(head) == _HEAD_ROWS or cells > _HEAD_CELLS:
            break
    return head


def _count_lines(path: Path) -> int:
    feeds, returns = 0, 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            feeds += block.count(b"\n")
            returns += block.count(b"\r")
    check_size(path, rows=max(feeds, returns))
    return feeds or returns


def _find_encoding(sample: bytes, expected: str | None) -> str:
    """Unicode shows itself. A code page does not, but it changes only the column names, so
    the one that spells the `expected` name is taken, and otherwise Windows Western."""
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    even_nulls, odd_nulls = sample[::2].count(0), sample[1::2].count(0)
    if abs(even_nulls - odd_nulls) > len(sample) / 4:
        return "utf-16-be" if even_nulls > odd_nulls else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError:
        wanted = (expected or "").casefold()
        spell_it = (p for p in _CODE_PAGES if wanted in sample.decode(p, "replace").casefold())
        return next(spell_it, _CODE_PAGES[0])
    return "utf-8"


def _find_separator(path: Path, encoding: str) -> str:
    """The one that sets most values apart, at the top of the file and below any long preamble."""
    with path.open(encoding=encoding, errors="replace") as text:
        lines = iter(lambda: text.readline(_SAMPLE_CHARACTERS), "")
        sample = list(islice(lines, SAMPLE_ROWS))
        further = list(deque(islice(lines, _HEAD_ROWS), SAMPLE_ROWS))
    separator = max(
        _SEPARATORS, key=lambda mark: _count_values(sample, mark) + 2 * _count_values(further, mark)
    )
    cut_short = (line for line in sample if len(line) == _SAMPLE_CHARACTERS)
    check_size(path, columns=max((line.count(separator) for line in cut_short), default=0))
    return separator


def _count_values(lines: list[str], separator: str) -> int:
    count = 0
    with suppress(csv.Error):  # reported with its line when the rows are read
        for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            count += sum(map(is_value, cells)) if len(cells) > 1 else 0
    return count


def _delimited_rows(path: Path, encoding: str, separator: str) -> Iterator[Row]:
    with readable(path), path.open(encoding=encoding, errors="replace") as text:
        reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                if reader.line_num > line and _swallows_rows(cells, separator):
                    raise csv.Error
                if cells:
                    yield line, cells
                line = reader.line_num + 1
        except csv.Error:
            raise InputError(
                f"{path}, line {line}: a quotation mark is not closed, or the file is not text. "
                "Remove the mark, or export the file again as CSV."
            ) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """A remark may run over several lines, but those do not look like rows of data."""
    return any(
        sum(map(is_value, line.split(separator))) > 1
        for cell in cells
        for line in cell.split("\n")[1:]
    )
