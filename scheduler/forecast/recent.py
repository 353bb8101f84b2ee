"""A forecast from the last few weeks: the usual day, moved by how things stand now.

The same forecast is made as of this hour on each earlier day, from what was known then. Those
hindcasts teach it how long a departure from the usual lasts, and show the reserve its errors.
"""

from dataclasses import dataclass, replace

import numpy as np

from scheduler.core.clock import Indices
from scheduler.core.series import Floats
from scheduler.forecast.regression import weights_known_at_origin
from scheduler.forecast.rolling import fading_mean, fading_sum, lagged, trailing_max, trailing_sum

_DAY = 24
_WEEK = 168
_FIRST_MONDAY = 4  # days after 1970 began
_SHAPE_HALF_LIFE_DAYS = 5
_WEEKDAY_HALF_LIFE_WEEKS = 10
_HOLIDAY_HALF_LIFE_DAYS = 10
_LOAD_DEPARTURE_HALF_LIVES_HOURS = (0.5, 2, 12)
_SUN_DEPARTURE_HALF_LIVES_HOURS = (0.5, 3.0)
# How far one hour is believed to differ from those before it, as a share of what is expected.
_LOAD_JUMP = 0.06
_SUN_JUMP = 0.02
_SUN_SHAPE_JUMP = 1.0
_WIND_JUMP = 0.05  # here, of the most that it has given
_FAINT = 0.02  # a share of mean power, below which an hour says little about the day
_NEWEST_FADES_HOURS = 5
_WARM_UP_DAYS = 3  # hindcasts on less history than this say nothing about later ones
# The regressions' ridges, in squared mean power: a few days of evidence move the weights little.
_LOAD_RIDGE = 0.025
_SUN_RIDGE = 0.5
_WIND_RIDGE = 5.0

_WIND_SEASON_HALF_LIFE_DAYS = 4
_WIND_DAY_HALF_LIFE_DAYS = 15
_WIND_FADES_HOURS = 120
_SPELL_HOURS = 6
_LULL_HOURS = 12
# A robust fit weighs each miss by the usual one over its own. These are shares of mean power.
_SMALL_MISS = 0.1
_USUAL_MISS = 0.3


