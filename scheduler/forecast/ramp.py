"""The paper's reserve: 48 distributions of the hour-to-hour change in net load (Eq. 31-32)."""

from collections.abc import Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.core.clock import wall_hours
from scheduler.core.series import Floats, PowerSeries
from scheduler.core.timegrid import DAY, HOUR, YEAR_DAYS, Grid
from scheduler.forecast.from_history import hourly

_BINS = 30


@dataclass(frozen=True, eq=False)
class Distribution:
    """Equal bins from the least sample to the greatest, each standing for its samples' mean."""

    kw: Floats
    probability: Floats

    @classmethod
    def of(cls, samples_kw: Floats) -> "Distribution":
        """The histogram of some samples. With none, all of its weight is at zero."""
        if not samples_kw.size:
            return cls(np.zeros(1), np.ones(1))
        spread = max(float(np.ptp(samples_kw)), 1e-9)
        bins = np.minimum(((samples_kw - samples_kw.min()) / spread * _BINS).astype(int), _BINS - 1)
        counts = np.bincount(bins)
        sums = np.bincount(bins, samples_kw)
        used = counts > 0
        return cls(sums[used] / counts[used], counts[used] / counts.sum())

    def quantile_kw(self, confidence: float) -> float:
        """The least reserve that meets Eq. 42-46."""
        if confidence == 0:
            return 0.0
        return float(self.kw[np.searchsorted(np.cumsum(self.probability), confidence - 1e-9)])


def ramp_distributions(
    net_load: PowerSeries, zone: ZoneInfo
) -> tuple[list[Distribution], list[Distribution]]:
    """Rises and falls into each local hour of the day, from an hourly series."""
    changes = np.round(np.diff(net_load.kw), 5)
    hour = wall_hours(Grid(net_load.start + HOUR, HOUR, len(changes)), zone) % 24
    by_hour = [changes[hour == h] for h in range(24)]
    return (
        [Distribution.of(samples[samples > 0]) for samples in by_hour],
        [Distribution.of(-samples[samples < 0]) for samples in by_hour],
    )


def net_load(
    load: PowerSeries, renewables: Sequence[PowerSeries], hours: Grid, days: int
) -> PowerSeries:
    """Hourly load less sun and wind over the window. Other years' weather is moved to its dates."""
    for series in renewables:
        if len(series.kw) and abs(load.end - series.end) < 31 * DAY:
            load = load.before(series.end)
    known = hourly(load, hours, days)
    return PowerSeries(known.start, HOUR, known.kw - sum(_beside(known, s) for s in renewables))


def _beside(load: PowerSeries, renewable: PowerSeries) -> Floats:
    """Its power in the load's hours, from another year beyond its ends. Its gaps stay gaps."""
    count = len(load.kw)
    index = np.arange(len(load.kw))
    kw = renewable.means(load.start, HOUR, count)
    years_apart = round((load.end - renewable.end) / DAY / YEAR_DAYS)
    outside = index < (renewable.start - load.start) / HOUR
    outside |= index >= (renewable.end - load.start) / HOUR
    for years in (years_apart - 1, years_apart, years_apart + 1):
        moved = renewable.means(load.start - round(years * YEAR_DAYS) * DAY, HOUR, count)
        kw = np.where(outside & np.isnan(kw), moved, kw)
    return kw
