"""Judges a forecast that others made, against physics and against the days on record."""

from datetime import datetime

import numpy as np

from scheduler.core.notice import Notice
from scheduler.core.series import Floats, PowerSeries
from scheduler.core.timegrid import DAY, Grid
from scheduler.forecast.daylight import LIT_SHARE, dark_steps, sun_is_down
from scheduler.forecast.forecast import History
from scheduler.forecast.rolling import Mask, bridged, by_day, percentile
from scheduler.guard.load import fits_the_plant
from scheduler.guard.renewable import NOTICEABLE, set_aside_impossible
from scheduler.guard.screening import Screening, kw_text

_FEWEST_DAYS = 7
# Factors beyond the highest or lowest day on record.
_UNLIKE = 1.4
_IMPLAUSIBLE = 2.0
_LOGGER_CODE = 5  # times what the plant can supply. Less may be a true overload
_NEXT_TO_NOTHING = 0.1  # of the lowest loads on record
_FLAT = 0.05  # a usual day that varies by less than this share has no shape to go by
# Correlations with the usual day.
_SAME_SHAPE = 0.85
_OTHER_SHAPE = 0.2
_SUNNY_DAY = 0.2  # mean power, as a share of an array's rating
_MOST_NAMED = 3
_FOLLOWED = "The plan follows it. Check that it is meant."
_INSTEAD = "The history stands in for it: check the forecast's"


