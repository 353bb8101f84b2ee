"""How much reserve each step needs."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import floor
from statistics import NormalDist
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.core.clock import wall_hours
from scheduler.core.errors import InputError
from scheduler.core.notice import Notice
from scheduler.core.series import Floats, PowerSeries
from scheduler.core.timegrid import HOUR, Grid, local_text, step_start
from scheduler.forecast.errors import is_faultless
from scheduler.forecast.ramp import net_load, ramp_distributions
from scheduler.settings.operation import ReserveTable

PUBLISHED_PERCENTILES = (50, 90, 95, 99)

_FEWEST_ERRORS = 20
_FEW_DAYS = 7
_USUAL_CONFIDENCE = 0.95
_SUREST = 0.9999
_MISSES_PLANNED = 0.88  # of those allowed: tomorrow is never quite like the days before it
_UNSEEN_DAYS = 5  # a window of n days has not seen all weathers: its reserve grows by this over n
_FEEDBACK_DAYS = 120
_FEEDBACK_GAIN = 0.15
_FEEDBACK_RANGE = (0.8, 2.0)
# Standard deviations, as shares of the forecast, that stand in until errors have been seen.
_ASSUMED_LOAD_ERROR = 0.12
_ASSUMED_RENEWABLE_ERROR = 0.5
# A real load's error, as measured at 5 MW on El Hierro. By Ouessant's, it grows as the fourth root
# of how much smaller a load is.
_REAL_LOAD_ERROR = 0.06
_REAL_LOAD_KW = 5000.0
_REAL_LOAD_ERROR_RANGE = (0.04, 0.35)

Quantile = Callable[[float], Floats]
"""From a confidence to the reserve that each step needs for it."""


@dataclass(frozen=True)
class Requirement:
    """The reserve that each step must hold."""

    method: str
    up_kw: tuple[float, ...]
    """Against a rise in net load."""
    firm_up_kw: tuple[float, ...]
    """The part of `up_kw` that sun or wind being turned away cannot cover."""
    down_kw: tuple[float, ...]
    """Against a fall in load; with `ramp`, in net load."""
    quantiles_kw: dict[str, tuple[float, ...]]
    days: int
    """How many days of data it rests on."""
    notices: tuple[Notice, ...]


@dataclass(frozen=True, eq=False)
class Evidence:
    """What reserve is sized from. Errors have a row for each earlier day, a column a step."""

    net_errors_kw: Floats
    load_errors_kw: Floats
    load_forecast_kw: Floats
    load_in_doubt_kw: Floats
    renewable_in_doubt_kw: Floats
    """Each forecast, less the share of it that readings make surer: what assumed errors are of."""
    load: PowerSeries
    renewables: Sequence[PowerSeries]
    limits_kw: Sequence[Floats] = ()
    """For each of `renewables`, what outages and deratings leave of it in each step."""
    load_is_smooth: bool = False
    """Whether the load's history is a model's, and so shows too little error."""


@dataclass(frozen=True)
class _Sizing:
    method: str
    up: Quantile
    firm_up: Quantile
    down: Quantile
    days: int
    notices: tuple[Notice, ...] = ()


def size_reserve(
    table: ReserveTable, evidence: Evidence, grid: Grid, zone: ZoneInfo
) -> Requirement:
    """The requirement at the site's confidence, with its floors."""
    if table.method == "ramp":
        sizing = _from_ramps(table, evidence, grid, zone)
    else:
        sizing = _from_errors(table, evidence, grid, zone)
    if evidence.load_is_smooth:
        sizing = _for_a_real_load(sizing, evidence.load_forecast_kw)
    up_kw = np.maximum(sizing.up(table.confidence), table.floor_up_kw)
    notices = (*sizing.notices, *confidence_warnings(table.confidence, sizing.days))
    return Requirement(
        method=sizing.method,
        up_kw=_rounded(up_kw),
        firm_up_kw=_rounded(np.clip(sizing.firm_up(table.confidence), table.floor_up_kw, up_kw)),
        down_kw=_rounded(np.maximum(sizing.down(table.confidence), table.floor_down_kw)),
        quantiles_kw={
            f"{direction}_p{percentile}_kw": _rounded(quantile(percentile / 100))
            for direction, quantile in (("up", sizing.up), ("down", sizing.down))
            for percentile in PUBLISHED_PERCENTILES
        },
        days=sizing.days,
        notices=notices if table.confidence else (),
    )


