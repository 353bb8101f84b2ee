"""Turns a column of dates and times into clock readings.

The spellings are patterns over shapes, in which every digit is 0.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from scheduler.core.series import Floats
from scheduler.sources.files.shapes import Ints, Mask, ShapeGroup, Texts, by_shape

DAY = 86_400
_FIRST_YEAR, _LAST_YEAR = 1970, 2099
_EPOCH = re.compile(r"(?P<whole>0{9,10})(?P<finer>(000){0,3})([.,]0*)?")
_SERIAL = re.compile(r"(?P<whole>0{5})([.,](?P<fraction>0{1,12})0*)?")
_SERIAL_OF_1970 = 25_569  # spreadsheets count days from 1899-12-30

# The beginnings of the months in English, Spanish, Portuguese, Italian, French, German and Dutch.
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa", "apr|abr|avr", "may|mai|mag|mei", "jun|giu|juin",
    "jul|lug|juil", "aug|ago|aou", "sep|set", "oct|out|ott|okt", "nov", "dec|dic|dez",
)  # fmt: skip
# Only abbreviations with one meaning: IST and CST, say, have several.
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2,
    "eet": 2, "eest": 3, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "hst": -10, "jst": 9,
}  # fmt: skip

_WORD = r"[^\W\d_]{3,10}"
_BETWEEN = r"(?:[-/.,\s]+|\sde\s|[年月]\s?)"
_SUFFIX = r"[a-z]{1,4}t|utc|std|msk|summer(?: time)?|winter(?: time)?|sommerzeit|winterzeit"
_NEXT_DAY = r"(?P<next_day>\s\(\+0\))?"  # as in a timetable: 01:00 (+1)
_ZONE = (
    rf"\s?(?:(?P<zone>{'|'.join(_ZONE_HOURS)})|[(\[]?(?P<suffix>{_SUFFIX})[)\]]?)?"
    r"(?:\s?(?P<sign>[-+\u2212])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?"
    r"(?:\s?\*|\[[\w/+-]+\]|\s[a-z]+/[a-z_/-]+)?"
)
_CLOCK = (
    r"(?P<hour>00?)(?:[:.h]?(?P<minute>00)(?:[:.]?(?P<second>00)(?:[.,](?P<fraction>0{1,9}))?)?)?"
    r"\s?(?:(?P<half>[ap])\.?\s?m\.?|h|uhr)?"
)
_DATES = (
    r"(?P<a>0000)(?P<b>00)(?P<c>00)",
    rf"(?P<a>0000|00?){_BETWEEN}(?P<b>00?){_BETWEEN}(?P<c>0000|00?)[.日]?",
    rf"(?P<c>0000){_BETWEEN}(?P<name>{_WORD}){_BETWEEN}(?P<a>00?)",
    rf"(?P<a>00?)(?:st|nd|rd|th)?{_BETWEEN}?(?P<name>{_WORD}){_BETWEEN}?(?P<c>0000|00)",
    rf"(?P<name>{_WORD}){_BETWEEN}(?P<a>00?)(?:st|nd|rd|th)?{_BETWEEN}(?P<c>0000|00)",
)
_STAMPS = [
    re.compile(
        rf"(?:{_WORD}\.?,?\s)??{date}(?:{joint}{_CLOCK})?(?(hour){_NEXT_DAY}{_ZONE})", re.IGNORECASE
    )
    for date in _DATES
    for joint in [r"(?:,?\s+(?:at\s|-\s)?|[t_:-]" + ("|)" if date == _DATES[0] else ")")]
]
_CLOCK_ALONE = re.compile(
    r"00?:00(:00([.,]0+)?)?(\s?[ap]\.?\s?m\.?)?" + _NEXT_DAY + _ZONE, re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Stamps:
    """What a column of dates and times says, before any zone is applied."""

    clock: Floats
    """Seconds since 1970 on the clock that wrote the file; NaN if unreadable."""
    offset: Floats
    """Seconds ahead of UTC; NaN if the cell does not say."""
    order_matters: Mask
    """The cells, such as 01/02/2026, that were read by the order given."""
    midnight_shows: str | None
    """It is "end" if midnight is written 24:00, as by meters that label ends; "start" if 00:00."""
    suffixes: dict[str, Ints]
    """The rows that end in each word, such as DST or CST, whose meaning depends on the zone."""


def parse_stamps(cells: Texts, order: str) -> Stamps:
    """Read each cell. `order` is "DMY", "MDY" or "YMD", for dates that do not show their own."""
    clock, offset = np.full((2, len(cells)), np.nan)
    order_matters = np.zeros(len(cells), dtype=bool)
    suffixes: dict[str, list[Ints]] = {}
    balance = 0
    for group in by_shape(cells):
        if match := _match_stamp(group.shape):
            seconds = _seconds_of_day(group, match)
            days = _days(group, match, order) + bool(match["next_day"])
            clock[group.rows] = days * DAY + seconds
            offset[group.rows] = _offset(group, match)
            order_matters[group.rows] = "b" in match.re.groupindex and len(match["a"]) < 4
            if (word := (match["suffix"] or "").upper()) and not match["sign"]:
                suffixes.setdefault(word, []).append(group.rows)
            balance += int((seconds == DAY).sum() - (seconds == 0).sum())
        # 2026010100 may be a date and an hour, or an epoch. Few epochs make a valid date.
        if (match := _EPOCH.fullmatch(group.shape)) and np.isnan(clock[group.rows]).mean() > 0.5:
            clock[group.rows] = group.integers(match.span("whole"))
            offset[group.rows] = 0
        elif match := _SERIAL.fullmatch(group.shape):
            days = group.integers(match.span("whole")) + _fraction(group, match)
            clock[group.rows] = np.round((days - _SERIAL_OF_1970) * DAY)
    clock[(clock < 0) | (clock >= (_LAST_YEAR + 1 - _FIRST_YEAR) * 365.25 * DAY)] = np.nan
    clock[np.isinf(offset)] = np.nan
    shows = None if balance == 0 else "end" if balance > 0 else "start"
    suffix_rows = {word: np.concatenate(rows) for word, rows in suffixes.items()}
    return Stamps(clock, offset, order_matters, shows, suffix_rows)


@lru_cache(maxsize=4096)
def _match_stamp(shape: str) -> re.Match[str] | None:
    """Groups `a`, `b` and `c` are the date's numbers as written; with a month's `name`, `a` is
    the day and `c` the year."""
    for pattern in _STAMPS:
        match = pattern.fullmatch(shape)
        if match and ("name" not in pattern.groupindex or _month_number(match["name"])):
            return match
    return None


def is_date(cell: str) -> bool:
    """Whether a cell is spelt as a date, with or without a time."""
    if re.fullmatch(r"[\d.,]+", cell) and not re.fullmatch(r"(19|20)\d{6}|(\d+\.){2}\d+\.?", cell):
        return False
    return _match_stamp(re.sub(r"\d", "0", cell[:64])) is not None


def kind_of_shape(shape: str) -> str:
    """What a cell of this shape may be, among dates and times."""
    if _CLOCK_ALONE.fullmatch(shape):
        return "clock"
    if shape.lower() in _ZONE_HOURS or re.fullmatch(r"(UTC|GMT)?[-+]00:00", shape):
        return "zone"
    if shape in ("0", "00", "0000"):
        return "hhmm" if shape == "0000" else "hour"
    if re.fullmatch(r"-?0*[.,]?0*", shape):
        return "number" if shape.startswith("00000") else "words"
    return "date" if "0" in shape else "words"


def _month_number(name: str) -> int | None:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return next((n for n, starts in enumerate(_MONTHS, 1) if re.match(starts, plain)), None)


def _days(group: ShapeGroup, match: re.Match[str], order: str) -> Floats:
    a, c = group.integers(match.span("a")), group.integers(match.span("c"))
    if "name" in match.re.groupindex:
        year, month, day = c, np.full_like(a, _month_number(match["name"])), a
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
        return 3600 * _ZONE_HOURS[match["zone"].lower()] if match["zone"] else np.nan
    hours, minutes = (group.integers(match.span(n)) for n in ("zone_hour", "zone_minute"))
    seconds = (3600.0 * hours + 60 * minutes) * (1 if match["sign"] == "+" else -1)
    return np.where((hours <= 14) & np.isin(minutes, (0, 30, 45)), seconds, np.inf)
