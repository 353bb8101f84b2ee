"""Days and times as people type them, at the command line or into the page."""

from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

from scheduler.core.errors import InputError
from scheduler.core.timegrid import DAY, day_start, local_day

_YEARS = range(1972, 2100)
_DAYS_AHEAD = {"yesterday": -1, "today": 0, "tomorrow": 1}
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def parse_day(text: str, option: str, zone: ZoneInfo, now: datetime | None = None) -> date:
    """A date, `yesterday`, `today`, `tomorrow`, or a weekday: the next one, today included."""
    today = local_day(now or datetime.now(UTC), zone)
    word = text.lower()
    if word in _DAYS_AHEAD:
        return today + _DAYS_AHEAD[word] * DAY
    if word in _WEEKDAYS:
        return today + (_WEEKDAYS.index(word) - today.weekday()) % 7 * DAY
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{option} {text!r} is not a day. Write it as 2026-06-15, or as yesterday, today or "
            "tomorrow."
        ) from None
    _check_year(day.year, option)
    return day


def parse_month(text: str, option: str) -> tuple[date, date]:
    """The first and last day of a month that is written as 2026-06."""
    try:
        first = date.fromisoformat(f"{text}-01")
    except ValueError:
        raise InputError(f"{option} {text!r} is not a month. Write it as 2026-06.") from None
    _check_year(first.year, option)
    return first, (first + 31 * DAY).replace(day=1) - DAY


def parse_time(text: str, option: str, zone: ZoneInfo, now: datetime | None = None) -> datetime:
    """`now`, a day's 00:00, or a time. One with no offset is the site's local time."""
    if text == "now":
        return now or datetime.now(UTC)
    if text.lower() in (*_DAYS_AHEAD, *_WEEKDAYS):
        return day_start(parse_day(text, option, zone, now), zone)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{option} {text!r} is not a time. Write it as 2026-06-15T14:00, or as now."
        ) from None
    _check_year(moment.year, option)
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InputError(
                f"{option} {text!r} falls where the clocks change, so it comes twice or never. "
                f"Add its offset, as in {moment.isoformat(timespec='minutes')}."
            )
    return moment.astimezone(UTC)


def _check_year(year: int, option: str) -> None:
    if year not in _YEARS:
        raise InputError(f"{option} must be in a year from {_YEARS[0]} to {_YEARS[-1]}.")
