"""When a battery's health falls to its end of life."""

from dataclasses import dataclass
from datetime import timedelta
from math import sqrt

import numpy as np

from scheduler.analysis.paper.outcome import Trace
from scheduler.core.timegrid import DAY, HOUR

_LONGEST_DAYS = 36_525


@dataclass(frozen=True)
class Lifetime:
    """A battery's age at its end of life, and whether that lies beyond what was simulated."""

    age: timedelta
    extrapolated: bool


def lifetime(trace: Trace, end_of_life_soh: float, year_hours: int) -> Lifetime | None:
    """Of a battery that began new; None past 100 years. Beyond the trace, its last year repeats."""
    if (worn := np.flatnonzero(trace.soh <= end_of_life_soh)).size:
        return Lifetime((int(worn[0]) + 1) * HOUR, extrapolated=False)
    hours = len(trace.soc)
    calendar, cycle = (np.append(0.0, fade) for fade in (trace.calendar_fade, trace.cycle_fade))
    now = hours / 24
    year_ago = (hours - year_hours) / 24
    per_root_day = (calendar[-1] - calendar[-1 - year_hours]) / (sqrt(now) - sqrt(year_ago))
    per_day = (cycle[-1] - cycle[-1 - year_hours]) / (now - year_ago)
    days = np.arange(np.ceil(now), _LONGEST_DAYS)
    soh = trace.soh[-1] - per_root_day * (np.sqrt(days) - sqrt(now)) - per_day * (days - now)
    worn_days = days[soh <= end_of_life_soh]
    return Lifetime(int(worn_days[0]) * DAY, extrapolated=True) if worn_days.size else None
