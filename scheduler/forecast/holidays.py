"""The days on which the load is a holiday's."""

from datetime import date
from functools import lru_cache

import numpy as np

from scheduler.core.clock import Indices
from scheduler.core.errors import InputError
from scheduler.settings.operation import SiteTable

_EPOCH = date(1970, 1, 1)


def holiday_numbers(site: SiteTable, years: range) -> Indices:
    """The site's holidays in those years, as days since 1970 began."""
    if site.subdivision and not site.country:
        raise InputError('site.subdivision needs site.country, such as "IT".')
    days = list(site.holidays)
    if site.country:
        days += [day for year in years for day in _public(site.country, site.subdivision, year)]
    return np.array([(day - _EPOCH).days for day in days], dtype=np.int64)


@lru_cache(maxsize=64)
def _public(country: str, subdivision: str | None, year: int) -> list[date]:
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
        return list(holidays.country_holidays(country.upper(), region, years=year))
    except NotImplementedError:
        raise InputError(
            f"site.subdivision: {country} has no {subdivision!r}. "
            + (f"Give one of {', '.join(regions)}." if regions else "Remove it.")
        ) from None
