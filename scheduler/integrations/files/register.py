"""Recognises a meter's running total of energy, and turns it into energy per interval."""

import numpy as np

from scheduler.core.series import Floats

_LEAST_RISES = 12


def looks_cumulative(seconds: Floats, values: Floats) -> bool:
    """Power falls about as often as it rises. A total hardly falls, except when it is reset."""
    known = np.isfinite(values)
    if not known.any() or np.ptp(seconds[known]) < 20 * 3600:  # load does rise all morning
        return False
    readings = values[known][np.argsort(seconds[known], kind="stable")]
    before, after = readings[:-1], readings[1:]
    rises, falls = (after > before).sum(), (after < before).sum()
    resets = ((after < before) & (after <= before / 5)).sum()
    return bool(rises >= _LEAST_RISES and resets <= rises / 6 and falls - resets <= rises / 50)


def increments(seconds: Floats, totals: Floats, steps: Floats) -> Floats:
    """The energy of the interval that each reading starts; NaN across a gap or a reset."""
    known = np.flatnonzero(np.isfinite(totals))
    rows = known[np.argsort(seconds[known], kind="stable")]
    readings = totals[rows]
    gained = np.diff(readings)
    one_step = np.abs(np.diff(seconds[rows]) - steps[rows[:-1]]) < steps[rows[:-1]] / 2
    # A meter that drops out reads 0, and then its whole total again.
    peak = np.maximum.accumulate(readings)[:-1]
    returns = (readings[:-1] < peak / 2) & (gained > peak * 0.9)
    energy = np.full(len(totals), np.nan)
    energy[rows[:-1]] = np.where(one_step & (gained >= 0) & ~returns, gained, np.nan)
    return energy
