"""A forecast from the last few weeks: the usual shape of a day, scaled by how things stand now.

The same forecast is made as of this hour on each earlier day, from what was known then. Those
hindcasts teach it how long a departure from the usual lasts, and show the reserve its errors.
"""

import numpy as np
import pandas as pd

from scheduler.core.series import Floats
from scheduler.forecast.clock import Indices

_DAY, _WEEK = 24, 168
_SHAPE_HALF_LIFE_DAYS = 5
_WEEKDAY_HALF_LIFE_WEEKS = 10
_DEPARTURE_HALF_LIVES_HOURS = (0.5, 2, 12)
_WARM_UP_DAYS = 3  # hindcasts on less history than this say nothing about later ones
_CAUTION = 0.025  # ridge, in squared mean power: a few days of evidence move the weights little


def forecast_and_hindcast(
    known_kw: Floats, clock: Indices, leads: Indices, days: int, *, weekly: bool
) -> Floats:
    """A row for each of `days` earlier origins and a last for now; a column for each lead.

    `known_kw` is hourly up to now. `clock` numbers those hours and the coming ones.
    """
    slots = clock - clock[0]
    by_slot = np.full(slots[len(known_kw) - 1] + 1, np.nan)
    by_slot[slots[: len(known_kw)]] = known_kw
    shape = _running_profile(by_slot, _DAY, _SHAPE_HALF_LIFE_DAYS)
    expected = _lagged(shape, _DAY, np.nan)
    weekday = _weekday_factors(by_slot, expected) if weekly else np.ones_like(by_slot)
    departures = _departures(by_slot, expected * _lagged(weekday, _WEEK, 1.0))

    origins = np.arange(len(known_kw), 0, -_DAY)[::-1]
    targets, last_seen = origins[:, None] + leads, slots[origins - 1]
    usual = _latest(shape, slots[targets], last_seen, _DAY, np.nan)
    usual *= _latest(weekday, slots[targets], last_seen, _WEEK, 1.0)
    actual = np.append(known_kw, np.nan)[np.minimum(targets, len(known_kw))]
    features = usual[..., None] * departures[last_seen][:, None, :]
    ridge = _CAUTION * float(np.nanmean(known_kw)) ** 2 + 1e-9
    weights = _weights_known_at_origin(features, actual - usual, leads, ridge)
    forecasts = np.maximum(0.0, usual + (features * weights).sum(axis=-1))

    forecasts[: min(_WARM_UP_DAYS, len(origins) - 1)] = np.nan
    padding = np.full((max(0, days + 1 - len(origins)), len(leads)), np.nan)
    return np.vstack([padding, forecasts[-(days + 1) :]])


def _fading_mean(values: Floats, half_life: float) -> Floats:
    mean = pd.DataFrame(values).ewm(halflife=half_life, ignore_na=True).mean()
    return mean.to_numpy().reshape(values.shape)


def _running_profile(values: Floats, period: int, half_life: float) -> Floats:
    """At each hour, the fading mean of that hour of the day (or week) so far."""
    padded = np.append(values, np.full(-len(values) % period, np.nan))
    return _fading_mean(padded.reshape(-1, period), half_life).ravel()[: len(values)]


def _lagged(values: Floats, hours: int, before: float) -> Floats:
    return np.append(np.full(hours, before), values)[: len(values)]


def _latest(
    profile: Floats, targets: Indices, last_seen: Indices, period: int, before: float
) -> Floats:
    """The newest entry of the profile for each target's hour, as of its origin."""
    index = last_seen[:, None] - (last_seen[:, None] - targets) % period
    return np.where(index >= 0, profile[np.maximum(index, 0)], before)


def _weekday_factors(values: Floats, expected: Floats) -> Floats:
    ratio = np.clip(values / np.where(expected > 0, expected, np.nan), 0.2, 5.0)
    ratio /= pd.Series(ratio).rolling(_WEEK, min_periods=_DAY).mean().to_numpy()
    # A made-up ordinary week comes first, so that one odd Monday is not taken for all Mondays.
    factors = _running_profile(np.append(np.ones(_WEEK), ratio), _WEEK, _WEEKDAY_HALF_LIFE_WEEKS)
    return factors[_WEEK:]


def _departures(values: Floats, expected: Floats) -> Floats:
    """The share by which the last hours ran above the expected, at several lengths of memory."""
    known = np.isfinite(values + expected)
    excess, level = np.where(known, values - expected, 0.0), np.where(known, expected, 0.0)
    floor = 0.02 * np.cumsum(level) / np.arange(1, len(level) + 1) + 1e-9  # for nights and gaps
    shares = [
        _fading_mean(excess, hours) / (_fading_mean(level, hours) + floor)
        for hours in _DEPARTURE_HALF_LIVES_HOURS
    ]
    departures: Floats = np.column_stack(shares).clip(-1.0, 1.0)
    return departures


def _weights_known_at_origin(
    features: Floats, misses: Floats, leads: Indices, ridge: float
) -> Floats:
    """For each origin and lead, a ridge regression on the hindcasts that had ended by then."""
    usable = np.isfinite(misses)[..., None]
    x, y = np.where(usable, features, 0.0), np.where(usable, misses[..., None], 0.0)
    gram = np.cumsum(x[..., :, None] * x[..., None, :], axis=0) + ridge * np.eye(x.shape[-1])
    weights = np.linalg.solve(gram, np.cumsum(x * y, axis=0)[..., None])[..., 0]
    ended = np.arange(len(x))[:, None] - (leads // _DAY + 1)
    return np.where(ended[..., None] >= 0, weights[np.maximum(ended, 0), np.arange(len(leads))], 0)
