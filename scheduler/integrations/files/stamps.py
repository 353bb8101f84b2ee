"""Turns a column of text into clock readings."""

import re
from dataclasses import dataclass

import numpy as np

from scheduler.core.series import Floats
from scheduler.integrations.files.shapes import Ints, Mask, ShapeGroup, Texts, by_shape
from scheduler.integrations.files.spellings import match_stamp, month_number, zone_seconds

DAY = 86_400
_FIRST_YEAR, _LAST_YEAR = 1970, 2099
_EPOCH = re.compile(r"(?P<whole>0{9,10})(?P<finer>(000){0,3})([.,]0*)?")
_SERIAL = re.compile(r"(?P<whole>0{5})([.,](?P<fraction>0{1,12})0*)?")
_SERIAL_OF_1970 = 25_569  # spreadsheets count days from 1899-12-30


@dataclass(frozen=True, eq=False)
class Stamps:
    clock: Floats
    """Seconds since 1970 on the clock that wrote the file; NaN if unreadable."""
    offset: Floats
    """Seconds ahead of UTC; NaN if the cell does not say."""
    order_matters: Mask
    """The cells, such as 01/02/2026, that were read by the order given."""
    midnight_shows: str | None
    """It is "end" if midnight is written 24:00, as by meters that label ends; "start" if 00:00."""


def parse_stamps(cells: Texts, order: str) -> Stamps:
    """`order` is "DMY", "MDY" or "YMD", for the dates that do not show their own."""
    clock, offset = np.full((2, len(cells)), np.nan)
    order_matters = np.zeros(len(cells), dtype=bool)
    balance = 0
    for group in by_shape(cells):
        if match := match_stamp(group.shape):
            seconds = _seconds_of_day(group, match)
            clock[group.rows] = _days(group, match, order) * DAY + seconds
            offset[group.rows] = _offset(group, match)
            order_matters[group.rows] = "b" in match.re.groupindex and len(match["a"]) < 4
            balance += int((seconds == DAY).sum() - (seconds == 0).sum())
        if match := _EPOCH.fullmatch(group.shape):
            _read_epochs(group, match, clock, offset)
        elif match := _SERIAL.fullmatch(group.shape):
            days = group.integers(match.span("whole")) + _fraction(group, match)
            clock[group.rows] = np.round((days - _SERIAL_OF_1970) * DAY)
    clock[(clock < 0) | (clock >= (_LAST_YEAR + 1 - _FIRST_YEAR) * 365.25 * DAY)] = np.nan
    clock[np.isinf(offset)] = np.nan
    shows = None if balance == 0 else "end" if balance > 0 else "start"
    return Stamps(clock, offset, order_matters, shows)


def _read_epochs(group: ShapeGroup, match: re.Match[str], clock: Floats, offset: Floats) -> None:
    """2026010100 may be a date and an hour, or an epoch. Few epochs make a valid date."""
    if np.isnan(clock[group.rows]).mean() > 0.5:
        clock[group.rows] = group.integers(match.span("whole"))
        offset[group.rows] = 0


def _days(group: ShapeGroup, match: re.Match[str], order: str) -> Floats:
    a, c = group.integers(match.span("a")), group.integers(match.span("c"))
    if "name" in match.re.groupindex:
        year, month, day = c, np.full_like(a, month_number(match["name"])), a
    else:
        b = group.integers(match.span("b"))
        order = "YMD" if len(match["a"]) == 4 else order
        year, month, day = {"YMD": (a, b, c), "DMY": (c, b, a), "MDY": (c, a, b)}[order]
    year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
    months = (year - 1970) * 12 + month - 1
    days = _first_day(months) + day - 1
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (days < _first_day(months + 1))
    return np.where(valid & (year >= _FIRST_YEAR) & (year <= _LAST_YEAR), days, np.nan)


def _first_day(months_since_1970: Ints) -> Ints:
    return months_since_1970.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _seconds_of_day(group: ShapeGroup, match: re.Match[str]) -> Floats:
    hour, minute, second = (group.integers(match.span(n)) for n in ("hour", "minute", "second"))
    valid = (minute < 60) & (second <= 60)
    if match["half"]:
        valid &= hour <= 12
        hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
    seconds = hour * 3600 + minute * 60 + second + _fraction(group, match)
    return np.where(valid & (seconds <= DAY), seconds, np.nan)


def _fraction(group: ShapeGroup, match: re.Match[str]) -> Floats:
    return group.integers(match.span("fraction")) / 10.0 ** len(match["fraction"] or "")


def _offset(group: ShapeGroup, match: re.Match[str]) -> Floats | float:
    """Infinite where no zone has such an offset: 14:00-14:15 is a period."""
    if not match["sign"]:
        return zone_seconds(match["zone"]) if match["zone"] else np.nan
    hours, minutes = (group.integers(match.span(n)) for n in ("zone_hour", "zone_minute"))
    seconds = (3600.0 * hours + 60 * minutes) * (1 if match["sign"] == "+" else -1)
    return np.where((hours <= 14) & np.isin(minutes, (0, 30, 45)), seconds, np.inf)
