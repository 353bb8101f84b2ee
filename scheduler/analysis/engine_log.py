"""What the engines really did, by their logged power, priced on the site file's curves."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from scheduler.core.curve import Curve
from scheduler.core.series import Floats, PowerSeries
from scheduler.plant.asset import Figures
from scheduler.plant.unit import GeneratingUnit
from scheduler.settings.schema import Settings
from scheduler.sources.feeds import Delivery, Request, SeriesFeeds
from scheduler.sources.measured import TooLittleMeasuredError

_RUNS_ABOVE_SHARE = 0.01  # of its rating: a meter on a resting unit seldom reads exactly nothing


def read_logs(
    settings: Settings, feeds: SeriesFeeds, start: datetime, end: datetime, now: datetime
) -> dict[str, Delivery]:
    """At least that period of each `[history.UNIT]` that has anything, by the unit's name."""
    logs = {}
    for unit, name in settings.unit_histories.items():
        request = Request(f"history.{name}", settings.history.by_asset[name], start, end, now)
        try:
            logs[unit] = feeds.series(request)
        except TooLittleMeasuredError:
            continue
    return logs


def running_log(unit: GeneratingUnit, power: PowerSeries) -> PowerSeries:
    """The share of each interval in which the unit gave power.

    Where a run begins or ends, it is taken to have given the power of the interval beside.
    """
    is_loaded = power.kw > _RUNS_ABOVE_SHARE * unit.rated_kw
    padded_kw = np.pad(power.kw, 1, constant_values=np.nan)
    rests = padded_kw <= _RUNS_ABOVE_SHARE * unit.rated_kw
    beside_kw = np.fmax(np.fmax(padded_kw[:-2], padded_kw[2:]), max(unit.min_kw, 1e-9))
    share = np.where(rests[:-2] | rests[2:], np.minimum(1.0, power.kw / beside_kw), 1.0)
    return PowerSeries(
        power.start, power.step, np.where(np.isnan(power.kw), np.nan, share * is_loaded)
    )


@dataclass(frozen=True, eq=False)
class UnitLog:
    """One unit through consecutive intervals, with no gap."""

    unit: GeneratingUnit
    hours: Floats
    """Each interval's length."""
    mean_kw: Floats
    share_running: Floats
    was_running: bool
    """Just before the first interval."""

    @property
    def hours_running(self) -> Floats:
        """In each interval."""
        return self.share_running * self.hours

    @property
    def running_kw(self) -> Floats:
        """Its mean power while it ran, in each interval; 0 at rest."""
        share = np.where(self.share_running > 0, self.share_running, np.inf)
        kw: Floats = self.mean_kw.clip(min=0) / share
        return kw

    @property
    def starts(self) -> Floats:
        """1 for each interval in which it was started."""
        is_on = self.share_running > 0
        starts: Floats = (is_on & ~np.append(self.was_running, is_on[:-1])).astype(float)
        return starts

    @property
    def costs(self) -> Floats:
        """Fuel and starts, in each interval."""
        return self._along(self.unit.cost_per_hour) + self.unit.start_cost * self.starts

    @property
    def figures(self) -> Figures:
        """Its totals, with what its `fuel` and each `start` cost."""
        litres = self.unit.litres_per_hour
        return {
            "fuel": float(self._along(self.unit.cost_per_hour).sum()),
            "start": float(self.starts.sum() * self.unit.start_cost),
            "diesel_kwh": float(self.mean_kw.clip(min=0) @ self.hours),
            "fuel_litres": float(self._along(litres).sum()) if litres else None,
            "starts": int(self.starts.sum()),
            "diesel_hours": float(self.hours_running.sum()),
        }

    def _along(self, per_hour: Curve) -> Floats:
        rates = np.array([max(0.0, per_hour.at(kw)) for kw in self.running_kw.tolist()])
        amounts: Floats = rates * self.hours_running
        return amounts


EngineLog = Mapping[str, UnitLog]
"""Every unit's, by name, over the same intervals."""