def screen_forecast(
    history: History, series: PowerSeries, grid: Grid, published_end: datetime
) -> tuple[PowerSeries, list[Notice]]:
    """The forecast without what is suspect, and what the plan on `grid` should say of it.

    Its past is screened too, since reserve learns from that.
    """
    # Whole days from the plan's start, so that each is judged as the planned one is.
    start = grid.start - max(0, -((series.start - grid.start) // DAY)) * DAY
    count = (grid.start - start) // grid.step + grid.count
    aligned = PowerSeries(start, grid.step, series.means(start, grid.step, count))
    quantity = history.quantity
    screening = Screening(f"forecast.{quantity.name}", quantity, aligned)
    unlike = np.zeros(count, dtype=bool)
    if np.isfinite(aligned.kw).any():
        unlike = (_screen_load if quantity.is_load else _screen_renewable)(screening, history)
    notices = [
        Notice(
            "suspect-data",
            f.text,
            degrades=f.set_aside or bool(unlike[(f.start - start) // grid.step]),
            subject=screening.setting,
        )
        for f in screening.findings
        if f.end > grid.start and f.start < published_end
    ]
    notices.sort(key=lambda notice: not notice.degrades)
    return screening.series, [*screening.warnings, *notices[:_MOST_NAMED]]


def _screen_load(screening: Screening, history: History) -> Mask:
    """Returns the steps that are kept, though unlike any day on record."""
    kw = screening.kw
    plant_kw = screening.quantity.capacity_kw
    record_kw = _record(history)
    if not fits_the_plant(screening) and record_kw.size:
        sound = Screening(screening.setting, screening.quantity, history.metered)
        if fits_the_plant(sound):
            kw[:] = np.nan
    screening.set_aside(kw < 0, "which is negative", f"{_INSTEAD} sign.")
    if record_kw.size < _FEWEST_DAYS:
        return np.zeros(len(kw), dtype=bool)
    low_kw = record_kw.min()
    high_kw = record_kw.max()
    fault = f"unlike any day on record ({kw_text(low_kw)} to {kw_text(high_kw)} on average)"
    nothing = kw < _NEXT_TO_NOTHING * percentile(history.metered.kw, 0.02)
    suspect = nothing | (kw > _LOGGER_CODE * max(plant_kw, high_kw))
    screening.set_aside(suspect, fault, f"{_INSTEAD} unit and scale.")
    means_kw = _day_means(kw, screening)
    suspect = (means_kw > _IMPLAUSIBLE * high_kw) | (means_kw < low_kw / _IMPLAUSIBLE)
    screening.set_aside(suspect, fault, f"{_INSTEAD} unit and scale.")
    _screen_the_load_s_hours(screening, history)
    unlike: Mask = (means_kw > _UNLIKE * high_kw) | (means_kw < low_kw / _UNLIKE)
    unlike &= np.isfinite(kw)
    screening.remark(unlike, fault, _FOLLOWED)
    # A peak may be real, and then the plant must be ready for it.
    peak_kw = percentile(history.metered.kw, 1.0)
    fault = f"though the most on record is {kw_text(peak_kw)}"
    screening.remark((kw > _UNLIKE * peak_kw) & ~unlike, fault, _FOLLOWED)
    return unlike


def _screen_the_load_s_hours(screening: Screening, history: History) -> None:
    """Set aside a day that has the usual shape, but many hours early or late."""
    step = screening.raw.step
    per_day = screening.count(DAY)
    start = screening.raw.start + (history.metered.end - screening.raw.start) // DAY * DAY
    past_kw = by_day(history.metered.means(start - 14 * DAY, step, 14 * per_day), step)
    whole = np.isfinite(past_kw).all(axis=1)
    if whole.sum() < _FEWEST_DAYS:
        return
    usual_kw = past_kw[whole].mean(axis=0)
    if usual_kw.std() < _FLAT * usual_kw.mean():
        return
    moved = _shapes(np.array([np.roll(usual_kw, steps) for steps in range(per_day)]))
    likeness = _shapes(_whole_days(screening.kw, screening)) @ moved.T  # by day and shift
    shifted = (likeness.max(axis=1) > _SAME_SHAPE) & (likeness[:, 0] < _OTHER_SHAPE)
    fault = "with the usual peak at another time of day"
    screening.set_aside(_per_step(shifted * 1.0, screening) > 0, fault, f"{_INSTEAD} timezone.")


def _shapes(days_kw: Floats) -> Floats:
    """Each day less its mean, at unit length."""
    centred = days_kw - days_kw.mean(axis=1, keepdims=True)
    shapes: Floats = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-9)
    return shapes


def _screen_renewable(screening: Screening, history: History) -> Mask:
    """Returns the steps that are kept, though unlike any day on record."""
    quantity = screening.quantity
    kw = screening.kw
    rated_kw = quantity.capacity_kw
    set_aside_impossible(screening)
    fault = f"though it is rated {kw_text(rated_kw)}"
    screening.remark(kw > (1 + NOTICEABLE) * rated_kw, fault, "It is cut to that. Check its scale.")
    np.clip(kw, 0.0, rated_kw, out=kw)
    record_kw = _record(history)
    if quantity.is_solar:
        _screen_the_dark(screening, history)
    means_kw = _day_means(kw, screening)
    unlike = np.zeros(len(kw), dtype=bool)
    if record_kw.size < _FEWEST_DAYS or record_kw.max() < LIT_SHARE * rated_kw:
        return unlike
    fault = "unlike any day on record"
    peak_kw = _per_step(np.fmax.reduce(_whole_days(kw, screening), axis=1), screening)
    # A calm or a dull day is no fault. One a thousand times too small still has a day's shape.
    tiny = (peak_kw < LIT_SHARE * rated_kw) & (means_kw > 0) & (means_kw < 0.1 * record_kw.min())
    screening.set_aside(tiny, fault, f"{_INSTEAD} unit.")
    if quantity.is_solar:
        screening.set_aside(means_kw > _IMPLAUSIBLE * record_kw.max(), fault, f"{_INSTEAD} scale.")
        unlike = np.isfinite(kw) & (means_kw > _UNLIKE * record_kw.max())
        none = np.isfinite(kw) & (means_kw < record_kw.min() / (2 * _IMPLAUSIBLE))
        screening.remark(unlike | none, fault, _FOLLOWED)
    return unlike


def _screen_the_dark(screening: Screening, history: History) -> None:
    """A little sun in the dark is dropped. Much of it shows a wrong clock, so its day goes too."""
    quantity = screening.quantity
    kw = screening.kw
    grid = screening.grid
    dark = sun_is_down(quantity, grid)
    if not dark.any():  # the history tells of the coming night only, not of other seasons'
        last = max(0, grid.count - screening.count(14 * DAY))
        coming = Grid(grid.time(last), grid.step, grid.count - last)
        dark[last:] = dark_steps(quantity, history.available, coming)
    rows_a_day = np.isfinite(_whole_days(kw, screening)).sum(axis=1).astype(float)
    has_rows = _per_step(rows_a_day, screening) > 0
    kw[dark & has_rows & np.isnan(screening.raw.kw)] = 0.0  # a forecast of daylight only
    if not (lit := dark & (kw > LIT_SHARE * quantity.capacity_kw)).any():
        kw[dark] *= 0.0
        return
    dark_kw = _per_step(np.nan_to_num(_whole_days(kw * dark, screening)).mean(axis=1), screening)
    # Where too little of a day is known, a sunny one stands for it.
    day_kw = np.nan_to_num(_day_means(kw, screening), nan=_SUNNY_DAY * quantity.capacity_kw)
    misplaced = dark_kw > np.maximum(0.1 * day_kw, LIT_SHARE * quantity.capacity_kw)
    screening.set_aside(misplaced, "with sun in the dark", f"{_INSTEAD} timezone.")
    lit = bridged(lit & (kw > NOTICEABLE * quantity.capacity_kw), dark & np.isfinite(kw))
    screening.remark(lit, "in the dark", "None is counted on. Check its timezone.")
    kw[dark] *= 0.0


def _record(history: History) -> Floats:
    """The mean power of each day on record that is nearly whole."""
    series = history.available
    days = by_day(series.kw, series.step)
    known = np.isfinite(days)
    whole = known.mean(axis=1) >= 0.9
    means_kw: Floats = np.nan_to_num(days[whole]).sum(axis=1) / known[whole].sum(axis=1)
    return means_kw


def _whole_days(kw: Floats, screening: Screening) -> Floats:
    """A row a day. A re-plan may span less than one, so the last is the 24 hours up to the end."""
    days = by_day(kw, screening.raw.step)
    if (steps := len(kw) % days.shape[1]) and len(days) > 1:
        days[-1, steps:] = days[-2, steps:]
    return days


def _day_means(kw: Floats, screening: Screening) -> Floats:
    """For each step, the mean of its day; NaN if much of the day is missing."""
    days = _whole_days(kw, screening)
    known = np.isfinite(days).sum(axis=1)
    means_kw = np.nan_to_num(days).sum(axis=1) / np.maximum(known, 1)
    whole = known >= 0.75 * days.shape[1]
    return _per_step(np.where(whole, means_kw, np.nan), screening)


def _per_step(by_days: Floats, screening: Screening) -> Floats:
    return np.repeat(by_days, screening.count(DAY))[: len(screening.kw)]
