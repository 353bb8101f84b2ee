"""An outside forecast, corrected by how it has erred at this site.

For each lead time, its errors on earlier days are regressed on what was known when it was used:
how far it stood from our own forecast, which starts from the newest history, and its own size.
Each earlier day is corrected by the days before it alone, so reserve sees the errors that remain.
"""

import numpy as np

from scheduler.core.series import Floats
from scheduler.core.timegrid import HOUR, Grid
from scheduler.forecast.errors import error_scale_kw, is_faultless
from scheduler.forecast.forecast import Forecast, History, same_steps_earlier
from scheduler.forecast.nowcast import ASSUMED_FADE_HOURS
from scheduler.forecast.regression import weights_known_at_origin
from scheduler.forecast.rolling import fading_mean

_PRIOR_DAYS = 5  # the forecast as it comes counts for this many days of evidence
_BIAS_HALF_LIFE_DAYS = 10
_LOW_SUN = 0.3  # of a clear day's peak; a difference below that says less about the day
_USUAL_SHARE = 0.98


def calibrated(outside: Forecast, own: Forecast | None, history: History, grid: Grid) -> Forecast:
    """The forecast and its earlier days, corrected. One that has never been wrong is kept."""
    rows_kw = np.vstack([outside.earlier_kw, outside.kw])
    actual_kw = same_steps_earlier(history.available, grid, len(outside.earlier_kw))
    if is_faultless(actual_kw - outside.earlier_kw) or np.isnan(outside.kw).all():
        return outside
    errors_kw = np.vstack([actual_kw, np.full(grid.count, np.nan)]) - rows_kw
    scale_kw = np.nan_to_num(error_scale_kw(history.quantity, np.nan_to_num(rows_kw), actual_kw))
    apart_kw = np.nan_to_num(np.vstack([own.earlier_kw, own.kw]) - rows_kw if own else 0 * rows_kw)
    departure_kw = _first_departure_kw(apart_kw, scale_kw, np.isfinite(outside.kw))
    lead_hours = _lead_hours(history, grid)
    assumed_kw = np.zeros_like(rows_kw)
    if not history.quantity.is_load:  # a load's forecast may know of what no meter has yet seen
        assumed_kw = departure_kw * np.exp(-lead_hours / ASSUMED_FADE_HOURS)
    features = np.array(
        [
            apart_kw,
            departure_kw,
            np.nan_to_num(rows_kw),
            scale_kw,
            _as_known(np.nan_to_num(fading_mean(errors_kw, _BIAS_HALF_LIFE_DAYS)), lead_hours),
        ]
    )
    weights = weights_known_at_origin(
        features, errors_kw - assumed_kw, lead_hours.astype(int), _ridge_kw2(errors_kw)
    )
    # Five features fit any few days exactly, however heavy the ridge.
    days = _as_known(np.cumsum(np.isfinite(errors_kw), axis=0, dtype=float), lead_hours)
    weights *= days**2 / (days**2 + _PRIOR_DAYS**2)
    is_unusually_high = np.zeros(grid.count, dtype=bool)
    if history.quantity.is_load:
        features[:2, -1] = _within_the_usual(features[:2], np.isfinite(errors_kw))
        is_unusually_high = apart_kw[-1] < features[0, -1]
    corrected_kw = (rows_kw + assumed_kw + (features * weights).sum(axis=0)).clip(min=0)
    # Whoever forecasts such a load knows of something, and too little of it would be a blackout.
    corrected_kw[-1] = np.maximum(corrected_kw[-1], outside.kw * is_unusually_high)
    return Forecast(corrected_kw[-1], corrected_kw[:-1], outside.notices)


def _lead_hours(history: History, grid: Grid) -> Floats:
    """From the end of the history that our own forecast rests on, to each step's middle."""
    known_until = min(history.learnt.end, grid.start)
    lag_hours = (grid.start - known_until) / HOUR
    return lag_hours + (np.arange(grid.count) + 0.5) * grid.step_hours


def _first_departure_kw(
    apart_kw: Floats, scale_kw: Floats, is_given: np.typing.NDArray[np.bool_]
) -> Floats:
    """How far the two stand apart where the outside one begins, carried on to every step."""
    first = int(is_given.argmax())
    first_scale_kw = np.maximum(scale_kw[:, first], _LOW_SUN * scale_kw.max(axis=1))
    departure_kw: Floats = (apart_kw[:, first] / (first_scale_kw + 1e-9))[:, None] * scale_kw
    return departure_kw


def _as_known(by_day: Floats, lead_hours: Floats) -> Floats:
    """For each day, a running figure as of the last day whose step had by then ended; else 0."""
    known_on = np.arange(len(by_day))[:, None] - (lead_hours // 24 + 1).astype(int)
    return np.where(known_on >= 0, np.take_along_axis(by_day, known_on.clip(min=0), axis=0), 0.0)


def _ridge_kw2(errors_kw: Floats) -> Floats:
    """In step with its errors so far, so that a good forecast is soon left as it is."""
    days = np.cumsum(np.isfinite(errors_kw), axis=0)
    mean_square_kw2: Floats = np.nancumsum(errors_kw**2, axis=0) / np.maximum(days, 1)
    return _PRIOR_DAYS * mean_square_kw2 + 1e-3


def _within_the_usual(features: Floats, is_known: np.typing.NDArray[np.bool_]) -> Floats:
    """Today's values, no larger than on earlier days: a feast day is not to be averaged away."""
    seen = np.abs(features[:, is_known])
    most = np.quantile(seen, _USUAL_SHARE, axis=1, keepdims=True) if seen.size else 0.0
    today: Floats = features[:, -1].clip(-most, most)
    return today
