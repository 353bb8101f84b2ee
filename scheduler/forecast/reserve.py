"""How much reserve each step needs."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.notice import Notice
from scheduler.core.series import Floats, PowerSeries
from scheduler.core.timegrid import DAY, HOUR, YEAR_DAYS, Grid, local_text, step_start
from scheduler.forecast.clock import wall_hours
from scheduler.forecast.from_history import hourly
from scheduler.forecast.ramp import Distribution, ramp_distributions
from scheduler.settings.operation import ReserveTable

PUBLISHED_PERCENTILES = (50, 90, 95, 99)

_FEWEST_ERRORS = 20
_FEW_DAYS = 7

Quantile = Callable[[float], Floats]
"""From a confidence to the reserve that each step needs for it."""


@dataclass(frozen=True)
class Requirement:
    method: str
    up_kw: tuple[float, ...]
    down_kw: tuple[float, ...]
    quantiles_kw: dict[str, tuple[float, ...]]
    notices: tuple[Notice, ...]


def size_reserve(
    table: ReserveTable,
    errors_kw: Floats,
    load: PowerSeries,
    pv: PowerSeries | None,
    grid: Grid,
    zone: ZoneInfo,
) -> Requirement:
    """`errors_kw` is actual less forecast net load: a row an earlier day, a column a step."""
    method: str = table.method
    notices: list[Notice] = []
    if method == "forecast-error" and (why := _cannot_learn(errors_kw, table.confidence)):
        method = "ramp"
        text = (
            f"Reserve is sized from hour-to-hour changes (ramp), not from forecast errors: {why}. "
            "It may be enough less often than reserve.confidence says; "
            "reserve.floor_up_kw adds a margin."
        )
        notices += [Notice(text)] if table.confidence else []
    if method == "ramp":
        up, down = _ramp_quantiles(table, load, pv, grid, zone, notices)
    else:
        up, down = _error_quantile(errors_kw), _error_quantile(-errors_kw)
    return Requirement(
        method=method,
        up_kw=_rounded(np.maximum(up(table.confidence), table.floor_up_kw)),
        down_kw=_rounded(np.maximum(down(table.confidence), table.floor_down_kw)),
        quantiles_kw={
            f"{direction}_p{percentile}_kw": _rounded(quantile(percentile / 100))
            for direction, quantile in (("up", up), ("down", down))
            for percentile in PUBLISHED_PERCENTILES
        },
        notices=tuple(notices),
    )


def _rounded(kw: Floats) -> tuple[float, ...]:
    return tuple(np.round(kw, 3).tolist())


def _cannot_learn(errors_kw: Floats, confidence: float) -> str | None:
    # The largest of n errors is passed once in n + 1 times, which bounds the confidence it gives.
    needed = max(_FEWEST_ERRORS, min(99, ceil(confidence / (1.000001 - confidence))))
    if np.isfinite(errors_kw).sum(axis=0).min() < needed:
        return f"the forecast has not yet been checked against {needed} recent days of history"
    if np.nanquantile(np.abs(errors_kw), 0.9) < 1e-3:  # all but the hours that were repaired
        return "the forecast has equalled the history, so it shows no errors to learn from"
    return None


def _error_quantile(errors_kw: Floats) -> Quantile:
    ordered, counts = np.sort(errors_kw, axis=0), np.isfinite(errors_kw).sum(axis=0)

    def quantile(confidence: float) -> Floats:
        # A new error is as likely to fall in any of the n + 1 gaps between the n old ones.
        rank = np.clip(np.ceil((counts + 1) * confidence - 1e-9).astype(int), 1, counts)
        kw: Floats = np.maximum(0.0, ordered[rank - 1, np.arange(len(counts))])
        return kw * (confidence > 0)

    return quantile


def _ramp_quantiles(
    table: ReserveTable,
    load: PowerSeries,
    pv: PowerSeries | None,
    grid: Grid,
    zone: ZoneInfo,
    notices: list[Notice],
) -> tuple[Quantile, Quantile]:
    hours = Grid(step_start(grid.start, HOUR, zone), HOUR, 1)
    net = net_load(load, pv, hours, table.window_days)
    known_days = np.isfinite(net.kw).sum() / 24
    if table.confidence and known_days < 1:
        raise InputError(
            f"history.load{' and history.pv share' if pv else ' has'} less than a day of data "
            f"before {local_text(grid.start, zone)}, so reserve cannot be sized. "
            "Add earlier data, or plan a later date."
        )
    if table.confidence and known_days < min(_FEW_DAYS, table.window_days) - 1:
        notices.append(Notice("Reserve is sized from less than a week of history."))
    hour_of_step = wall_hours(grid, zone) % 24

    def by_step(distributions: list[Distribution]) -> Quantile:
        return lambda level: np.array([d.quantile_kw(level) for d in distributions])[hour_of_step]

    rises, falls = ramp_distributions(net, zone)
    return by_step(rises), by_step(falls)


def net_load(load: PowerSeries, pv: PowerSeries | None, hours: Grid, days: int) -> PowerSeries:
    """Hourly load less PV over the window. Sun from other years is moved to the load's dates."""
    if pv is None or not len(pv.kw):
        known = hourly(load, hours, days)
        return known if pv is None else PowerSeries(known.start, HOUR, known.kw * np.nan)
    if abs(load.end - pv.end) < 31 * DAY:
        load = load.before(pv.end)
    known = hourly(load, hours, days)
    pv_kw = pv.means(known.start, HOUR, len(known.kw))
    years_apart = round((known.end - pv.end) / DAY / YEAR_DAYS)
    outside = _outside(pv, known)
    for years in (years_apart - 1, years_apart, years_apart + 1):
        moved = pv.means(known.start - round(years * YEAR_DAYS) * DAY, HOUR, len(known.kw))
        pv_kw = np.where(outside & np.isnan(pv_kw), moved, pv_kw)
    return PowerSeries(known.start, HOUR, known.kw - pv_kw)


def _outside(pv: PowerSeries, known: PowerSeries) -> np.typing.NDArray[np.bool_]:
    """The hours beyond the PV history's ends. Its own gaps stay gaps."""
    index = np.arange(len(known.kw))
    return (index < (pv.start - known.start) / HOUR) | (index >= (pv.end - known.start) / HOUR)
