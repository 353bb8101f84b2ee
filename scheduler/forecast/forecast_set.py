"""Load, sun, wind and reserve for the steps of one plan."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from scheduler.core.notice import Notice
from scheduler.core.series import Floats
from scheduler.core.timegrid import Grid, local_text
from scheduler.forecast.daylight import dark_steps
from scheduler.forecast.errors import rescaled_errors
from scheduler.forecast.forecast import Forecast, History, same_steps_earlier
from scheduler.forecast.from_history import forecast_from_history
from scheduler.forecast.reserve import Evidence, Requirement, size_reserve
from scheduler.settings.schema import Settings


@dataclass(frozen=True, eq=False)
class ForecastSet:
    """All that a plan expects, with a value for each step."""

    load_kw: tuple[float, ...]
    available_kw: dict[str, tuple[float, ...]]
    """What each array, wind farm or the like could give, by name."""
    reserve: Requirement
    errors_kw: Floats
    """Actual less forecast net load on each earlier day, rescaled to today's conditions.

    A row for each day of the reserve's window, oldest first; a column a step; NaN where unknown.
    """
    notices: tuple[Notice, ...]


def forecast_set(
    settings: Settings,
    grid: Grid,
    published_end: datetime,
    histories: Mapping[str, History],
    outside: Mapping[str, Forecast],
) -> ForecastSet:
    """Forecast each quantity and size the reserve. `histories` hold only what is known now."""
    days = settings.reserve.window_days
    kw, errors_kw, notices = {}, {}, list[Notice]()
    for name, history in histories.items():
        forecast = _completed(outside.get(name), history, grid, published_end, days)
        forecast = _within_physics(forecast, history, grid)
        actual_kw = same_steps_earlier(
            history.available if name in outside else history.learnt, grid, days
        )
        kw[name] = np.round(forecast.kw, 3)
        errors_kw[name] = rescaled_errors(history.quantity, forecast, actual_kw)
        notices += forecast.notices
    load_kw, load_errors_kw = kw.pop("load"), errors_kw.pop("load")
    evidence = Evidence(
        net_errors_kw=load_errors_kw - sum(errors_kw.values()),
        load_errors_kw=load_errors_kw,
        load_forecast_kw=load_kw,
        renewable_forecast_kw=sum(kw.values(), np.zeros(grid.count)),
        load=histories["load"].learnt,
        renewables=[histories[name].available for name in kw],
    )
    reserve = size_reserve(settings.reserve, evidence, grid, settings.site.zone)
    return ForecastSet(
        load_kw=tuple(load_kw.tolist()),
        available_kw={name: tuple(values.tolist()) for name, values in kw.items()},
        reserve=reserve,
        errors_kw=evidence.net_errors_kw,
        notices=(*notices, *reserve.notices),
    )


def _completed(
    outside: Forecast | None, history: History, grid: Grid, published_end: datetime, days: int
) -> Forecast:
    """The outside forecast, with one from history for the steps that it lacks."""
    if outside and np.isfinite(outside.kw).all():
        return outside
    quantity = history.quantity
    own = forecast_from_history(history.learnt, quantity, grid, days)
    if outside is None:
        return own
    lacking = np.isnan(outside.kw)
    first = grid.time(int(lacking.argmax()))
    notices = outside.notices
    if first < published_end:  # a forecast that stops where the look-ahead begins is no fault
        text = (
            f"forecast.{quantity.name} has no value for {local_text(first, quantity.site.zone)} "
            f"that can be used. Wherever it has none, the {quantity.label} forecast is made from "
            "history instead."
        )
        notices += (Notice(text, degrades=True), *own.notices)
    return Forecast(
        np.where(lacking, own.kw, outside.kw),
        np.where(lacking, own.earlier_kw, outside.earlier_kw),
        notices,
    )


def _within_physics(forecast: Forecast, history: History, grid: Grid) -> Forecast:
    """Never above a rating, and no sun in the dark."""
    quantity = history.quantity
    if quantity.is_load:
        return forecast
    kw = np.clip(forecast.kw, 0.0, quantity.capacity_kw)
    if quantity.is_solar:
        kw[dark_steps(quantity, history.available, grid)] = 0.0
    return Forecast(kw, np.clip(forecast.earlier_kw, 0.0, quantity.capacity_kw), forecast.notices)
