"""A meter that has stopped, while its logger repeats the last value."""

from collections import Counter

import numpy as np

from scheduler.core.timegrid import HOUR
from scheduler.forecast.rolling import Mask, covered, level_runs, percentile
from scheduler.guard.screening import Screening

FROZEN = "without moving", "The meter or its link may have frozen: check both."

_SAME = 1e-4  # of the series' high values
_HABIT_RUNS = 3


def repeated(screening: Screening, hours: float, above_kw: float) -> Mask:
    """Runs of one value that last that long, and far longer than is usual for this meter.

    A value at which the series often rests is a habit, such as an inverter's limit.
    """
    kw = screening.kw
    starts, ends = level_runs(kw, _SAME * abs(percentile(kw, 0.9, 0.0)))
    counted = kw[starts] > above_kw
    starts = starts[counted]
    ends = ends[counted]
    lengths = ends - starts
    usual = percentile(lengths * 1.0, 0.97, 0.0)
    long = lengths >= max(screening.count(hours * HOUR), 2 * usual)
    starts = starts[long]
    ends = ends[long]
    lengths = lengths[long]
    rests = Counter(kw[starts].tolist())
    longest_rest = {value: np.median(lengths[kw[starts] == value]) for value in rests}
    odd = [
        rests[value] < _HABIT_RUNS or length > 3 * longest_rest[value]
        for value, length in zip(kw[starts].tolist(), lengths, strict=True)
    ]
    return covered(starts[odd], ends[odd], len(kw))
