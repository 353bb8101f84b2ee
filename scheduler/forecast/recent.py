"""A forecast from the last few weeks: the usual day, moved by how things stand now.

The same forecast is made as of this hour on each earlier day, from what was known then. Those
hindcasts teach it how long a departure from the usual lasts, and show the reserve its errors.
"""

from dataclasses import dataclass

import numpy as np

from scheduler.core.clock import Indices
from scheduler.core.series import Floats
from scheduler.forecast.rolling import fading_mean, fading_sum, lagged, trailing_max, trailing_sum

_DAY, _WEEK = 24, 168
_FIRST_SUNDAY = 3  # days after 1970 began
_SHAPE_HALF_LIFE_DAYS = 5
_WEEKDAY_HALF_LIFE_WEEKS = 10
_HOLIDAY_HALF_LIFE_DAYS = 10
_LOAD_MEMORY_HOURS, _SUN_MEMORY_HOURS = (0.5, 2, 12), (0.5, 3.0)  # half-lives of a departure
# How far one hour is believed to differ from those before it.
_LOAD_JUMP, _SUN_JUMP, _SUN_SHAPE_JUMP = 0.06, 0.02, 1.0
_FAINT = 0.02  # a share of mean power, below which an hour says little about the day
_NEWEST_FADES_HOURS = 5
_WARM_UP_DAYS = 3  # hindcasts on less history than this say nothing about later ones
# Ridges, in squared mean power: a few days of evidence move the weights little.
_LOAD_CAUTION, _SUN_CAUTION, _WIND_CAUTION = 0.025, 0.5, 5.0

_WIND_SEASON_HALF_LIFE_DAYS, _WIND_DAY_HALF_LIFE_DAYS = 4, 15
_WIND_FADES_HOURS, _SPELL_HOURS, _LULL_HOURS = 120, 6, 12
_WIND_JUMP = 0.05  # of the most that it has given
_SMALL_MISS, _USUAL_MISS = 0.1, 0.3  # shares of mean power


