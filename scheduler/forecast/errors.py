"""Earlier days' forecast errors, rescaled to what they would be under today's conditions.

Each day keeps its own pattern, so that the errors of load, sun and wind can be added day by day.
Arrays have a row for each earlier day and a column for each step; one more row is today.
"""

import numpy as np

from scheduler.core.clock import Indices
from scheduler.core.series import Floats
from scheduler.forecast.forecast import Forecast
from scheduler.forecast.rolling import fading_sum, lagged, trailing_max
from scheduler.settings.quantities import Quantity

_SPELL_HALF_LIFE_DAYS = 7
_SPELL_PRIOR_DAYS = 5  # the window's own mean counts as this many recent days
_CLEAR_SKY_DAYS = 14
_ALIKE_SHARE = 0.25
_FEWEST_ALIKE = 40
_ABOVE_CEILING = 1.1
_LEAST_LOAD = 0.1  # errors grow with the load, but do not vanish with it
_FAINT = 0.02


def rescaled_errors(quantity: Quantity, forecast: Forecast, actual_kw: Floats) -> Floats:
    """Actual less forecast on each earlier day, as if it had been a day like today."""
    errors_kw = actual_kw - forecast.earlier_kw
    if not (np.abs(errors_kw) > 0).any():
        return errors_kw
    forecasts_kw = np.vstack([forecast.earlier_kw, forecast.kw])
    size_kw = error_scale_kw(quantity, forecasts_kw, actual_kw)
    if quantity.is_load:
        load_kw: Floats = _scaled_to_recent_size(errors_kw / size_kw[:-1]) * size_kw[-1]
        return load_kw.clip(-forecast.kw, None)
    ceiling_kw = _ceiling(quantity, forecasts_kw, actual_kw)
    shares = _mapped_to_level(errors_kw / size_kw[:-1], forecasts_kw / size_kw)
    rescaled_kw: Floats = (
        _scaled_to_recent_size(shares) if quantity.is_solar else shares
    ) * size_kw[-1]
    most_kw = np.minimum(_ABOVE_CEILING * ceiling_kw[-1], quantity.capacity_kw)
    return rescaled_kw.clip(-forecast.kw, np.maximum(most_kw - forecast.kw, 0.0))


def is_faultless(errors_kw: Floats) -> bool:
    """Whether a forecast has equalled the history on its earlier days, if it has had two."""
    known = np.isfinite(errors_kw)
    # A tenth is allowed for, since hours that were repaired differ even from a perfect forecast.
    wrong = np.abs(errors_kw) >= 1e-3
    return bool(known.sum(axis=0).min() > 1 and wrong.sum() < 0.1 * known.sum())


def error_scale_kw(quantity: Quantity, forecasts_kw: Floats, actual_kw: Floats) -> Floats:
    """What each step's error is a share of: the load's forecast, or a source's ceiling."""
    if quantity.is_load:
        load_kw: Floats = forecasts_kw + _LEAST_LOAD * forecasts_kw[-1].mean() + 1e-9
        return load_kw
    ceiling_kw = _ceiling(quantity, forecasts_kw, actual_kw)
    faint_kw = _FAINT * np.nan_to_num(ceiling_kw).max(axis=1, keepdims=True)
    source_kw: Floats = ceiling_kw + faint_kw + 1e-9
    return source_kw


def _ceiling(quantity: Quantity, forecasts_kw: Floats, actual_kw: Floats) -> Floats:
    """The most that each step could give: the rating, or for an array the season's clear sky."""
    if not quantity.is_solar:
        return np.full(forecasts_kw.shape, quantity.capacity_kw)
    seen_kw = lagged(np.vstack([actual_kw, actual_kw[-1]]), 1)
    return np.fmax(trailing_max(seen_kw, _CLEAR_SKY_DAYS), forecasts_kw)


