"""What the engines really did, by their logged power, priced on the site file's curves."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from scheduler.core.curve import Curve
from scheduler.core.errors import InputError, SourceDownError
from scheduler.core.series import Floats, PowerSeries
from scheduler.plant.asset import Figures
from scheduler.plant.unit import GeneratingUnit
from scheduler.settings.plant import plant_of
from scheduler.settings.schema import Settings
from scheduler.sources.feeds import Delivery, Request, SeriesFeeds
from scheduler.sources.measured import TooLittleMeasuredError
from scheduler.sources.regularise import INTERPOLATED

_RUNS_ABOVE_SHARE = 0.01  # of its rating: a meter on a resting unit seldom reads exactly nothing
_LEAST_SHARE = -0.2
_MOST_SHARE = 1.5
_MOST_BEYOND = 0.2  # of its readings on load


@dataclass
class LoggedPowers:
    """Each `[history.UNIT]` that can be believed, by the unit's name, and what to say of them."""

    by_unit: dict[str, PowerSeries] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add(self, unit: GeneratingUnit, setting: str, delivery: Delivery) -> None:
        """A reading that the unit could not give is a gap. A log with many of those is left out."""
        series = delivery.series
        is_beyond = (series.kw > _MOST_SHARE * unit.rated_kw) | (
            series.kw < _LEAST_SHARE * unit.rated_kw
        )
        self.warnings += [
            f"{setting}: {note} If the unit was at rest then, log it as 0, not as a blank."
            for note in delivery.notes
            if note.endswith(INTERPOLATED)
        ]
        is_loaded = np.abs(series.kw) > _RUNS_ABOVE_SHARE * unit.rated_kw
        is_believed = is_beyond.sum() <= _MOST_BEYOND * is_loaded.sum()
        if is_beyond.any():
            worst_kw = max(series.kw[is_beyond], key=abs)
            self.warnings.append(
                f"{setting} reads {worst_kw:,.0f} kW, but {unit.name} is rated "
                f"{unit.rated_kw:,.0f}. {'Such readings are' if is_believed else 'The log is'} "
                "left out. Check its column, unit and sign."
            )
        if is_believed:
            self.by_unit[unit.name] = replace(series, kw=np.where(is_beyond, np.nan, series.kw))


def read_logs(
    settings: Settings, feeds: SeriesFeeds, start: datetime, end: datetime, now: datetime
) -> LoggedPowers:
    """At least that period of each. One that cannot be read costs only itself."""
    logs = LoggedPowers()
    for unit, name in settings.unit_histories.items():
        request = Request(f"history.{name}", settings.history.by_asset[name], start, end, now)
        try:
            delivery = feeds.series(request)
        except TooLittleMeasuredError:
            continue
        except (InputError, SourceDownError) as error:
            logs.warnings.append(f"{request.setting} is left out. {error}")
            continue
        logs.warnings += [notice.text for notice in delivery.notices]
        logs.add(plant_of(settings).units[unit], request.setting, delivery)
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