@dataclass(frozen=True, eq=False)
class Hindcast:
    """An hourly history up to now, laid out for forecasting from this hour of each of its days."""

    known_kw: Floats
    clock: Indices
    """Numbers the known hours and the coming ones."""
    leads: Indices
    """The hours to forecast, counted from the end of what is known."""

    def load(self, holidays: Indices) -> Floats:
        """A row for each origin, the last being now; a column for each lead."""
        values, hours = self._by_clock(), self._hours()
        off = np.isin(np.arange(hours[0], self.clock[-1] + 1) // _DAY, holidays)
        ordinary = np.where(off[: len(values)], np.nan, values)
        rough = _expected(ordinary)
        weekday = _weekday_factors(ordinary, rough)
        factors = _DayFactors(weekday, np.ones(len(values)), off, int(hours[0]))
        every = np.arange(len(values))[:, None]
        if off.any():
            holiday = _holiday_factors(values / _positive(rough * factors.before(every)), off)
            factors = _DayFactors(weekday, holiday, off, int(hours[0]))
        factor = factors.before(every)
        values = _without_jumps(values, rough * factor, _LOAD_JUMP)
        shape = _profile(np.where(off[: len(values)], np.nan, values), _DAY, _SHAPE_HALF_LIFE_DAYS)
        shape = np.where(np.isnan(shape), values, shape)  # a history that begins on a holiday
        targets, last_seen = self._slots()
        usual = _latest(shape, targets, last_seen, _DAY) * factors.at(targets, last_seen)
        departures = _departures(values, lagged(shape, _DAY) * factor, _LOAD_MEMORY_HOURS)[
            :, last_seen
        ]
        return self._corrected(usual, usual * departures, _LOAD_CAUTION)

    def sun(self) -> Floats:
        """As `load`, for an array."""
        rough = _expected(self.known_kw)
        values = _without_jumps(self.known_kw, rough, _SUN_JUMP)
        shape = _profile(
            _without_jumps(self.known_kw, rough, _SUN_SHAPE_JUMP), _DAY, _SHAPE_HALF_LIFE_DAYS
        )
        (targets, last_seen), expected = self._slots(), lagged(shape, _DAY)
        usual, departures = (
            _latest(shape, targets, last_seen, _DAY),
            _departures(values, expected, _SUN_MEMORY_HOURS),
        )
        newest = np.nan_to_num((self.known_kw - values) / _size(expected)).clip(-1.0, 1.0)
        features = [*departures[:, last_seen], newest[last_seen] * self._brief()]
        return self._corrected(usual, np.array([usual * f for f in features]), _SUN_CAUTION)

    def wind(self) -> Floats:
        """As `load`, for a source with no fixed day: the last hours, fading into the season."""
        kw, (targets, last_seen) = self.known_kw, self._slots()
        run, jump = _median_of_three(kw), _WIND_JUMP * np.fmax.accumulate(kw)
        steady = np.clip(kw, run - jump, run + jump)
        season = fading_mean(kw, _DAY * _WIND_SEASON_HALF_LIFE_DAYS)
        excess, fade = np.nan_to_num(steady - season), np.exp(-self.leads / _WIND_FADES_HOURS)
        start = season[last_seen] + excess[last_seen] * fade
        start += np.nan_to_num(kw - steady)[last_seen] * self._brief()

        shape = _profile(kw, _DAY, _WIND_DAY_HALF_LIFE_DAYS)
        daily = shape - trailing_sum(np.nan_to_num(shape), _DAY) / _DAY
        features = np.broadcast_arrays(
            np.nan_to_num(kw - lagged(kw, 1))[last_seen] * self._brief(),
            excess[last_seen],
            np.nan_to_num(trailing_max(steady, _LULL_HOURS) - steady)[last_seen],
            (fading_sum(excess, _SPELL_HOURS) * (1 - 0.5 ** (1 / _SPELL_HOURS)))[last_seen],
            np.nan_to_num(_latest(daily, targets, last_seen, _DAY) - daily[last_seen] * fade),
        )
        return self._corrected(start, np.array(features), _WIND_CAUTION, median=True)

    def _hours(self) -> Indices:
        return self.clock[: len(self.known_kw)]

    def _by_clock(self) -> Floats:
        slots = self._hours() - self.clock[0]
        values = np.full(slots.max() + 1, np.nan)
        values[slots] = self.known_kw
        return values

    def _origins(self) -> Indices:
        return np.arange(len(self.known_kw), 0, -_DAY)[::-1, None]

    def _slots(self) -> tuple[Indices, Indices]:
        """Each origin's target hours and its last known hour, counted by the clock."""
        slots, origins = self.clock - self.clock[0], self._origins()
        return slots[origins + self.leads], slots[origins - 1]

    def _brief(self) -> Floats:
        """What the newest reading alone says counts for a few hours only: it may be a false one."""
        return np.exp(-((self.leads / _NEWEST_FADES_HOURS) ** 2))

    def _corrected(
        self, start: Floats, features: Floats, caution: float, *, median: bool = False
    ) -> Floats:
        """`median` weighs large misses less: wind is often all or nothing, seldom its mean."""
        known_kw = self.known_kw
        targets = np.minimum(self._origins() + self.leads, len(known_kw))
        misses = np.append(known_kw, np.nan)[targets] - start
        mean_kw = float(np.nanmean(known_kw)) + 1e-9
        trust = np.sqrt(_USUAL_MISS / (np.abs(misses) / mean_kw + _SMALL_MISS)) if median else 1.0
        ridge = caution * mean_kw**2 + 1e-9
        weights = _weights_known_at_origin(features * trust, misses * trust, self.leads, ridge)
        forecasts: Floats = np.maximum(0.0, start + (features * weights).sum(axis=0))
        forecasts[: min(_WARM_UP_DAYS, len(forecasts) - 1)] = np.nan
        return forecasts


@dataclass(frozen=True, eq=False)
class _DayFactors:
    """How each hour differs from the usual day's. A holiday is a Sunday, with a factor on top."""

    weekday: Floats
    holiday: Floats
    is_holiday: np.typing.NDArray[np.bool_]
    first_hour: int

    def at(self, targets: Indices, last_seen: Indices) -> Floats:
        factors = _latest(self.weekday, targets, last_seen, _WEEK, 1.0)
        if (off := self.is_holiday[targets]).any():
            sundays = targets + _DAY * (_FIRST_SUNDAY - (targets + self.first_hour) // _DAY)
            on_top = _latest(self.holiday, targets, last_seen, _DAY, 1.0)
            factors[off] = (_latest(self.weekday, sundays, last_seen, _WEEK, 1.0) * on_top)[off]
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
    last, before = lagged(values, 1), lagged(values, 2)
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
    prior = 2 * _DAY  # as for weekdays: two made-up holidays, just like Sundays, come first
    return _profile(np.append(np.ones(prior), seen), _DAY, _HOLIDAY_HALF_LIFE_DAYS)[prior:]


def _departures(values: Floats, expected: Floats, half_lives: tuple[float, ...]) -> Floats:
    """The share by which the last hours ran above the expected, at several lengths of memory."""
    known = np.isfinite(values + expected)
    excess, level = np.where(known, values - expected, 0.0), np.where(known, expected, 0.0)
    floor = _FAINT * np.cumsum(level) / np.arange(1, len(level) + 1) + 1e-9
    shares = [
        fading_sum(excess, hours) / (fading_sum(level, hours) + floor / (1 - 0.5 ** (1 / hours)))
        for hours in half_lives
    ]
    return np.array(shares).clip(-1.0, 1.0)


def _weights_known_at_origin(
    features: Floats, misses: Floats, leads: Indices, ridge: float
) -> Floats:
    """For each feature, origin and lead, a ridge regression on the hindcasts ended by then."""
    usable = np.isfinite(misses)
    x, y, count = np.where(usable, features, 0.0), np.where(usable, misses, 0.0), len(features)
    # Elimination on whole arrays: LAPACK would be called once for each of some 14,000 systems.
    gram = {
        (i, j): np.cumsum(x[i] * x[j], axis=0) + ridge * (i == j)
        for i in range(count)
        for j in range(i, count)
    }
    weights = np.cumsum(x * y, axis=1)
    for i, j in gram:
        if i < j:
            share = gram[i, j] / gram[i, i]
            weights[j] -= share * weights[i]
            for k in range(j, count):
                gram[j, k] -= share * gram[i, k]
    for i in reversed(range(count)):
        weights[i] -= sum(gram[i, j] * weights[j] for j in range(i + 1, count))
        weights[i] /= gram[i, i]
    known, waits = np.zeros_like(weights), leads // _DAY + 1
    for wait in range(waits[0], min(waits[-1] + 1, len(y))):
        columns = slice(*np.searchsorted(waits, (wait, wait + 1)))
        known[:, wait:, columns] = weights[:, :-wait, columns]
    return known
