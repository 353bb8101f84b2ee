"""What the plant's meters have shown of load, sun and wind in the last half hour."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from scheduler.core.series import Floats
from scheduler.forecast.rolling import Mask

HOLD = timedelta(minutes=30)
"""How long a load that has been seen is provided for, however it has fallen since."""
AVERAGED = timedelta(minutes=10)
"""Readings are averaged over this long, so that noise is not taken for a change."""
LASTS = timedelta(seconds=20)
"""A reading that no other meter confirms may be a glitch, until it has lasted this long."""


@dataclass(frozen=True, eq=False)
class Readings:
    """Each array has a value for each of `seconds`, oldest first, and NaN where none is known."""

    now: datetime
    seconds: Floats
    """Unix times, about a minute apart."""
    low_kw: Mapping[str, Floats]
    """The least that the load and each source can have been, by name."""
    high_kw: Mapping[str, Floats]
    """The most. It is higher where meters disagree, and infinite for a source that is held back."""
    carried_kw: Floats
    """What units and batteries gave to the load by their own meters, or else the least of it."""
    least_load_kw: Floats
    """That, with the sun and wind that have meters: what the load was at least."""
    carried_is_metered: bool
    """Whether all of them have a meter."""
    load_is_confirmed: bool
    """Whether the load has a meter of its own, with which the plant's other meters agree."""
    spans_hold: bool
    """Whether the meters have been watched for the whole of `HOLD`."""
    are_current: bool
    """Whether the newest is young enough to stand for this very moment."""

    def knows(self, name: str) -> bool:
        """Whether the load, or a source, has been read at all."""
        return name in self.low_kw and bool(np.isfinite(self.bounds_kw(name)[0]).any())

    def bounds_kw(self, name: str) -> tuple[Floats, Floats]:
        """The least and the most. A load that cannot be read was at least what the plant gave."""
        low_kw = self.low_kw[name]
        high_kw = self.high_kw[name]
        if name == "load" and np.isnan(low_kw).all():
            return self.least_load_kw, self.least_load_kw + np.inf
        return low_kw, high_kw

    def within(self, length: timedelta) -> Mask:
        """The readings of that long, up to the newest."""
        recent: Mask = self.seconds > self.seconds[-1] - length.total_seconds()
        return recent

    def lasted(self, kw: Floats) -> float:
        """The level that some values have kept up for `LASTS`; NaN if they began since."""
        earlier = np.flatnonzero(self.seconds <= (self.now - LASTS).timestamp())
        return float(kw[earlier[-1] :].min()) if earlier.size else np.nan

    def net_load_kw(self, expected_kw: Mapping[str, Floats | float]) -> tuple[Floats, Floats]:
        """The least and the most that the load, less the sun and wind delivered, can have been.

        What has no meter is taken as `expected_kw`, unless units and batteries have all theirs.
        """
        is_read = {name: np.isfinite(kw) for name, kw in self.low_kw.items()}
        low_kw = {n: np.where(is_read[n], kw, expected_kw[n]) for n, kw in self.low_kw.items()}
        load_low_kw = low_kw.pop("load")
        load_high_kw = np.where(is_read["load"], self.high_kw["load"], expected_kw["load"])
        delivered_kw = sum(low_kw.values())

        guessed = [~read & (np.asarray(expected_kw[name]) > 0) for name, read in is_read.items()]
        metered_kw = self.carried_kw if self.carried_is_metered else np.nan * self.carried_kw
        unused = ~np.any([*is_read.values()], axis=0)
        unused |= np.any(guessed, axis=0) & np.isfinite(metered_kw)
        least_kw = np.fmin(np.where(unused, np.nan, load_low_kw - delivered_kw), metered_kw)
        most_kw = np.fmax(np.where(unused, np.nan, load_high_kw - delivered_kw), self.carried_kw)
        return least_kw, most_kw
