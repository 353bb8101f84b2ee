"""PV that was held back, which a meter records as poor sun."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scheduler.core.series import PowerSeries, PvLimit
from scheduler.core.timegrid import HOUR
from scheduler.forecast.cleaning import by_day

Mask = NDArray[np.bool_]

_AT_LIMIT = 0.02
_FLAT, _FLAT_HOURS, _WELL_BELOW = 0.005, 3, 0.85
_MEMORY_DAYS, _DAYS_COMPARED = 60, 14


def restore_curtailed(
    pv: PowerSeries, limits: Sequence[PvLimit], signal: PowerSeries | None
) -> PowerSeries:
    """Replace each held-back value by the mean of recent free ones that were at least as high."""
    if not np.isfinite(pv.kw).any():
        return pv
    held = _at_planned_limit(pv, limits) | _flat_topped(pv)
    if signal is not None:
        held |= signal.means(pv.start, pv.step, len(pv.kw)) > 0
    free = by_day(np.where(held, np.nan, pv.kw), pv)
    restored = pv.kw.copy()
    for index in np.flatnonzero(held):
        day, slot = divmod(int(index), free.shape[1])
        earlier = free[max(0, day - _MEMORY_DAYS) : day, slot]
        higher = earlier[earlier >= pv.kw[index]][-_DAYS_COMPARED:]
        if higher.size:
            restored[index] = higher.mean()
    return PowerSeries(pv.start, pv.step, restored)


def _at_planned_limit(pv: PowerSeries, limits: Sequence[PvLimit]) -> Mask:
    limit_kw = np.full(len(pv.kw), np.nan)
    for limit in limits:
        first, last = (limit.start - pv.start) // pv.step, -((pv.start - limit.end) // pv.step)
        limit_kw[max(0, first) : max(0, last)] = limit.kw
    at_limit: Mask = np.abs(pv.kw - limit_kw) <= _AT_LIMIT * limit_kw
    return at_limit


def _flat_topped(pv: PowerSeries) -> Mask:
    """Hours on end at one value, well under what that time of day has given: the sun is not so."""
    span = _FLAT_HOURS * HOUR // pv.step
    window = pd.Series(pv.kw).rolling(span)
    highest, lowest = window.max().to_numpy(), window.min().to_numpy()
    ends_flat = (highest - lowest <= _FLAT * highest) & (lowest > 0)
    best = pd.DataFrame(by_day(pv.kw, pv)).rolling(_MEMORY_DAYS, min_periods=1).max().to_numpy()
    best_in_window = pd.Series(best.ravel()[: len(pv.kw)]).rolling(span).max().to_numpy()
    ends_flat &= highest < _WELL_BELOW * best_in_window
    return np.convolve(ends_flat, np.ones(span))[span - 1 :] > 0
