"""Earlier days' forecast errors, rescaled to what they would be under today's conditions.

An error is divided by the size that errors had in its conditions, and multiplied by the size that
they have in today's. Arrays have a row for each earlier day and a column for each step; where
there is one more row, it is today.
"""

import numpy as np

from scheduler.core.series import Floats
from scheduler.core.timegrid import DAY, Grid
from scheduler.forecast.daylight import SEASON_DAYS
from scheduler.forecast.forecast import Forecast
from scheduler.forecast.rolling import fading_sum, lagged, trailing_max
from scheduler.settings.quantities import Quantity

_SPELL_HALF_LIFE_DAYS = 10
_SPELL_PRIOR_DAYS = 5  # the window's own spread counts as this many recent days
_LEVELS = 5
_LEVEL_PRIOR_DAYS = 3
_ABOVE_BRIGHTEST = 1.1
_FAINT = 0.02


def rescaled_errors(
    quantity: Quantity, forecast: Forecast, actual_kw: Floats, grid: Grid
) -> Floats:
    """Actual less forecast on each earlier day, as if it had been a day like today."""
    errors_kw = actual_kw - forecast.earlier_kw
    if not np.isfinite(errors_kw).any():
        return errors_kw
    if quantity.is_load:
        return np.maximum(_for_spell(errors_kw, grid), -forecast.kw)
    forecasts_kw = np.vstack([forecast.earlier_kw, forecast.kw])
    ceiling_kw = _ceiling(quantity, forecasts_kw, actual_kw, grid)
    size_kw = ceiling_kw + _FAINT * np.nan_to_num(ceiling_kw).max(axis=1, keepdims=True) + 1e-9
    shares = _for_level(errors_kw / size_kw[:-1], forecasts_kw / size_kw)
    most_kw = np.minimum(_ABOVE_BRIGHTEST * ceiling_kw[-1], quantity.capacity_kw)
    rescaled_kw: Floats = _for_spell(shares, grid) * size_kw[-1]
    return rescaled_kw.clip(-forecast.kw, np.maximum(most_kw - forecast.kw, 0.0))


def _ceiling(quantity: Quantity, forecasts_kw: Floats, actual_kw: Floats, grid: Grid) -> Floats:
    """The most that each step could give: the rating, or for an array the season's clear sky."""
    if not quantity.is_solar:
        return np.full(forecasts_kw.shape, quantity.capacity_kw)
    seen_kw = lagged(np.vstack([actual_kw, actual_kw[-1]]), 1)
    return np.fmax(trailing_max(seen_kw, SEASON_DAYS), forecasts_kw)


def _for_level(errors: Floats, levels: Floats) -> Floats:
    """Rescaled to today's level of forecast: a calm one cannot fall, nor a clear one rise."""
    known, columns = np.isfinite(errors), errors.shape[1]
    position = np.clip(np.nan_to_num(levels), 0, 1 - 1e-9) * (_LEVELS - 1)
    below = position.astype(int)
    cell, share = below * columns + np.arange(columns), position - below

    def totals(values: Floats) -> Floats:
        """By level and step. Each day counts toward the two levels that it lies between."""
        cells, upper, size = cell[:-1].ravel(), (values * share[:-1]).ravel(), _LEVELS * columns
        sums: Floats = np.bincount(cells, values.ravel() - upper, size).astype(float)
        sums += np.bincount(cells + columns, upper, size)
        return sums.reshape(_LEVELS, columns)

    days, rescaled = totals(known * 1.0), np.where(known, 0.0, np.nan)
    for side in (np.fmax(errors, 0.0), np.fmin(errors, 0.0)):
        squares = totals(side**2)
        overall = squares.sum(axis=0) / np.maximum(days.sum(axis=0), 1)
        spread = np.sqrt((squares + _LEVEL_PRIOR_DAYS * overall) / (days + _LEVEL_PRIOR_DAYS))
        size = spread.ravel()[cell] * (1 - share) + spread.ravel()[cell + columns] * share + 1e-12
        rescaled += side * size[-1] / size[:-1]
    return rescaled


def _for_spell(errors: Floats, grid: Grid) -> Floats:
    """Rescaled to how large errors have lately been: they come in spells, and with the season."""
    first_day = errors[:, : DAY // grid.step]
    known = np.isfinite(first_day)
    size, count = np.where(known, np.abs(first_day), 0.0).sum(axis=1), known.mean(axis=1)
    if not size.any():
        return errors
    prior = _SPELL_PRIOR_DAYS * size.sum() / count.sum()
    size, count = (fading_sum(np.append(0.0, v), _SPELL_HALF_LIFE_DAYS) for v in (size, count))
    lately = (size + prior) / (count + _SPELL_PRIOR_DAYS)
    rescaled: Floats = errors * (lately[-1] / lately[:-1])[:, None]
    return rescaled
