"""Makes one text for each row's time out of the cells that hold it."""

import re
from functools import reduce

import numpy as np

from scheduler.integrations.files.shapes import TEXT, Texts

_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$")
_PERIOD_END = re.compile(r"(?<=\d:\d\d)(\s+(-|\u2013|to)\s+\d.*|(?P<tight>-\d\d:\d\d$))")


def joined(columns: list[Texts]) -> Texts:
    """From whole stamps; from dates and times; or from year, month, day, hour and minute."""
    columns = [period_starts(column) for column in columns]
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


def period_starts(cells: Texts) -> Texts:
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