def _mapped_to_level(errors: Floats, levels: Floats) -> Floats:
    """Mapped to today's level of forecast: a calm one cannot fall, nor a clear one rise.

    Each error is ranked among the days of its own level, and replaced by the error of that rank
    among the days whose level was nearest to today's.
    """
    known = np.isfinite(errors)
    days = known.sum(axis=0)
    alike = np.clip((_ALIKE_SHARE * days).astype(int), np.minimum(days, _FEWEST_ALIKE), None)
    level_ranks = _ranks(np.where(known, levels[:-1], np.inf))
    sorted_errors = _errors_of_like_days(errors, levels, level_ranks, alike)
    quantiles = _quantiles_within_level(errors, level_ranks, alike)

    last = np.maximum(alike - 1, 0)
    place = np.clip(quantiles * (alike + 1) - 1, 0, last)
    below = place.astype(int)
    steps = np.arange(errors.shape[1])
    low = sorted_errors[below, steps]
    high = sorted_errors[np.minimum(below + 1, last), steps]
    return np.where(known, low + (high - low) * (place - below), np.nan)


def _errors_of_like_days(
    errors: Floats, levels: Floats, level_ranks: Indices, alike: Indices
) -> Floats:
    """Those of the `alike` days nearest to today's level, sorted, and scaled to today's room."""
    known = np.isfinite(errors)
    earlier = levels[:-1]
    today = levels[-1]
    lower_days = (known & (earlier < today)).sum(axis=0)
    no_higher_days = (known & (earlier <= today)).sum(axis=0)
    today_rank = (lower_days + no_higher_days) // 2
    first = np.clip(today_rank - alike // 2, 0, known.sum(axis=0) - alike)
    is_nearest = (level_ranks >= first) & (level_ranks < first + alike)
    room_to_fall = (today + _FAINT) / (earlier + _FAINT)
    room_to_rise = (_ABOVE_CEILING - today) / (_ABOVE_CEILING - earlier)
    scaled = errors * np.where(errors < 0, room_to_fall, room_to_rise)
    return np.sort(np.where(is_nearest, scaled, np.nan), axis=0)


def _quantiles_within_level(errors: Floats, level_ranks: Indices, alike: Indices) -> Floats:
    """The days are cut by level into groups of about `alike`. Each error's quantile in its own."""
    known = np.isfinite(errors)
    days = known.sum(axis=0)
    groups = np.maximum(1, days // np.maximum(alike, 1))
    group = level_ranks * groups // np.maximum(days, 1)
    start = np.ceil(group * days / groups)
    end = np.ceil((group + 1) * days / groups)
    by_group_then_error = 100 * group + errors.clip(-40, 40)
    rank = _ranks(np.where(known, by_group_then_error, np.inf)) - start
    quantiles: Floats = (rank + 1) / (end - start + 1)
    return quantiles


def _ranks(values: Floats) -> Indices:
    """Each value's place in its column, from 0 for the least."""
    order = np.argsort(values, axis=0)
    ranks = np.empty_like(order)
    ranks[order, np.arange(values.shape[1])] = np.arange(len(values))[:, None]
    return ranks


def _scaled_to_recent_size(errors: Floats) -> Floats:
    """Rescaled to how large errors have lately been: they come in spells, and with the season.

    Half the evidence is of the same sign and half of either, so that a drift is covered on its own
    side. Likewise, half is of the same step and half of the whole day.
    """
    known = np.isfinite(errors)
    size = np.nan_to_num(np.abs(errors))
    rescaled = np.where(known, 0.0, np.nan)
    seen = _until_each_day(known.astype(float))
    for side in (np.fmax(errors, 0.0), np.fmin(errors, 0.0)):
        evidence = np.abs(side) + size / 2
        usual = evidence.sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        total = _until_each_day(evidence) + _SPELL_PRIOR_DAYS * usual + 1e-9
        count = seen + _SPELL_PRIOR_DAYS
        lately = np.sqrt(total / count * (total.sum(axis=1) / count.sum(axis=1))[:, None])
        rescaled += side * lately[-1] / lately[:-1]
    return rescaled


def _until_each_day(values: Floats) -> Floats:
    """The fading sum of the days before each day, and before today."""
    return fading_sum(np.vstack([np.zeros(values.shape[1]), values]), _SPELL_HALF_LIFE_DAYS)
