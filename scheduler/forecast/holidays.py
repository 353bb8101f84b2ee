"""The days on which the load is a holiday's, and the weekday that they are most like."""

from calendar import FRIDAY, SATURDAY, SUNDAY
from datetime import date
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from scheduler.core.clock import Indices
from scheduler.core.errors import InputError
from scheduler.core.timegrid import DAY
from scheduler.settings.operation import SiteTable

if TYPE_CHECKING:
    from holidays import HolidayBase

_EPOCH = date(1970, 1, 1)


def holiday_numbers(site: SiteTable, years: range) -> Indices:
    """The site's holidays in those years, as days since 1970 began."""
    if site.subdivision and not site.country:
        raise InputError('site.subdivision needs site.country, such as "IT".')
    days = list(site.holidays)
    if site.country:
        days += [day for year in years for day in _public(site.country, site.subdivision, year)]
    return np.array([(day - _EPOCH).days for day in days], dtype=np.int64)


def rest_day(site: SiteTable, on: date) -> int:
    """The main day of the site's weekend as of that date, with Monday as 0."""
    return _rest_day(site.country, site.subdivision, on) if site.country else SUNDAY


@lru_cache(maxsize=64)
def _rest_day(country: str, subdivision: str | None, on: date) -> int:
    calendar = _calendar(country, subdivision, on.year)
    # Ask by date: the `weekend` attribute misses regions' own weekends, and changes of the law.
    week = (on + days * DAY for days in range(7))
    weekend = {day.weekday() for day in week if calendar.is_weekend(day)}
    last = max(weekend, default=SUNDAY)
    # Where the weekend is Friday and Saturday, Friday is the day of prayer, except in Israel.
    if last == SATURDAY and FRIDAY in weekend and calendar.country != "IL":
        return FRIDAY
    return last


@lru_cache(maxsize=64)
def _public(country: str, subdivision: str | None, year: int) -> list[date]:
    return list(_calendar(country, subdivision, year))


def _calendar(country: str, subdivision: str | None, year: int) -> "HolidayBase":
    import holidays  # slow to import, and needed only where a country is set

    try:
        regions = holidays.country_holidays(country.upper()).subdivisions
    except (NotImplementedError, TypeError):
        raise InputError(
            f"site.country: the public holidays of {country!r} are not known. Give a two-letter "
            'code such as "IT", or remove it and list the dates in site.holidays.'
        ) from None
    region = subdivision.upper() if subdivision and subdivision.upper() in regions else subdivision
    try:
        return holidays.country_holidays(country.upper(), region, years=year)
    except NotImplementedError:
        raise InputError(
            f"site.subdivision: {country} has no {subdivision!r}. "
            + (f"Give one of {', '.join(regions)}." if regions else "Remove it.")
        ) from None
