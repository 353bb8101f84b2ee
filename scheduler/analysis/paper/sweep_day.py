"""The day that a sweep plans, and the ramp reserve that each confidence asks of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from scheduler.analysis.paper.history import Year
from scheduler.core.clock import wall_hours
from scheduler.core.errors import InputError
from scheduler.core.series import PowerSeries
from scheduler.core.timegrid import DAY, HOUR, Grid, day_start
from scheduler.forecast.ramp import Distribution, ramp_distributions
from scheduler.settings.operation import ReserveTable

Series = tuple[float, ...]

_FEWEST_DAYS = 7


@dataclass(frozen=True)
class SweepDay:
    """A day's load and sun, and its reserve at each confidence."""

    day: date
    typical: bool
    """Whether it was chosen for being typical, rather than asked for."""
    grid: Grid
    load_kw: Series
    pv_kw: Series
    reserve_kw: dict[float, tuple[Series, Series]]
    """Up and down, by confidence."""
    period: str
    """What the reserve was learnt from."""
    warnings: tuple[str, ...]


def sweep_day(
    year: Year, day: date | None, confidences: Sequence[float], table: ReserveTable
) -> SweepDay:
    """As in the paper, the ramps are those of the whole year, the day itself included."""
    net_load = PowerSeries(year.grid.start, HOUR, year.load_kw - year.pv_kw)
    whole = _whole_days(year, net_load)
    chosen = _chosen_day(day, whole, year, net_load)
    hours = whole[chosen]
    grid = Grid(year.grid.time(hours.start), HOUR, hours.stop - hours.start)
    rises, falls = ramp_distributions(net_load, year.zone)

    def reserve_kw(by_hour: list[Distribution], confidence: float, floor_kw: float) -> Series:
        of_steps = (by_hour[hour % 24] for hour in wall_hours(grid, year.zone))
        return tuple(round(max(each.quantile_kw(confidence), floor_kw), 3) for each in of_steps)

    missing = int(np.isnan(net_load.kw).sum())
    lack = f"The history lacks {missing:,} hours from {year.period}; the ramps leave them out."
    return SweepDay(
        day=chosen,
        typical=day is None,
        grid=grid,
        load_kw=tuple(year.load_kw[hours].tolist()),
        pv_kw=tuple(year.pv_kw[hours].tolist()),
        reserve_kw={
            level: (
                reserve_kw(rises, level, table.floor_up_kw),
                reserve_kw(falls, level, table.floor_down_kw),
            )
            for level in confidences
        },
        period=year.period,
        warnings=(*year.warnings, lack) if missing else year.warnings,
    )


def _chosen_day(
    day: date | None, whole: dict[date, slice], year: Year, net_load: PowerSeries
) -> date:
    if len(whole) < _FEWEST_DAYS:
        raise InputError(
            f"The history has {len(whole)} whole days from {year.period}, and a sweep needs "
            f"{_FEWEST_DAYS}. Add data, or give a --date in another year."
        )
    chosen = day or _typical_day(whole, net_load)
    if chosen not in whole:
        nearest = min(whole, key=lambda other: abs(other - chosen))
        raise InputError(f"The history lacks hours of {chosen}. Try --date {nearest}.")
    return chosen


def _whole_days(year: Year, net_load: PowerSeries) -> dict[date, slice]:
    """The local days with no gap, and where each is in the year."""

    def midnight(day: date) -> int:
        return (day_start(day, year.zone) - year.grid.start) // HOUR

    days = (year.first_day + n * DAY for n in range((year.last_day - year.first_day).days + 1))
    places = {day: slice(midnight(day), midnight(day + DAY)) for day in days}
    return {day: at for day, at in places.items() if np.isfinite(net_load.kw[at]).all()}


def _typical_day(days: dict[date, slice], net_load: PowerSeries) -> date:
    """The one whose load less PV is nearest to the hour-by-hour median."""
    shapes = {day: net_load.kw[at] for day, at in days.items() if at.stop - at.start == 24}
    median = np.median(list(shapes.values()), axis=0)
    return min(shapes, key=lambda day: float(np.abs(shapes[day] - median).sum()))
