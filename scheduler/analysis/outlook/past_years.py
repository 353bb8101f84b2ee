"""The site's past years, laid over the coming one, hour by hour."""

import calendar
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np
from numpy.typing import NDArray

from scheduler.analysis.gaps import from_nearest_day
from scheduler.core.errors import InputError
from scheduler.core.series import Floats, PowerSeries
from scheduler.core.timegrid import DAY, HOUR, day_start
from scheduler.planning.inputs import Inputs
from scheduler.record.coming_year import YEAR_DAYS
from scheduler.record.record import Record
from scheduler.settings.quantities import quantities
from scheduler.settings.schema import Settings
from scheduler.sources.feeds import SeriesFeeds

MOST_YEARS = 4
_MEAN_YEAR_DAYS = 365.2425
_LIKE_DAYS = 28  # how many days take turns to stand in for one that is lacking
_LACKS_A_MONTH_FROM_DAYS = 10

Days = NDArray[np.int64]
"""Counted from the outlook's first day."""


@dataclass(frozen=True, eq=False)
class PastYears:
    """The load and what each source could give, as if each past year came again."""

    first: date
    last_day: int
    """The last that the load's history has, counted from `first`."""
    count: int
    kw: dict[str, Floats]
    """By name, a row of hours for each year, the newest first."""
    spans: list[list[str]]
    """The first and last day of each year."""
    notes: list[str]


class _Days:
    """One history as whole days. A day that is mostly gap is left out."""

    def __init__(self, name: str, series: PowerSeries, start: datetime) -> None:
        offset = (series.start - start) // DAY
        count = (series.end - start) // DAY - offset + 1
        kw = series.means(start + offset * DAY, HOUR, 24 * count)
        filled = from_nearest_day(kw, 24).reshape(-1, 24)
        is_known = np.isfinite(kw).reshape(-1, 24).mean(axis=1) > 0.5
        is_known &= np.isfinite(filled).all(axis=1)
        if not is_known.any():
            raise InputError(f"history.{name} has no whole day. An outlook needs at least one.")
        self.days: Days = offset + np.flatnonzero(is_known)
        self._kw = filled[is_known]

    def year(self, last_day: int, number: int, first: date) -> tuple[Floats, Days]:
        """Its hours, and the days that no year has. Those take days with the most like sun."""
        chosen = np.zeros(YEAR_DAYS, dtype=np.int64)
        is_lacking = np.ones(YEAR_DAYS, dtype=bool)
        for other in sorted(range(-1, MOST_YEARS + 2), key=lambda other: abs(other - number)):
            same_dates = _same_dates(last_day, other)
            is_found = is_lacking & np.isin(same_dates, self.days)
            chosen[is_found] = same_dates[is_found]
            is_lacking &= ~is_found
        sun = _sun(self.days, first)
        lacking = np.flatnonzero(is_lacking)
        for day, own_sun in zip(lacking, _sun(lacking, first), strict=True):
            alike = np.sort(self.days[np.argsort(abs(sun - own_sun))[:_LIKE_DAYS]])
            chosen[day] = alike[day % len(alike)]
        return self._kw[np.searchsorted(self.days, chosen)].ravel(), lacking


def past_years(record: Record, feeds: SeriesFeeds, first: date, now: datetime) -> PastYears:
    """Each of the last years of which the load's history has over half; at least one."""
    settings = record.settings
    histories, notes = _read(settings, record, feeds, first, now, list(quantities(settings)))
    known = histories["load"].days
    last_day = int(known[-1])
    count = 1
    while count < MOST_YEARS and np.isin(_same_dates(last_day, count), known).mean() > 0.5:
        count += 1
    spans = []
    for number in range(count):
        own = np.intersect1d(_same_dates(last_day, number), known)
        spans.append([str(first + int(day) * DAY) for day in (own.min(), own.max())])
    return _laid_out(PastYears(first, last_day, count, {}, spans, notes), histories)


def for_changed_plant(
    past: PastYears, record: Record, changed: Settings, feeds: SeriesFeeds, now: datetime
) -> PastYears:
    """The very same days. A metered source of another size gives more or less in proportion."""
    before = quantities(record.settings)
    kw = {}
    notes = []
    for name, quantity in quantities(changed).items():
        old = before.get(name)
        if not old or old.history != quantity.history:
            continue
        if quantity.is_load or old.table == quantity.table:
            kw[name] = past.kw[name]
        elif quantity.is_metered:
            scale = quantity.capacity_kw / old.capacity_kw
            kw[name] = scale * past.kw[name]
            notes.append(f"If changed, {name} is taken to give {scale:.3g} times its history.")
    unread = [name for name in quantities(changed) if name not in kw]
    histories, said = _read(changed, record, feeds, past.first, now, unread)
    return _laid_out(replace(past, kw=kw, notes=notes + said), histories)


def _read(
    settings: Settings,
    record: Record,
    feeds: SeriesFeeds,
    first: date,
    now: datetime,
    names: list[str],
) -> tuple[dict[str, _Days], list[str]]:
    inputs = Inputs(settings, feeds, record.forecast_archive, now)
    histories = inputs.histories(now, now - (MOST_YEARS - 1) * YEAR_DAYS * DAY, names)
    start = day_start(first, settings.site.zone)
    notes = [each.text for each in inputs.notices if each.code in ("source-down", "data-note")]
    return {name: _Days(name, each.available, start) for name, each in histories.items()}, notes


def _laid_out(past: PastYears, histories: dict[str, _Days]) -> PastYears:
    kw = dict(past.kw)
    notes = list(past.notes)
    for name, history in histories.items():
        # A source that was simulated for other years is counted back from its own end.
        is_alongside = np.isin(_same_dates(past.last_day, 0), history.days).any()
        last_day = past.last_day if is_alongside else int(history.days[-1])
        years = [history.year(last_day, number, past.first) for number in range(past.count)]
        kw[name] = np.array([hours for hours, _ in years])
        notes += _lacking_months(name, years[0][1], past.first, len(history.days))
    return replace(past, kw=kw, notes=notes)


def _lacking_months(name: str, lacking: Days, first: date, days_known: int) -> list[str]:
    by_month = Counter((first + int(day) * DAY).month for day in lacking)
    months = [month for month in sorted(by_month) if by_month[month] >= _LACKS_A_MONTH_FROM_DAYS]
    if not months:
        return []
    return [
        f"history.{name} has {days_known:,} days, and lacks all or much of "
        f"{', '.join(calendar.month_name[month] for month in months)}. Those are filled with its "
        "days on which the sun stood most alike, so their figures may be far off."
    ]


def _same_dates(last_day: int, number: int) -> Days:
    """For each coming day, its date in the year that ends `number` years before `last_day`."""
    days = np.arange(YEAR_DAYS)
    years_back = np.ceil((days - last_day - 0.5) / _MEAN_YEAR_DAYS) + number
    days_back: Days = np.round(years_back * _MEAN_YEAR_DAYS).astype(np.int64)
    return days - days_back


def _sun(days: Days, first: date) -> Floats:
    """From -1 at one solstice to 1 at the other."""
    return np.cos(2 * np.pi * (days + first.timetuple().tm_yday + 10) / _MEAN_YEAR_DAYS)
