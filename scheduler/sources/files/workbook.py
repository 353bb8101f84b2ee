"""Gives a sheet of an xlsx workbook as rows of text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from scheduler.core.errors import InputError
from scheduler.sources.files.errors import AmbiguityError, check_size
from scheduler.sources.files.header import SAMPLE_ROWS, Row, is_value
from scheduler.sources.wording import quoted

_DAY_ZERO = datetime.fromisoformat("1899-12-31")
_HALF_SECOND = timedelta(seconds=0.5)  # a spreadsheet's times are floats: 00:59:59.997


def workbook_rows(path: Path, sheet: str | None) -> Iterator[Row]:
    """The rows that are not blank. A formula gives the result that was saved with it."""
    import openpyxl  # slow to import, and most sites never need it

    try:
        content = io.BytesIO(path.read_bytes())  # openpyxl would judge a path by its suffix
        with zipfile.ZipFile(content) as archive:
            check_size(path, size_bytes=sum(part.file_size for part in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not used
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
        yield from _rows(_choose_sheet(path, book.worksheets, sheet))
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InputError(
            f"{path} is damaged, or is not an xlsx workbook. Save it again as xlsx or CSV."
        ) from error


def _choose_sheet(path: Path, sheets: list[Any], wanted: str | None) -> Any:
    name = (wanted or "").strip().casefold()
    named = [sheet for sheet in sheets if sheet.title.strip().casefold() == name]
    tables = named or [s for s in sheets if s.sheet_state == "visible" and _holds_table(s)]
    if (wanted and not named) or len(tables) > 1:
        fault = f"has no sheet {quoted(wanted)}" if wanted else "has a table on more than one sheet"
        raise AmbiguityError(f"{path} {fault}.", "sheet", (s.title for s in tables or sheets))
    return (tables or sheets)[0]


def _holds_table(sheet: Any) -> bool:
    sample = islice(_rows(sheet), SAMPLE_ROWS)
    return sum(sum(map(is_value, cells)) > 1 for _, cells in sample) > 1


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some exporters state a wrong size, which would cut the table
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        if any(cells := [_text(value) for value in values]):
            yield line, cells


def _text(value: object) -> str:
    match value:
        case None:
            return ""
        case float():  # a fourth decimal keeps 1.234 from being taken for thousands
            return f"{value}0" if str(value)[-4:-3] == "." and "e" not in str(value) else str(value)
        case datetime() if value.year < 1900:
            return _text(value.time())
        case datetime() if value.year == 1900:  # how a spreadsheet keeps the time 24:00
            return _text(value - _DAY_ZERO)
        case datetime():
            return (value + _HALF_SECOND).isoformat(" ", "seconds")
        case time():
            return _text(datetime.combine(_DAY_ZERO, value) - _DAY_ZERO)
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)