@dataclass(frozen=True, eq=False)
class Hindcast:
    """An hourly history up to now, laid out for forecasting from this hour of each of its days."""

    known_kw: Floats
    clock: Indices
    """Numbers the known hours and the coming ones."""
    leads: Indices
    """The hours to forecast, counted from the end of what is known."""

    def load(self, holidays: Indices, rest_day: int) -> Floats:
        """A row for each origin, the last being now; a column for each lead.

        It is the usual day, times a factor for the weekday or holiday, moved by recent departures.
        `rest_day` is the weekday that a holiday is most like, with Monday as 0.
        """
        kw = self._by_clock()
        first_hour = int(self.clock[0])
        is_holiday = np.isin(np.arange(first_hour, self.clock[-1] + 1) // _DAY, holidays)
        was_holiday = is_holiday[: len(kw)]
        ordinary_kw = np.where(was_holiday, np.nan, kw)
        rough_kw = _expected(ordinary_kw)
        weekday = _weekday_factors(ordinary_kw, rough_kw)
        factors = _DayFactors(weekday, np.ones(len(kw)), is_holiday, rest_day, first_hour)
        every_hour = np.arange(len(kw))[:, None]
        if is_holiday.any():
            against_rest_days = kw / _positive(rough_kw * factors.before(every_hour))
            factors = replace(factors, holiday=_holiday_factors(against_rest_days, is_holiday))
        factor = factors.before(every_hour)

        kw = _without_jumps(kw, rough_kw * factor, _LOAD_JUMP)
        shape_kw = _profile(np.where(was_holiday, np.nan, kw), _DAY, _SHAPE_HALF_LIFE_DAYS)
        shape_kw = np.where(np.isnan(shape_kw), kw, shape_kw)  # a history that begins on a holiday
        targets, last_seen = self._slots()
        usual_kw = _latest(shape_kw, targets, last_seen, _DAY) * factors.at(targets, last_seen)
        expected_kw = lagged(shape_kw, _DAY) * factor
        departures = _departures(kw, expected_kw, _LOAD_DEPARTURE_HALF_LIVES_HOURS)
        return self._corrected(usual_kw, usual_kw * departures[:, last_seen], _LOAD_RIDGE)

    def sun(self) -> Floats:
        """As `load`, for an array: the usual day, moved by how cloudy the last hours were."""
        rough_kw = _expected(self.known_kw)
        steady_kw = _without_jumps(self.known_kw, rough_kw, _SUN_JUMP)
        plausible_kw = _without_jumps(self.known_kw, rough_kw, _SUN_SHAPE_JUMP)
        shape_kw = _profile(plausible_kw, _DAY, _SHAPE_HALF_LIFE_DAYS)
        expected_kw = lagged(shape_kw, _DAY)
        targets, last_seen = self._slots()
        usual_kw = _latest(shape_kw, targets, last_seen, _DAY)
        departures = _departures(steady_kw, expected_kw, _SUN_DEPARTURE_HALF_LIVES_HOURS)
        jump = np.nan_to_num((self.known_kw - steady_kw) / _size(expected_kw)).clip(-1.0, 1.0)
        shares = [*departures[:, last_seen], jump[last_seen] * self._brief()]
        return self._corrected(usual_kw, np.array([usual_kw * s for s in shares]), _SUN_RIDGE)

    def wind(self) -> Floats:
        """As `load`, for a source with no fixed day: the last hours, fading into the season."""
        kw = self.known_kw
        targets, last_seen = self._slots()
        median_kw = _median_of_three(kw)
        jump_kw = _WIND_JUMP * np.fmax.accumulate(kw)
        steady_kw = np.clip(kw, median_kw - jump_kw, median_kw + jump_kw)
        season_kw = fading_mean(kw, _DAY * _WIND_SEASON_HALF_LIFE_DAYS)
        excess_kw = np.nan_to_num(steady_kw - season_kw)
        fade = np.exp(-self.leads / _WIND_FADES_HOURS)
        persisting_kw = season_kw[last_seen] + excess_kw[last_seen] * fade
        persisting_kw += np.nan_to_num(kw - steady_kw)[last_seen] * self._brief()

        trend_kw = np.nan_to_num(kw - lagged(kw, 1))
        lull_kw = np.nan_to_num(trailing_max(steady_kw, _LULL_HOURS) - steady_kw)
        spell_kw = fading_sum(excess_kw, _SPELL_HOURS) * (1 - 0.5 ** (1 / _SPELL_HOURS))
        shape_kw = _profile(kw, _DAY, _WIND_DAY_HALF_LIFE_DAYS)
        diurnal_kw = shape_kw - trailing_sum(np.nan_to_num(shape_kw), _DAY) / _DAY
        diurnal_then_kw = _latest(diurnal_kw, targets, last_seen, _DAY)
        features = np.broadcast_arrays(
            trend_kw[last_seen] * self._brief(),
            excess_kw[last_seen],
            lull_kw[last_seen],
            spell_kw[last_seen],
            np.nan_to_num(diurnal_then_kw - diurnal_kw[last_seen] * fade),
        )
        return self._corrected(persisting_kw, np.array(features), _WIND_RIDGE, robust=True)

    def _hours(self) -> Indices:
        return self.clock[: len(self.known_kw)]

    def _by_clock(self) -> Floats:
        """The known hours by the local clock, with a gap for one that a clock change skips."""
        slots = self._hours() - self.clock[0]
        values = np.full(slots.max() + 1, np.nan)
        values[slots] = self.known_kw
        return values

    def _origins(self) -> Indices:
        """A column of the hours from which a forecast is made: now, and whole days earlier."""
        return np.arange(len(self.known_kw), 0, -_DAY)[::-1, None]

    def _slots(self) -> tuple[Indices, Indices]:
        """Each origin's target hours and its last known hour, counted by the clock."""
        slots = self.clock - self.clock[0]
        origins = self._origins()
        return slots[origins + self.leads], slots[origins - 1]

    def _brief(self) -> Floats:
        """What the newest reading alone says counts for a few hours only: it may be a false one."""
        return np.exp(-((self.leads / _NEWEST_FADES_HOURS) ** 2))

    def _corrected(
        self, first_guess_kw: Floats, features: Floats, ridge: float, *, robust: bool = False
    ) -> Floats:
        """The first guess, plus a regression of its earlier misses on the features.

        `robust` weighs large misses less: wind is often all or nothing, and seldom its mean.
        """
        known_kw = self.known_kw
        targets = np.minimum(self._origins() + self.leads, len(known_kw))
        misses_kw = np.append(known_kw, np.nan)[targets] - first_guess_kw
        mean_kw = float(np.nanmean(known_kw)) + 1e-9
        scale = (
            np.sqrt(_USUAL_MISS / (np.abs(misses_kw) / mean_kw + _SMALL_MISS)) if robust else 1.0
        )
        ridge_kw2 = ridge * mean_kw**2 + 1e-9
        weights = weights_known_at_origin(
            features * scale, misses_kw * scale, self.leads, ridge_kw2
        )
        forecasts_kw: Floats = np.maximum(0.0, first_guess_kw + (features * weights).sum(axis=0))
        forecasts_kw[: min(_WARM_UP_DAYS, len(forecasts_kw) - 1)] = np.nan
        return forecasts_kw


@dataclass(frozen=True, eq=False)
class _DayFactors:
    """How each hour differs from the usual day's. A holiday is a rest day, with a factor on top."""

    weekday: Floats
    holiday: Floats
    is_holiday: np.typing.NDArray[np.bool_]
    rest_day: int
    first_hour: int

    def at(self, targets: Indices, last_seen: Indices) -> Floats:
        factors = _latest(self.weekday, targets, last_seen, _WEEK, 1.0)
        if (off := self.is_holiday[targets]).any():
            days = (targets + self.first_hour) // _DAY
            at_rest = targets + _DAY * (_FIRST_MONDAY + self.rest_day - days)
            on_top = _latest(self.holiday, targets, last_seen, _DAY, 1.0)
            factors[off] = (_latest(self.weekday, at_rest, last_seen, _WEEK, 1.0) * on_top)[off]
        return factors

    def before(self, hours: Indices) -> Floats:
        """Each hour's factor as it was known just before it."""
        return self.at(hours, hours - 1).ravel()


def _profile(values: Floats, period: int, half_life: float) -> Floats:
    """At each hour, the fading mean of that hour of the day (or week) so far."""
    padded = np.append(values, np.full(-len(values) % period, np.nan))
    return fading_mean(padded.reshape(-1, period), half_life).ravel()[: len(values)]


def _expected(values: Floats) -> Floats:
    return lagged(_profile(values, _DAY, _SHAPE_HALF_LIFE_DAYS), _DAY)


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _latest(
    profile: Floats, targets: Indices, last_seen: Indices, period: int, before: float = np.nan
) -> Floats:
    """The newest entry of the profile for each target's hour, as of its origin."""
    index = last_seen - (last_seen - targets) % period
    return np.where(index >= 0, profile[np.maximum(index, 0)], before)


def _median_of_three(values: Floats) -> Floats:
    """Of each hour and the two before it. Beside a gap, the hour itself."""
    last = lagged(values, 1)
    before = lagged(values, 2)
    median = np.clip(values, np.minimum(last, before), np.maximum(last, before))
    return np.where(np.isnan(median), values, median)


def _size(expected: Floats) -> Floats:
    """What a departure is a share of: the expected, though never next to nothing."""
    size: Floats = expected + _FAINT * np.nan_to_num(np.fmax.accumulate(expected)) + 1e-9
    return size


def _without_jumps(values: Floats, expected: Floats, most: float) -> Floats:
    """Each hour kept near the run of the last three, so that no one reading moves a forecast."""
    size = _size(expected)
    departure = (values - expected) / size
    run = _median_of_three(np.nan_to_num(departure))
    kept = expected + size * np.clip(departure, run - most, run + most)
    return np.where(np.isnan(kept), values, np.maximum(kept, 0.0))


def _weekday_factors(values: Floats, expected: Floats) -> Floats:
    ratio = np.clip(values / _positive(expected), 0.5, 1.5)
    known = trailing_sum(np.isfinite(ratio) * 1.0, _WEEK)
    ratio *= known / np.where(known >= _DAY, trailing_sum(np.nan_to_num(ratio), _WEEK), np.nan)
    # A made-up ordinary week comes first, so that one odd Monday is not taken for all Mondays.
    return _profile(np.append(np.ones(_WEEK), ratio), _WEEK, _WEEKDAY_HALF_LIFE_WEEKS)[_WEEK:]


def _holiday_factors(ratio: Floats, is_holiday: np.typing.NDArray[np.bool_]) -> Floats:
    seen = np.where(is_holiday[: len(ratio)], np.clip(ratio, 0.5, 1.5), np.nan)
    prior = 2 * _DAY  # as for weekdays: two made-up holidays, just like rest days, come first
    return _profile(np.append(np.ones(prior), seen), _DAY, _HOLIDAY_HALF_LIFE_DAYS)[prior:]


def _departures(values: Floats, expected: Floats, half_lives: tuple[float, ...]) -> Floats:
    """The share by which the last hours ran above the expected, at several lengths of memory."""
    known = np.isfinite(values + expected)
    excess = np.where(known, values - expected, 0.0)
    level = np.where(known, expected, 0.0)
    floor = _FAINT * np.cumsum(level) / np.arange(1, len(level) + 1) + 1e-9
    shares = [
        fading_sum(excess, hours) / (fading_sum(level, hours) + floor / (1 - 0.5 ** (1 / hours)))
        for hours in half_lives
    ]
    return np.array(shares).clip(-1.0, 1.0)
