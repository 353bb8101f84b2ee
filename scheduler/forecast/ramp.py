"""The paper's reserve: 48 distributions of the hour-to-hour change in load less PV (Eq. 31-32)."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.core.series import Floats, PowerSeries
from scheduler.core.timegrid import HOUR, Grid
from scheduler.forecast.clock import wall_hours

_BINS = 30


@dataclass(frozen=True, eq=False)
class Distribution:
    """Equal bins from the least sample to the greatest, each standing for its samples' mean."""

    kw: Floats
    probability: Floats

    @classmethod
    def of(cls, samples_kw: Floats) -> "Distribution":
        if not samples_kw.size:
            return cls(np.zeros(1), np.ones(1))
        spread = max(float(np.ptp(samples_kw)), 1e-9)
        bins = np.minimum(((samples_kw - samples_kw.min()) / spread * _BINS).astype(int), _BINS - 1)
        counts, sums = np.bincount(bins), np.bincount(bins, samples_kw)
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
