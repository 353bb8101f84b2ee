"""Dates that have no year, as in a simulator's typical year, and laying them over real years."""

import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from scheduler.core.series import PowerSeries, Reading
from scheduler.sources.files.shapes import TEXT, Texts

STAND_IN_YEAR = 2025  # any year without a 29 February

_DAY = 86_400
_DAYS_BEFORE_LEAP_DAY = 59
_NO_YEAR = re.compile(
    r"(\d\d?([-/.])\d\d?|[^\W\d]{3,9}[- ]\d\d?|\d\d?[- ][^\W\d]{3,9})[.,]?[\sT]+(\d\d?:\d\d.*)"
)


def with_year(cells: Texts) -> Texts | None:
    """Cells such as "Jan 1, 13:00" with the stand-in year put in; None if they are not such."""
    if not _NO_YEAR.fullmatch(cells[0]):
        return None
    matches = ((cell, _NO_YEAR.fullmatch(cell)) for cell in cells.tolist())
    dated = [f"{m[1]}{m[2] or ' '}{STAND_IN_YEAR} {m[3]}" if m else cell for cell, m in matches]
    return np.array(dated, dtype=TEXT)


def laid_over(reading: Reading, first_year: int, last_year: int) -> Reading:
    """A typical year repeated over these years. 29 February repeats the 28th."""
    typical, step = reading.series, int(reading.series.step.total_seconds())
    lead = typical.start - _new_year(STAND_IN_YEAR)
    years = []
    for year in range(first_year, last_year + 1):
        length = int((_new_year(year + 1) - _new_year(year)).total_seconds())
        seconds = np.arange(0, length, step)
        if length > 365 * _DAY:
            seconds[seconds + lead.total_seconds() >= _DAYS_BEFORE_LEAP_DAY * _DAY] -= _DAY
        years.append(seconds // step)
    padded = np.append(typical.kw, np.nan)
    kw = padded[np.clip(np.concatenate(years), -1, len(typical.kw))]
    series = PowerSeries(_new_year(first_year) + lead, typical.step, kw)
    return replace(reading, series=series.trimmed())


def _new_year(year: int) -> datetime:
    return datetime(year, 1, 1, tzinfo=UTC)
