"""Load, PV and reserve for the steps of one plan."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from scheduler.core.notice import Notice
from scheduler.core.series import PowerSeries
from scheduler.core.timegrid import Grid, local_text
from scheduler.forecast.forecast import Forecast, same_steps_earlier
from scheduler.forecast.from_history import LABELS, Quantity, forecast_from_history
from scheduler.forecast.reserve import Requirement, size_reserve
from scheduler.settings.schema import Settings


@dataclass(frozen=True)
class ForecastSet:
    load_kw: tuple[float, ...]
    pv_kw: tuple[float, ...]
    reserve: Requirement
    notices: tuple[Notice, ...]


def forecast_set(
    settings: Settings,
    grid: Grid,
    published_end: datetime,
    history: Mapping[Quantity, PowerSeries],
    outside: Mapping[Quantity, Forecast],
) -> ForecastSet:
    """`history` holds only what is known when the plan is made."""
    days = settings.reserve.window_days
    kw = {"pv": np.zeros(grid.count)}
    errors_kw = np.zeros((days, grid.count))
    notices: list[Notice] = []
    for quantity, series in history.items():
        forecast = _completed(
            outside.get(quantity), series, quantity, grid, published_end, settings
        )
        kw[quantity] = np.round(forecast.kw, 3)
        misses_kw = same_steps_earlier(series, grid, days) - forecast.earlier_kw
        errors_kw += misses_kw if quantity == "load" else -misses_kw
        notices += forecast.notices
    reserve = size_reserve(
        settings.reserve, errors_kw, history["load"], history.get("pv"), grid, settings.site.zone
    )
    load_kw, pv_kw = tuple(kw["load"].tolist()), tuple(kw["pv"].tolist())
    return ForecastSet(load_kw, pv_kw, reserve, (*notices, *reserve.notices))


def _completed(
    outside: Forecast | None,
    history: PowerSeries,
    quantity: Quantity,
    grid: Grid,
    published_end: datetime,
    settings: Settings,
) -> Forecast:
    """The outside forecast, with one from history for the steps that it lacks."""
    if outside and np.isfinite(outside.kw).all():
        return outside
    zone = settings.site.zone
    own = forecast_from_history(history, quantity, grid, zone, settings.reserve.window_days)
    if outside is None:
        return own
    lacking = np.isnan(outside.kw)
    first = grid.time(int(lacking.argmax()))
    notices = outside.notices
    if first < published_end:  # a forecast that stops where the look-ahead begins is no fault
        text = (
            f"forecast.{quantity} has no value for {local_text(first, zone)}. Wherever it has "
            f"none, the {LABELS[quantity]} forecast is made from history instead."
        )
        notices += (Notice(text, degrades=True), *own.notices)
    return Forecast(
        np.where(lacking, own.kw, outside.kw),
        np.where(lacking, own.earlier_kw, outside.earlier_kw),
        notices,
    )