def _rounded(kw: Floats) -> tuple[float, ...]:
    return tuple(np.round(kw, 3).tolist())


def confidence_warnings(confidence: float, days: int) -> list[Notice]:
    """A warning, if that many days of data cannot support the confidence."""
    supported = days / (days + 1)  # the largest of n errors is passed once in n + 1 times
    if confidence <= max(supported, _USUAL_CONFIDENCE):
        return []
    text = (
        f"reserve.confidence is {confidence:g}, but {days} days of data can support a confidence "
        f"of only {floor(supported * 1000) / 1000:g}. Lower it, or add reserve.floor_up_kw for "
        "what the data has not yet shown."
    )
    return [Notice("confidence-too-high", text)]


def _from_errors(table: ReserveTable, evidence: Evidence, grid: Grid, zone: ZoneInfo) -> _Sizing:
    net_kw = evidence.net_errors_kw
    load_kw = evidence.load_errors_kw
    days = int(np.isfinite(net_kw).sum(axis=0).min())
    faultless = is_faultless(net_kw)
    if days >= _FEWEST_ERRORS and not faultless:
        quantiles = map(_error_quantile, (net_kw, load_kw, -load_kw))
        return _Sizing("forecast-error", next(quantiles), next(quantiles), next(quantiles), days)
    ramps = _from_ramps(table, evidence, grid, zone)
    if not faultless:
        return _cautious(ramps, evidence)
    text = (
        "Reserve is sized from hour-to-hour changes (ramp), not from forecast errors: the forecast "
        "has equalled the history, so it shows no errors to learn from. It may be enough less "
        "often than reserve.confidence says; reserve.floor_up_kw adds a margin."
    )
    return _Sizing(
        "ramp", ramps.up, ramps.up, ramps.down, ramps.days, (Notice("reserve-estimated", text),)
    )


def _error_quantile(errors_kw: Floats) -> Quantile:
    ordered = np.sort(errors_kw, axis=0)
    counts = np.isfinite(errors_kw).sum(axis=0)
    steps = np.arange(len(counts))

    def ranked(confidence: float) -> Floats:
        # A new error is as likely to fall in any of the n + 1 gaps between the n old ones.
        place = np.clip((counts + 1) * confidence - 1, 0, counts - 1)
        below = place.astype(int)
        low = ordered[below, steps]
        high = ordered[np.minimum(below + 1, counts - 1), steps]
        kw: Floats = np.maximum(0.0, low + (high - low) * (place - below))
        return kw

    def guarded(confidence: float) -> Floats:
        return ranked(1 - _MISSES_PLANNED * (1 - confidence)) * (confidence > 0)

    factor = _feedback(errors_kw, guarded(_USUAL_CONFIDENCE)) * (1 + _UNSEEN_DAYS / counts)
    return lambda confidence: factor * guarded(confidence)


def _feedback(errors_kw: Floats, reserve_kw: Floats) -> float:
    """A factor that grew on each recent day with too many misses, and shrank on the others.

    This is adaptive conformal inference, replayed, so that no state has to be kept.
    """
    recent = errors_kw[-_FEEDBACK_DAYS:] / (reserve_kw + 1e-9)
    allowed = _MISSES_PLANNED * (1 - _USUAL_CONFIDENCE)
    factor = 1.0
    (least, most) = _FEEDBACK_RANGE
    for day, count in zip(
        np.sort(recent).tolist(), np.isfinite(recent).sum(axis=1).tolist(), strict=True
    ):
        misses = count - bisect_right(day, factor, hi=count)
        factor += _FEEDBACK_GAIN * (misses - allowed * count) / len(day)
        factor = min(max(factor, least), most)
    return factor


