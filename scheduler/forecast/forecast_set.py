"""Load, sun, wind and reserve for the steps of one plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.notice import Notice
from scheduler.core.series import Floats, PowerSeries
from scheduler.core.timegrid import HOUR, Grid, local_text, step_start
from scheduler.forecast.calibration import calibrated
from scheduler.forecast.daylight import dark_steps
from scheduler.forecast.errors import rescaled_errors
from scheduler.forecast.forecast import Forecast, History, interpolated, same_steps_earlier
from scheduler.forecast.from_history import forecast_from_history
from scheduler.forecast.nowcast import Nowcast
from scheduler.forecast.ramp import net_load
from scheduler.forecast.readings import HOLD, Readings
from scheduler.forecast.reserve import Evidence, Requirement, size_reserve
from scheduler.forecast.stored_worth import PAST_DAYS
from scheduler.plant.asset import Conditions
from scheduler.plant.windows import Window, under_windows
from scheduler.settings.schema import Settings

_BEGINS_SOON = 12 * HOUR
_NEXT_TO_NO_SUN = 0.02  # of an array's rating
_NOISE_MARGIN = 0.03  # of the load, so that a reading just above the last calls for no new plan


@dataclass(frozen=True, eq=False)
class ForecastRequest:
    """The steps to forecast, and what is known of them beyond the histories."""

    grid: Grid
    published_end: datetime
    windows: Sequence[Window] = ()
    readings: Readings | None = None
    scales: Mapping[str, float] = field(default_factory=dict)
    """By name, a factor by which the load or a source is supposed to be larger."""

    @property
    def whole_steps(self) -> Grid:
        """The grid, with all of its first step."""
        return replace(self.grid, elapsed=timedelta(0))

    def starts_from_readings(self, name: str) -> bool:
        """Whether the plan begins soon enough for a quantity's readings to count."""
        readings = self.readings
        if readings is None or not readings.knows(name):
            return False
        return self.grid.begins - readings.now <= _BEGINS_SOON and readings.now < self.grid.end

    def grid_for(self, name: str, zone: ZoneInfo) -> Grid:
        """In whole steps. To be compared with readings, a forecast must begin before them."""
        grid = self.grid
        start = self.grid.start
        if self.readings and self.starts_from_readings(name):
            start = min(start, step_start(self.readings.now - HOUR, HOUR, zone))
        more_steps = -((start - grid.start) // grid.step)
        return Grid(grid.start - more_steps * grid.step, grid.step, grid.count + more_steps)


@dataclass(frozen=True, eq=False)
class ForecastSet:
    """All that a plan expects, with a value for each step."""

    load_kw: tuple[float, ...]
    available_kw: dict[str, tuple[float, ...]]
    """What each array, wind farm or the like could give, by name."""
    reserve: Requirement
    swing_kw: tuple[float, ...]
    """See `Problem.swing_kw`."""
    net_load_kw: Floats
    """The load, less the sun and wind that are in service."""
    past_net_load: PowerSeries
    """The same by the hour, over the last weeks."""
    errors_kw: Floats
    """Actual less forecast net load on each earlier day, rescaled to today's conditions.

    A row for each day of the reserve's window, oldest first; a column a step; NaN where unknown.
    """
    notices: tuple[Notice, ...]


@dataclass(frozen=True, eq=False)
class _Expectation:
    """One quantity over the plan's steps."""

    kw: Floats
    limit_kw: Floats
    """What outages and deratings leave of a source."""
    errors_kw: Floats
    assumed_error_share: Floats
    """Below 1 where it starts from readings."""
    past: PowerSeries
    unmoved_kw: Floats
    """The forecast on `unmoved_grid`, before any reading or scale was applied."""
    unmoved_grid: Grid
    notices: tuple[Notice, ...]

    @property
    def in_service_kw(self) -> Floats:
        return np.minimum(self.kw, self.limit_kw)

    def unmoved_at(self, seconds: Floats) -> Floats:
        return interpolated(self.unmoved_kw, self.unmoved_grid, seconds)


def forecast_set(
    settings: Settings,
    request: ForecastRequest,
    histories: Mapping[str, History],
    outside: Mapping[str, Forecast],
) -> ForecastSet:
    """Forecast each quantity and size the reserve. `histories` hold only what is known now."""
    days = settings.reserve.window_days
    expected = {
        name: _expectation(request, history, outside.get(name), days)
        for name, history in histories.items()
    }
    load = expected["load"]
    sources = {name: each for name, each in expected.items() if name != "load"}
    renewable_kw = sum((each.in_service_kw for each in sources.values()), np.zeros(len(load.kw)))
    evidence = Evidence(
        net_errors_kw=load.errors_kw - sum(each.errors_kw for each in sources.values()),
        load_errors_kw=load.errors_kw,
        load_forecast_kw=load.kw,
        load_in_doubt_kw=load.kw * load.assumed_error_share,
        renewable_in_doubt_kw=sum(
            (each.in_service_kw * each.assumed_error_share for each in sources.values()),
            np.zeros(len(load.kw)),
        ),
        load=load.past,
        renewables=[each.past for each in sources.values()],
        limits_kw=[each.limit_kw for each in sources.values()],
        load_is_smooth=histories["load"].is_smooth,
    )
    reserve = size_reserve(settings.reserve, evidence, request.whole_steps, settings.site.zone)
    first_hour = Grid(step_start(request.grid.start, HOUR, settings.site.zone), HOUR, 1)
    notices = [notice for each in expected.values() for notice in each.notices]
    return ForecastSet(
        load_kw=tuple(load.kw.tolist()),
        available_kw={name: tuple(each.kw.tolist()) for name, each in sources.items()},
        reserve=reserve,
        swing_kw=_swing_kw(request, expected, load.kw - renewable_kw),
        net_load_kw=load.kw - renewable_kw,
        past_net_load=net_load(evidence.load, evidence.renewables, first_hour, PAST_DAYS),
        errors_kw=evidence.net_errors_kw,
        notices=(*notices, *reserve.notices),
    )


def _expectation(
    request: ForecastRequest, history: History, outside: Forecast | None, days: int
) -> _Expectation:
    quantity = history.quantity
    name = history.quantity.name
    grid = request.grid_for(name, quantity.site.zone)
    past = history.available if outside else history.learnt

    def on(steps: Grid) -> Forecast:
        given = outside and _last_steps(outside, steps.count)
        return _within_physics(completed(given, history, steps, request, days), history, steps)

    try:
        unmoved = on(grid)
    except InputError:  # a history of only a day cannot spare its last hours
        grid = request.whole_steps
        unmoved = on(grid)
    forecast = _last_steps(unmoved, request.grid.count)
    share = np.ones(request.grid.count)
    if request.readings and request.starts_from_readings(name):
        nowcast = Nowcast(unmoved, grid, history, past, request.readings)
        if nowcast.is_telling:
            moved = _within_physics(nowcast.moved(), history, grid)
            forecast = _last_steps(moved, request.grid.count)
            share = nowcast.assumed_error_share[-request.grid.count :]
        else:  # the last hours of the history then say more
            forecast = on(request.whole_steps)
    scale = request.scales.get(name, 1.0)
    kw = np.round(scale * forecast.kw, 3)
    actual_kw = same_steps_earlier(past, request.grid, days)
    errors_kw = scale * rescaled_errors(quantity, forecast, actual_kw)
    limit_kw = _limit_kw(request, name)
    if np.isfinite(limit_kw).any():  # only what is let through can be lost
        errors_kw = np.minimum(kw + errors_kw, limit_kw) - np.minimum(kw, limit_kw)
    ramps = history.learnt if quantity.is_load else history.available
    scaled = PowerSeries(ramps.start, ramps.step, scale * ramps.kw)
    return _Expectation(kw, limit_kw, errors_kw, share, scaled, unmoved.kw, grid, forecast.notices)


def _last_steps(forecast: Forecast, count: int) -> Forecast:
    return Forecast(forecast.kw[-count:], forecast.earlier_kw[:, -count:], forecast.notices)


def _limit_kw(request: ForecastRequest, name: str) -> Floats:
    windows = [window for window in request.windows if window.target == name]
    steps = (under_windows(Conditions(*period), windows) for period in request.grid.periods())
    return np.array([step.output_limit_kw for step in steps])


def _swing_kw(
    request: ForecastRequest, expected: Mapping[str, _Expectation], planned_net_kw: Floats
) -> tuple[float, ...]:
    """For each step, the highest net load of the half hour before it, above its own mean.

    Each reading is first carried along the forecast to the step's start.
    """
    if not (readings := request.readings):
        return ()
    load_kw = expected["load"].kw
    signs = {name: 1 if name == "load" else -1 for name in expected}

    def net_kw(seconds: Floats) -> Floats:
        kw = [
            signs[n] * request.scales.get(n, 1.0) * e.unmoved_at(seconds)
            for n, e in expected.items()
        ]
        total_kw: Floats = np.sum(kw, axis=0)
        return total_kw

    then_kw = {name: each.unmoved_at(readings.seconds) for name, each in expected.items()}
    agreed_kw, most_kw = readings.net_load_kw(then_kw)
    # Of the past only what all meters agree on counts, so that no passing fault is held for long.
    read_kw = np.append(agreed_kw[:-1], most_kw[-1])
    for name in request.scales.keys() & expected.keys():  # as a plant of that size would have read
        own_kw = np.where(np.isnan(readings.low_kw[name]), then_kw[name], readings.low_kw[name])
        read_kw += signs[name] * (request.scales[name] - 1) * own_kw
    excess_kw = read_kw - net_kw(readings.seconds)
    swing_kw = []
    for index, (start, _) in enumerate(request.grid.periods()):
        counted = np.isfinite(excess_kw) & (readings.seconds > (start - HOLD).timestamp())
        if not counted.any():
            break
        begins = np.array([max(start, readings.now).timestamp()])
        peak_kw = net_kw(begins)[0] + excess_kw[counted].max()
        peak_kw += _NOISE_MARGIN * load_kw[index]
        swing_kw.append(round(max(0.0, float(peak_kw - planned_net_kw[index])), 3))
    return tuple(swing_kw)


def completed(
    outside: Forecast | None, history: History, grid: Grid, request: ForecastRequest, days: int
) -> Forecast:
    """The outside forecast once it is calibrated, with our own for the steps that it lacks."""
    quantity = history.quantity
    try:
        own = forecast_from_history(history.learnt, quantity, grid, days)
    except InputError:
        if outside is None or np.isnan(outside.kw).any():
            raise
        return calibrated(outside, None, history, grid)
    if outside is None:
        return own
    outside = calibrated(outside, own, history, grid)
    lacking = np.isnan(outside.kw)
    kw = np.where(lacking, own.kw, outside.kw)
    earlier_kw = np.where(lacking, own.earlier_kw, outside.earlier_kw)
    if quantity.is_solar:  # many forecasts have rows for daylight only
        unlit = lacking & (own.kw <= _NEXT_TO_NO_SUN * quantity.capacity_kw)
        kw[unlit] = 0.0
        lacking &= ~unlit
    # The hours before a plan, and its look-ahead, are no fault of the forecast's.
    missed = [grid.time(int(index)) for index in np.flatnonzero(lacking)]
    missed = [start for start in missed if request.grid.start <= start < request.published_end]
    notices = outside.notices
    if missed:
        text = (
            f"forecast.{quantity.name} has no value for {local_text(missed[0], quantity.site.zone)}"
            f" that can be used. Wherever it has none, the {quantity.label} forecast is made from "
            "history instead."
        )
        notices += (
            Notice("forecast-gap", text, degrades=True, subject=f"forecast.{quantity.name}"),
            *own.notices,
        )
    return Forecast(kw, earlier_kw, notices)


def _within_physics(forecast: Forecast, history: History, grid: Grid) -> Forecast:
    """Never above a rating, and no sun in the dark."""
    quantity = history.quantity
    if quantity.is_load:
        return forecast
    kw = np.clip(forecast.kw, 0.0, quantity.capacity_kw)
    if quantity.is_solar:
        kw[dark_steps(quantity, history.available, grid)] = 0.0
    return Forecast(kw, np.clip(forecast.earlier_kw, 0.0, quantity.capacity_kw), forecast.notices)
