"""The history of `source = "measured"`: what the link has read, after whatever came before it."""

from collections.abc import Callable
from datetime import datetime

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.series import PowerSeries, Reading
from scheduler.core.timegrid import DAY, HOUR

MeteredSeries = Callable[[str, datetime, datetime], PowerSeries]
"""From a signal's key and a period to the means that the record holds."""


class TooLittleMeasuredError(InputError):
    """The settings may be right, but the daemon has not yet read enough to plan from."""


def is_enough(measured: PowerSeries) -> bool:
    """Whether a plan can be made from the measurements alone."""
    return _hours(measured) > 24


def measured_history(
    setting: str, measured: PowerSeries, past: Reading | None, now: datetime
) -> Reading:
    """The two as one series. Wherever something was measured, that wins."""
    note = f"{_hours(measured):,.1f} hours have been measured."
    if past is None:
        if not is_enough(measured):
            raise TooLittleMeasuredError(
                f"{setting} has {_hours(measured):.1f} hours of measurements, and plans need a "
                "day. Leave `serve` running, or name a file of earlier data as `path` there."
            )
        return Reading(measured, (note,))
    earlier = past.series.before(now).trimmed()
    # A few hours, long after the past ends, would be all that a forecast had to go by.
    adjoins = len(measured.kw) and measured.start - earlier.end < DAY
    series = _joined(earlier, measured) if adjoins or is_enough(measured) else earlier
    return Reading(series, (*past.notes, note), past.warnings)


def _hours(measured: PowerSeries) -> float:
    return float(np.isfinite(measured.kw).sum() * (measured.step / HOUR))


def _joined(earlier: PowerSeries, measured: PowerSeries) -> PowerSeries:
    step = measured.step
    before = max(0, (measured.start - earlier.start) // step)
    start = measured.start - before * step
    kw = earlier.means(start, step, max(before + len(measured.kw), (earlier.end - start) // step))
    own = kw[before : before + len(measured.kw)]
    own[:] = np.where(np.isnan(measured.kw), own, measured.kw)
    return PowerSeries(start, step, kw)