def _cautious(ramps: _Sizing, evidence: Evidence) -> _Sizing:
    """Until errors have been seen: the ramps, or errors as large as a poor forecast's if more."""

    def load(confidence: float) -> Floats:
        return _normal_quantile_kw(_ASSUMED_LOAD_ERROR, evidence.load_in_doubt_kw, confidence)

    def up(confidence: float) -> Floats:
        forecast_kw = evidence.renewable_in_doubt_kw
        lost_kw = np.minimum(
            _normal_quantile_kw(_ASSUMED_RENEWABLE_ERROR, forecast_kw, confidence), forecast_kw
        )
        return np.maximum(ramps.up(confidence), np.hypot(load(confidence), lost_kw))

    def down(confidence: float) -> Floats:
        return np.maximum(ramps.down(confidence), load(confidence))

    text = (
        f"Reserve is cautious: the forecast has not yet been checked against {_FEWEST_ERRORS} "
        "recent days of history, so it is sized not from forecast errors but from hour-to-hour "
        "changes (ramp), and from the errors that a poor forecast would make."
    )
    return _Sizing(
        "ramp", up, load, down, ramps.days, (Notice("reserve-estimated", text), *ramps.notices)
    )


def _for_a_real_load(sizing: _Sizing, forecast_kw: Floats) -> _Sizing:
    """With the errors that a real load of this size has, and that a model of it lacks."""
    smaller = _REAL_LOAD_KW / max(float(forecast_kw.mean()), 1e-9)
    share = float(np.clip(_REAL_LOAD_ERROR * smaller**0.25, *_REAL_LOAD_ERROR_RANGE))

    def at_least_real(quantile: Quantile) -> Quantile:
        return lambda level: np.maximum(
            quantile(level), _normal_quantile_kw(share, forecast_kw, level)
        )

    text = (
        "The load is simulated by Renewables.ninja, and lacks a real load's swings. So reserve "
        f"allows for an error of {share:.0%}, as a real load of this size has. Give history.load "
        "a meter to size it from your own."
    )
    return replace(
        sizing,
        up=at_least_real(sizing.up),
        firm_up=at_least_real(sizing.firm_up),
        down=at_least_real(sizing.down),
        notices=(*sizing.notices, Notice("reserve-estimated", text)),
    )


def _normal_quantile_kw(share: float, forecast_kw: Floats, confidence: float) -> Floats:
    """The reserve for normal errors whose standard deviation is that share of the forecast."""
    return share * NormalDist().inv_cdf(min(max(confidence, 0.5), _SUREST)) * forecast_kw


def _from_ramps(table: ReserveTable, evidence: Evidence, grid: Grid, zone: ZoneInfo) -> _Sizing:
    hours = Grid(step_start(grid.start, HOUR, zone), HOUR, 1)
    net = net_load(evidence.load, evidence.renewables, hours, table.window_days)
    days = int(np.isfinite(net.kw).sum() / 24)
    if table.confidence and days < 1:
        whose = "and the history of sun or wind share" if evidence.renewables else "has"
        raise InputError(
            f"history.load {whose} less than a day of data before {local_text(grid.start, zone)}, "
            "so reserve cannot be sized. Add earlier data, or plan a later date."
        )
    young = days < min(_FEW_DAYS, table.window_days) - 1
    notices = (
        (Notice("reserve-estimated", "Reserve is sized from less than a week of history."),)
        if young
        else ()
    )
    hour_of_step = (wall_hours(grid, zone) % 24).tolist()
    limits = [tuple(kw[step] for kw in evidence.limits_kw) for step in range(grid.count)]
    ramps = {}
    for limits_kw in set(limits):  # a source that is out or derated swings that much less
        if np.isfinite(limits_kw).any():
            pairs = zip(evidence.renewables, limits_kw, strict=True)
            limited = [replace(series, kw=np.minimum(series.kw, kw)) for series, kw in pairs]
            ramps[limits_kw] = net_load(evidence.load, limited, hours, table.window_days)
    distributions = {key: ramp_distributions(ramps.get(key, net), zone) for key in set(limits)}

    def by_step(direction: int) -> Quantile:
        pairs = zip(limits, hour_of_step, strict=True)
        steps = [distributions[limits_kw][direction][hour] for limits_kw, hour in pairs]
        return lambda level: np.array([step.quantile_kw(level) for step in steps])

    up = by_step(0)
    down = by_step(1)
    return _Sizing("ramp", up, up, down, days, notices)
