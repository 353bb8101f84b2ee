"""Statistics along a series and across its days, fast enough to redo for every plan."""

from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from scheduler.core.clock import Indices
from scheduler.core.series import Floats
from scheduler.core.timegrid import DAY

Mask = NDArray[np.bool_]

_FORGOTTEN_AFTER_HALF_LIVES = 20


def by_day(values: Floats, step: timedelta) -> Floats:
    """A row for each 24 hours from the first value, padded with NaN."""
    per_day = DAY // step
    return np.append(values, np.full(-len(values) % per_day, np.nan)).reshape(-1, per_day)


def lagged(values: Floats, count: int, before: float = np.nan) -> Floats:
    """The rows moved `count` later."""
    moved = np.full(values.shape, before)
    moved[count:] = values[: max(0, len(values) - count)]
    return moved


def trailing_max(values: Floats, count: int) -> Floats:
    """The greatest of each row and the `count - 1` before it. Gaps are passed over."""
    greatest = values.copy()
    reach = 1
    while reach < count:
        shift = min(reach, count - reach)
        greatest[shift:] = np.fmax(greatest[shift:], greatest[:-shift])
        reach += shift
    return greatest


def trailing_sum(values: Floats, count: int) -> Floats:
    """The sum of each row and the `count - 1` before it."""
    running = np.cumsum(values, axis=0)
    return running - lagged(running, count, 0.0)


def trailing_median(values: Floats, count: int, fewest: int) -> Floats:
    """The median of the `count` rows before each; NaN where fewer than `fewest` are known."""
    windows = np.stack([lagged(values, back + 1) for back in range(count)], axis=-1)
    known = trailing_sum(lagged(np.isfinite(values) * 1.0, 1, 0.0), count).astype(int)
    windows.sort(axis=-1)
    middle = windows.ravel()[np.arange(known.size) * count + known.ravel() // 2]
    return np.where(known >= fewest, middle.reshape(known.shape), np.nan)


def fading_sum(values: Floats, half_life: float) -> Floats:
    """The sum of the rows so far, each halving in weight every `half_life` rows."""
    total = values.copy()
    shift = 1
    while shift < min(len(values), _FORGOTTEN_AFTER_HALF_LIVES * half_life):
        total[shift:] += 0.5 ** (shift / half_life) * total[:-shift]
        shift *= 2
    return total


def fading_mean(values: Floats, half_life: float) -> Floats:
    """The mean of the rows so far, each halving in weight every `half_life` known rows."""
    known = np.isfinite(values)
    total = np.where(known, values, 0.0)
    kept = np.where(known, 0.5 ** (1 / half_life), 1.0)
    weight = (1 - 0.5 ** (np.cumsum(known, axis=0) / half_life)) / (1 - 0.5 ** (1 / half_life))
    shift = 1
    while shift < len(values):  # each pass doubles how far back the sums reach
        total[shift:] += kept[shift:] * total[:-shift]
        kept[shift:] *= kept[:-shift]
        shift *= 2
    mean: Floats = total / np.where(weight > 0, weight, np.nan)
    return mean


def percentile(values: Floats, share: float, default: float = np.nan) -> float:
    """The known value below which that share of them lie."""
    known = values[np.isfinite(values)]
    rank = round(share * (known.size - 1))
    return float(np.partition(known, rank)[rank]) if known.size else default


def runs(mask: Mask) -> tuple[Indices, Indices]:
    """Where each unbroken run of true values starts, and where it has ended."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def covered(starts: Indices, ends: Indices, count: int) -> Mask:
    """True from each start to its end."""
    steps = np.bincount(starts, minlength=count + 1) - np.bincount(ends, minlength=count + 1)
    return np.cumsum(steps[:count]) > 0


def lasting(mask: Mask, count: int) -> Mask:
    """Only the runs that are at least `count` long."""
    starts, ends = runs(mask)
    long = ends - starts >= count
    return covered(starts[long], ends[long], len(mask))


def bridged(mask: Mask, across: Mask) -> Mask:
    """The mask, with each gap closed that lies wholly in `across`."""
    starts, ends = runs(mask)
    breaks = np.append(0, np.cumsum(~across))
    closed = breaks[starts[1:]] == breaks[ends[:-1]]
    return mask | covered(ends[:-1][closed], starts[1:][closed], len(mask))


def level_runs(values: Floats, tolerance: float) -> tuple[Indices, Indices]:
    """The start and end of each run of one value, be it only one long."""
    starts = np.flatnonzero(~(np.abs(np.diff(values, prepend=np.nan)) <= tolerance))
    return starts, np.append(starts[1:], len(values))
