"""Sun and wind that were held back, which a meter records as poor weather."""

import numpy as np

from scheduler.core.series import Floats, PowerSeries
from scheduler.core.timegrid import DAY, HOUR
from scheduler.forecast.rolling import Mask, by_day, lasting, runs, trailing_max
from scheduler.settings.quantities import Quantity

_AT_LIMIT = 0.02
_FLAT = 0.005  # values this close, as a share, count as one
_FLAT_HOURS = 3
_WELL_BELOW = 0.85  # of the most that the time of day has lately given
_LEAST_CAP = 0.15  # of the rating
_MEMORY_DAYS = 60
_DAYS_COMPARED = 14


def at_limit(total_kw: Floats, limit_kw: Floats) -> Mask:
    """Where the renewables together gave just what the active plan let through."""
    reached: Mask = np.abs(total_kw - limit_kw) <= _AT_LIMIT * limit_kw
    return reached


def restore_curtailed(quantity: Quantity, metered: PowerSeries, held: Mask) -> PowerSeries:
    """Replace each held-back value by the mean of recent free ones that were at least as high.

    `held` is what is known to have been held back. A flat top shows more.
    """
    if not np.isfinite(metered.kw).any():
        return metered
    held = (held | _flat_topped(quantity, metered)) & np.isfinite(metered.kw)
    free = np.where(held, np.nan, metered.kw)
    index = np.flatnonzero(held)
    back = index[:, None] - np.arange(1, _MEMORY_DAYS + 1) * (DAY // metered.step)
    earlier = free[np.maximum(back, 0)]
    higher = (back >= 0) & (earlier >= metered.kw[index, None])
    higher &= np.cumsum(higher, axis=1) <= _DAYS_COMPARED
    counts = higher.sum(axis=1)
    restored = metered.kw.copy()
    means = np.where(higher, earlier, 0.0).sum(axis=1) / np.maximum(counts, 1)
    restored[index] = np.where(counts > 0, means, metered.kw[index])
    return PowerSeries(metered.start, metered.step, restored)


def _flat_topped(quantity: Quantity, metered: PowerSeries) -> Mask:
    """Hours on end at one value, well under what it can give: weather is not so steady."""
    kw = metered.kw
    span = _FLAT_HOURS * HOUR // metered.step
    per_day = DAY // metered.step
    steady = lasting((np.abs(np.diff(kw)) <= _FLAT * kw[1:]) & (kw[1:] > 0), span - 1)
    flat = np.zeros(len(kw), dtype=bool)
    if not steady.any():
        return flat
    best = trailing_max(by_day(kw, metered.step), _MEMORY_DAYS).ravel()
    for start, last in zip(*runs(steady), strict=True):
        run = slice(start, last + 1)
        highest = kw[run].max()
        is_level = highest - kw[run].min() <= _FLAT * highest
        capped = is_level and highest < _WELL_BELOW * best[run].max()
        if capped and not quantity.is_solar:  # a steady breeze is a cap only if nothing passes it
            around = np.nanmax(kw[max(0, start - per_day // 4) : last + per_day // 4])
            capped = highest >= max(around / (1 + _FLAT), _LEAST_CAP * quantity.capacity_kw)
        flat[run] = capped
    return flat
