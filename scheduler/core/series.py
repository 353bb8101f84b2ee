"""A power series on a regular grid: what every source gives."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_LEAST_COVER = 0.5  # an interval that is mostly gap has no trustworthy mean


@dataclass(frozen=True, eq=False)
class PowerSeries:
    """Mean power over consecutive intervals from `start` (UTC). NaN marks a gap."""

    start: datetime
    step: timedelta
    kw: Floats

    @property
    def end(self) -> datetime:
        """When its last interval ends."""
        return self.start + len(self.kw) * self.step

    def before(self, moment: datetime) -> "PowerSeries":
        """The intervals that had ended by `moment`."""
        count = max(0, (moment - self.start) // self.step)
        return PowerSeries(self.start, self.step, self.kw[:count])

    def since(self, moment: datetime) -> "PowerSeries":
        """The intervals that end after `moment`."""
        skipped = min(max(0, (moment - self.start) // self.step), len(self.kw))
        return PowerSeries(self.start + skipped * self.step, self.step, self.kw[skipped:])

    def trimmed(self) -> "PowerSeries":
        """The same without gaps at either end."""
        known = np.flatnonzero(~np.isnan(self.kw))
        if not known.size:
            return PowerSeries(self.start, self.step, self.kw[:0])
        first = int(known[0])
        last = int(known[-1])
        return PowerSeries(self.start + first * self.step, self.step, self.kw[first : last + 1])

    def means(self, start: datetime, step: timedelta, count: int) -> Floats:
        """Mean power over any other grid, with energy conserved; NaN where little is known."""
        if step == self.step and not (start - self.start) % step:
            return self._slice((start - self.start) // step, count)
        edges = (start - self.start) / self.step + np.arange(count + 1) * (step / self.step)
        first = int(np.clip(np.floor(edges[0]), 0, len(self.kw)))
        kw = self.kw[first : max(first, int(np.ceil(edges[-1])))]

        def integral(values: Floats) -> Floats:
            running = np.concatenate([[0.0], np.cumsum(values)])
            at_edges: Floats = np.interp(edges - first, np.arange(len(running)), running)
            return at_edges[1:] - at_edges[:-1]

        cover = integral(np.isfinite(kw).astype(float))
        enough = cover >= _LEAST_COVER * (step / self.step)
        exact = integral(np.nan_to_num(kw)) / np.where(enough, cover, np.nan)
        means: Floats = np.round(exact, 6)  # drops the noise of the running sum
        return means

    def _slice(self, first: int, count: int) -> Floats:
        kw = np.full(count, np.nan)
        skipped = max(0, -first)
        known = self.kw[max(0, first) : max(0, first + count)]
        kw[skipped : skipped + len(known)] = known
        return kw


@dataclass(frozen=True)
class Reading:
    """A series, with what its reader understood and repaired, in words for `check`."""

    series: PowerSeries
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Warnings that every plan made from it should repeat."""


@dataclass(frozen=True)
class IssuedForecast:
    """What a weather service said at one time. It does not say so again later."""

    issued_at: datetime
    series: PowerSeries
