"""Finds the step between time stamps, which may change part-way, or that they have none."""

import numpy as np
from numpy.typing import NDArray

from scheduler.core.series import Floats

LONGEST_STEP = 3600
# A finer step is averaged: this bounds the grid.
FINEST_STEP = 300
AVERAGED_STEP = 900

_DAY = 86_400
_LEAST_UNEVEN = 3
_SECONDS = [1, 2, 3, 4, 5, 6, 10, 15, 20, 30]
_MINUTES = [1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60, 120]
_USUAL = np.array([*_SECONDS, *(60 * minutes for minutes in _MINUTES)], dtype=float)
_LEAST_RUN = 12  # fewer equal spacings in a row may be gaps, rather than a new step
_LEAST_FINER_RUN = 3  # gaps cannot explain a shorter spacing


def find_steps(seconds: Floats) -> Floats:
    """The step at each interval's start, in seconds, for times in any order."""
    times, time_of = np.unique(np.round(seconds), return_inverse=True)
    if len(times) < 2:
        return np.full(len(seconds), float(LONGEST_STEP))
    spacings = _nominal(np.diff(times))
    firsts = np.flatnonzero(np.diff(spacings, prepend=0))
    lengths = np.diff(firsts, append=len(spacings))
    runs = np.repeat(lengths, lengths)
    steady = runs >= _LEAST_RUN
    if not steady.any():
        steady = spacings == _commonest(spacings)
    finer = (runs >= _LEAST_FINER_RUN) & (1.4 * spacings < _spread(spacings, steady)[:-1])
    return _spread(spacings, steady | finer)[time_of]


def are_uneven(seconds: Floats, gaps_count: bool) -> bool:
    """Whether sorted times follow no step, as when a logger writes a row at each change.

    With `gaps_count`, so do times on a step of which many are absent.
    """
    times = np.unique(np.round(seconds))
    spacings = np.diff(times)
    if len(spacings) < _LEAST_UNEVEN or (spacings <= LONGEST_STEP).mean() < 0.2:
        return False
    steps = find_steps(times)[:-1]
    ratios = spacings / steps
    days = float(np.minimum(spacings, _DAY).sum()) / _DAY
    off_step = np.abs(ratios - np.maximum(1, ratios.round())) * (steps <= LONGEST_STEP)
    if (off_step > 0.4).sum() >= max(_LEAST_UNEVEN, 0.01 * len(spacings)):
        return True
    if (off_step > 0.15).sum() > max(_LEAST_RUN, 0.4 * len(spacings)):
        return True
    if np.count_nonzero(np.diff(steps)) > max(4, days):
        return True
    gaps = spacings > 1.5 * np.minimum(steps, LONGEST_STEP)
    brief = (ratios > 4.5) & (steps < FINEST_STEP) & (spacings <= 2 * LONGEST_STEP)
    often = brief.sum() > max(4, days) and spacings[brief].sum() > 0.1 * days * _DAY
    return gaps_count and bool(often or (gaps.sum() > _LEAST_RUN and gaps.mean() > 0.25))


def _spread(spacings: Floats, is_steady: NDArray[np.bool_]) -> Floats:
    """Between two steady runs, the finer step holds unless the spacing is just the coarser."""
    steady = np.flatnonzero(is_steady)
    following = np.searchsorted(steady, np.arange(len(spacings) + 1))
    after = spacings[steady[np.minimum(following, len(steady) - 1)]]
    before = spacings[steady[np.maximum(following - 1, 0)]]
    own = np.append(spacings, spacings[-1])
    coarser = np.maximum(before, after)
    return np.where(own == coarser, coarser, np.minimum(before, after))


def _nominal(spacings: Floats) -> Floats:
    """Each spacing as the nearest usual step, or as the file's own unusual one."""
    typical = float(np.median(spacings))
    is_exact = typical % 60 == 0 and (spacings == typical).mean() > 0.5
    steps = np.union1d(_USUAL, [typical]) if is_exact else _USUAL
    return steps[np.searchsorted(np.sqrt(steps[:-1] * steps[1:]), spacings)]


def _commonest(spacings: Floats) -> float:
    """The shortest spacing that is common: longer ones are then gaps."""
    steps, counts = np.unique(spacings, return_counts=True)
    mode = steps[counts.argmax()]
    return float(steps[(2 * counts >= counts.max()) & (mode % steps == 0)][0])
