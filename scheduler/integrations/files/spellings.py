"""The ways in which dates and times are spelt, as patterns over shapes (every digit is 0)."""

import re
import unicodedata
from functools import lru_cache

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
_ZONE = (
    rf"\s?(?P<zone>{'|'.join(_ZONE_HOURS)})?"
    r"(?:\s?(?P<sign>[-+\u2212])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?(?:\[[\w/+-]+\])?"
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
    re.compile(rf"(?:{_WORD}\.?,?\s)??{date}(?:{joint}{_CLOCK})?(?(hour){_ZONE})", re.IGNORECASE)
    for date in _DATES
    for joint in [r"(?:,?\s+(?:at\s|-\s)?|[t_:-]" + ("|)" if date == _DATES[0] else ")")]
]
_CLOCK_ALONE = re.compile(r"00?:00(:00([.,]0+)?)?(\s?[ap]\.?\s?m\.?)?" + _ZONE, re.IGNORECASE)


@lru_cache(maxsize=4096)
def match_stamp(shape: str) -> re.Match[str] | None:
    """Groups `a`, `b` and `c` are the date's numbers as written; with a month's `name`, `a` is
    the day and `c` the year."""
    for pattern in _STAMPS:
        match = pattern.fullmatch(shape)
        if match and ("name" not in pattern.groupindex or month_number(match["name"])):
            return match
    return None


def is_zone(shape: str) -> bool:
    return shape.lower() in _ZONE_HOURS or bool(re.fullmatch(r"(UTC|GMT)?[-+]00:00", shape))


def is_clock(shape: str) -> bool:
    return _CLOCK_ALONE.fullmatch(shape) is not None


def month_number(name: str) -> int | None:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return next((n for n, starts in enumerate(_MONTHS, 1) if re.match(starts, plain)), None)


def zone_seconds(abbreviation: str) -> int:
    return 3600 * _ZONE_HOURS[abbreviation.lower()]
