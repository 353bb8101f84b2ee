"""A forecast, moved towards what the meters show now.

A reading departs from the forecast by some share. How much of such a departure is left at each
lead time is learnt from the same hour of earlier days. Their forecasts are moved in the same way,
so that reserve is sized from the errors that remain.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from scheduler.core.notice import Notice
from scheduler.core.series import Floats, PowerSeries
from scheduler.core.timegrid import DAY, HOUR, Grid
from scheduler.forecast.errors import error_scale_kw
from scheduler.forecast.forecast import Forecast, History, interpolated, same_steps_earlier
from scheduler.forecast.readings import AVERAGED, HOLD, Readings

# With no past to learn from, a departure fades over this long. That counts as some days' evidence.
ASSUMED_FADE_HOURS = 3.0
_ASSUMED_DAYS = 5
_LEAST_LEAD_HOURS = 0.25  # a reading is itself off the level around it
_LEAST_DEPARTURE = 0.01
_SUDDEN_FALL = 0.2  # of the load before it
_FAR_FROM_FORECAST = 1.55  # a factor: the one from which the guard suspects a load's history
_UNCONFIRMED_FADE_HOURS = 2.0
_TWILIGHT = 0.1  # of a clear day's peak; a reading then says nothing about the day


@dataclass(frozen=True, eq=False)
class Nowcast:
    """One quantity's forecast and readings. The grid reaches back to before the readings."""

    forecast: Forecast
    grid: Grid
    history: History
    past: PowerSeries
    """What the forecast's errors are measured against."""
    readings: Readings

    @property
    def is_telling(self) -> bool:
        """Whether the newest reading says anything. A bound that the forecast meets does not."""
        low_kw, high_kw = self.readings.bounds_kw(self.history.quantity.name)
        newest = np.flatnonzero(np.isfinite(low_kw))[-1]
        seconds = self.readings.seconds[[newest]]
        expected_kw = self._at(self.forecast.kw, seconds)[0]
        scale_kw = self._at(self._scale_kw[-1], seconds)[0]
        if self.history.quantity.is_solar and scale_kw < _TWILIGHT * self._scale_kw[-1].max():
            return False
        is_exact = low_kw[newest] == high_kw[newest]
        return bool(is_exact or not low_kw[newest] <= expected_kw <= high_kw[newest])

    @property
    def assumed_error_share(self) -> Floats:
        """How much of a forecast's error the readings leave in each step, by the assumed fade."""
        lead_hours = self._lead_hours.clip(min=_LEAST_LEAD_HOURS)
        share: Floats = np.sqrt(1 - np.exp(-2 * lead_hours / ASSUMED_FADE_HOURS))
        return share

    def moved(self) -> Forecast:
        """The forecast, and those of earlier days, once the readings are taken in."""
        departure, notices = self._departure()
        weights, earlier = self._persistence(self.readings.now)
        moves = np.outer(earlier, weights)
        if self._is_doubtful(departure):
            weights = weights * np.exp(-((self._lead_hours / _UNCONFIRMED_FADE_HOURS) ** 2))
            notices.append(Notice("load-unconfirmed", _UNCONFIRMED, subject="load"))
        kw = self.forecast.kw + departure * weights * self._scale_kw[-1]

        current, elapsed = divmod(self.readings.now - self.grid.start, self.grid.step)
        if elapsed and current >= 0:
            # The rest of the step under way starts from the reading itself. Its error is that of
            # a forecast made before the step began: no mean of the step itself may flatter it.
            middle = np.array([(self.readings.now + (self.grid.step - elapsed) / 2).timestamp()])
            expected_kw = self._at(self._rows_kw, middle)[-1, 0]
            kw[current] = expected_kw + departure * self._at(self._scale_kw, middle)[-1, 0]
            into_interval = (self.readings.now - self.past.start) % self.past.step
            weights, earlier = self._persistence(self.readings.now - max(into_interval, elapsed))
            moves[:, current] = earlier * weights[current]
        earlier_kw = self.forecast.earlier_kw + moves * self._scale_kw[:-1]
        return Forecast(kw.clip(min=0), earlier_kw.clip(min=0), (*self.forecast.notices, *notices))

    def _departure(self) -> tuple[float, list[Notice]]:
        """The departure to plan on: the newest, or the last minutes' mean if that is safer."""
        readings = self.readings
        quantity = self.history.quantity
        low_kw, high_kw = readings.bounds_kw(quantity.name)
        known = np.isfinite(low_kw)
        seconds = readings.seconds[known]
        expected_kw = self._at(self._rows_kw, seconds)[-1]
        scale_kw = self._at(self._scale_kw, seconds)[-1]
        departures = (np.clip(expected_kw, low_kw[known], high_kw[known]) - expected_kw) / scale_kw
        mean = float(departures[seconds > seconds[-1] - AVERAGED.total_seconds()].mean())
        if not quantity.is_load:
            return min(mean, float(departures[-1])), []

        departure = max(mean, float(departures[-1]))
        lasted = np.minimum(departures[:-1], departures[1:])  # a lone spike is no level
        highest = float(lasted.max(initial=departure if readings.spans_hold else 0.0))
        if 1 + departures[-1] < (1 - _SUDDEN_FALL) * (1 + highest):
            return max(highest, departure), [Notice("load-fallen", _FALLEN, subject="load")]
        return departure, []

    def _is_doubtful(self, departure: float) -> bool:
        if not self.history.quantity.is_load or self.readings.load_is_confirmed:
            return False
        is_far = not 1 / _FAR_FROM_FORECAST < 1 + departure < _FAR_FROM_FORECAST
        return is_far or self.history.newest_is_suspect

    def _persistence(self, until: datetime) -> tuple[Floats, Floats]:
        """The share of a departure that is left in each step, and each earlier day's departure.

        An earlier day's is that of its last interval up to this time of day, or 0 if unknown. Rows
        are days, with today last.
        """
        middle = np.array([(until - self.past.step / 2).timestamp()])
        expected_kw = self._at(self._rows_kw, middle)[:-1, 0]
        scale_kw = self._at(self._scale_kw, middle)[:-1, 0]
        departures = (self._earlier_means_kw(until) - expected_kw) / scale_kw
        if self.history.quantity.is_solar:
            departures[~(scale_kw >= _TWILIGHT * self._scale_kw[:-1].max(axis=1))] = np.nan
        errors = (self._actual_kw - self.forecast.earlier_kw) / self._scale_kw[:-1]

        # A ridge regression for each step, drawn towards the assumed fade.
        usable = np.isfinite(errors) & np.isfinite(departures)[:, None]
        squares = np.where(usable, departures[:, None] ** 2, 0.0).sum(axis=0)
        products = np.where(usable, departures[:, None] * errors, 0.0).sum(axis=0)
        mean_square = squares / np.maximum(usable.sum(axis=0), 1)
        ridge = _ASSUMED_DAYS * np.maximum(mean_square, _LEAST_DEPARTURE**2)
        assumed = np.exp(-self._lead_hours / ASSUMED_FADE_HOURS)
        weights = ((products + ridge * assumed) / (squares + ridge)).clip(0.0, 1.0)
        weights[self._middles < middle] = 1.0
        return np.minimum.accumulate(weights), np.nan_to_num(departures)

    def _earlier_means_kw(self, until: datetime) -> Floats:
        """On each earlier day, the mean over one interval's length up to this time of day."""
        past = self.past
        days = len(self.forecast.earlier_kw)
        start = until - past.step - days * DAY
        per_day = DAY // past.step
        return past.means(start, past.step, days * per_day)[::per_day]

    def _at(self, rows: Floats, seconds: Floats) -> Floats:
        return interpolated(rows, self.grid, seconds)

    @cached_property
    def _middles(self) -> Floats:
        step_seconds = self.grid.step.total_seconds()
        return self.grid.start.timestamp() + (np.arange(self.grid.count) + 0.5) * step_seconds

    @cached_property
    def _lead_hours(self) -> Floats:
        lead_seconds = np.maximum(self._middles - self.readings.now.timestamp(), 0.0)
        return lead_seconds / HOUR.total_seconds()

    @cached_property
    def _rows_kw(self) -> Floats:
        """A row for each earlier day's forecast, and one for today's."""
        return np.vstack([self.forecast.earlier_kw, self.forecast.kw])

    @cached_property
    def _actual_kw(self) -> Floats:
        return same_steps_earlier(self.past, self.grid, len(self.forecast.earlier_kw))

    @cached_property
    def _scale_kw(self) -> Floats:
        return error_scale_kw(self.history.quantity, self._rows_kw, self._actual_kw)


_UNCONFIRMED = (
    "The load is unlike its forecast, and no other meter confirms it. The plan follows it for the "
    "next hours only. If the load has not changed, check its meter."
)
_FALLEN = (
    "The load reads far below what it was, or was expected to be. In case it comes back, the plan "
    f"follows it only once it has stayed there for {HOLD // timedelta(minutes=1)} minutes."
)
