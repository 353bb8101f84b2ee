"""A year of a site's hourly load and PV, and what had to be done to get it."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.analysis.gaps import MOST_FILLED, from_nearest_day
from scheduler.core.errors import InputError
from scheduler.core.series import Floats, PowerSeries
from scheduler.core.timegrid import DAY, HOUR, Grid, day_start, local_day
from scheduler.planning.inputs import Inputs
from scheduler.record.record import Record
from scheduler.settings.quantities import quantities
from scheduler.sources.feeds import LiveFeeds

_SEARCHED = 3 * 366 * DAY


@dataclass(frozen=True, eq=False)
class Year:
    """NaN marks an hour that the history lacks."""

    grid: Grid
    zone: ZoneInfo
    load_kw: Floats
    pv_kw: Floats
    """All the renewables together: the paper's plant has only PV."""
    warnings: tuple[str, ...] = ()

    @property
    def first_day(self) -> date:
        """Its first local day."""
        return local_day(self.grid.start, self.zone)

    @property
    def last_day(self) -> date:
        """Its last local day."""
        return local_day(self.grid.end - HOUR, self.zone)

    @property
    def period(self) -> str:
        """Its first and last days, for a sentence."""
        return f"{self.first_day} to {self.last_day}"


def read_year(feeds: LiveFeeds, number: int | None, now: datetime) -> Year:
    """That local year. By default the newest with enough data, or else the last 365 days."""
    settings = feeds.settings
    zone = feeds.settings.site.zone
    inputs = Inputs(settings, feeds, Record.in_memory(settings).forecast_archive, now)

    def read(names: list[str], start: datetime, end: datetime) -> dict[str, PowerSeries]:
        named = quantities(settings)
        known = {name: inputs.read(name, named[name].history, start, end) for name in names}
        return {
            name: h.available.trimmed() for name, h in inputs.screened(known, start, end).items()
        }

    asked = None if number is None else _calendar_year(number, zone)
    load = read(["load"], *((asked.start, asked.end) if asked else (now - _SEARCHED, now)))["load"]
    grid = asked or _newest_year(load, zone)
    year = Year(grid, zone, _hourly(load, grid), np.zeros(grid.count))
    if np.isnan(year.load_kw).all():
        raise InputError(
            f"history.load has nothing from {year.period}. It runs from "
            f"{local_day(load.start, zone)} to {local_day(load.end - HOUR, zone)}: study that time."
        )
    if any(q.history.source == "demo" for q in quantities(settings).values()):
        year = _warned(year, "This study is made from synthetic demo data.")
    for name, series in read([t.name for t in settings.renewables], grid.start, grid.end).items():
        year = _with_renewable(year, name, series)
    for screening in inputs.screenings.values():
        year = _warned(year, *(notice.text for notice in screening.warnings))
    return year


def without_gaps(year: Year) -> Year:
    """Each missing hour takes the value of that hour on the nearest day that has it."""
    for name, kw in (("load", year.load_kw), ("pv", year.pv_kw)):
        if not (missing := int(np.isnan(kw).sum())):
            continue
        lack = f"history.{name} lacks {missing:,} of the {len(kw):,} hours from {year.period}"
        filled = from_nearest_day(kw, 24)
        if missing > MOST_FILLED * len(kw) or np.isnan(filled).any():
            raise InputError(
                f"{lack}. A study fills in at most {MOST_FILLED:.0%}, from the same hours of "
                "other days. Add data, or choose another --year."
            )
        year = replace(year, load_kw=filled) if name == "load" else replace(year, pv_kw=filled)
        year = _warned(year, f"{lack}. The same hour of the nearest day stands in for each.")
    return year


def _calendar_year(number: int, zone: ZoneInfo) -> Grid:
    start, end = (day_start(date(year, 1, 1), zone) for year in (number, number + 1))
    return Grid.spanning(start, end, HOUR)


def _newest_year(load: PowerSeries, zone: ZoneInfo) -> Grid:
    for number in range(load.end.year, load.start.year - 1, -1):
        grid = _calendar_year(number, zone)
        if grid.end <= load.end + DAY and np.isnan(_hourly(load, grid)).mean() <= MOST_FILLED:
            return grid
    last = local_day(load.end, zone)
    return Grid.spanning(day_start(last - 365 * DAY, zone), day_start(last, zone), HOUR)


def _with_renewable(year: Year, name: str, series: PowerSeries) -> Year:
    """Simulated weather is often of another year than the load, as it is in the paper."""
    own_kw = _hourly(series, year.grid)
    if np.isnan(own_kw).mean() > 0.5:
        for number in range(series.end.year, series.start.year - 1, -1):
            shift = date(year.first_day.year, 1, 1) - date(number, 1, 1)
            other_kw = series.means(year.grid.start - shift, HOUR, year.grid.count)
            if np.isnan(other_kw).mean() <= MOST_FILLED:
                weather = f"the {'sun' if name == 'pv' else 'weather'} of {number}"
                text = f"history.{name} does not cover {year.period}, so {weather} is used."
                return _warned(replace(year, pv_kw=year.pv_kw + other_kw), text)
    return replace(year, pv_kw=year.pv_kw + own_kw)


def _hourly(series: PowerSeries, grid: Grid) -> Floats:
    return series.means(grid.start, grid.step, grid.count)


def _warned(year: Year, *texts: str) -> Year:
    return replace(year, warnings=(*year.warnings, *texts))
