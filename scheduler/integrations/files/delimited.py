"""Splits a CSV file into rows, whatever its encoding, separator and line ends."""

import csv
import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from operator import itemgetter
from pathlib import Path

from scheduler.core.errors import InputError
from scheduler.integrations.files.encoding import find_encoding
from scheduler.integrations.files.layout import SAMPLE_ROWS, Row, is_value
from scheduler.integrations.files.limits import check_size

_SEPARATORS = "\t;|,"  # a comma may be a decimal mark, so it loses a tie
_SAMPLE_CHARACTERS = 20_000  # of each line


def delimited_rows(path: Path, content: bytes, expected: str | None) -> tuple[str, Iterator[Row]]:
    """The separator, and the rows that are not blank."""
    check_size(path, rows=max(content.count(b"\n"), content.count(b"\r")))
    text = io.TextIOWrapper(io.BytesIO(content), find_encoding(content, expected), "replace")
    sample = [text.readline(_SAMPLE_CHARACTERS) for _ in range(SAMPLE_ROWS)]
    separator = max(_SEPARATORS, key=lambda candidate: _count_values(sample, candidate))
    text.seek(0)
    return separator, _rows(path, text, separator, has_quotes=b'"' in content)


def _count_values(lines: list[str], separator: str) -> int:
    count = 0
    with suppress(csv.Error):  # reported with its line when the rows are read
        for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            count += sum(map(is_value, cells)) if len(cells) > 1 else 0
    return count


def _rows(path: Path, lines: Iterable[str], separator: str, has_quotes: bool) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        if not has_quotes:  # then each line is a row, which is quicker
            yield from filter(itemgetter(1), enumerate(reader, start=1))
        for cells in reader:
            following = reader.line_num + 1
            if following > line + 1 and _swallows_rows(cells, separator):
                raise csv.Error
            if cells:
                yield line, cells
            line = following
    except csv.Error:
        line = line if has_quotes else reader.line_num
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
