"""The loss curve that a table of round-trip efficiency gives (Eq. 5-7)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from scheduler.analysis.fits.efficiency_table import read_efficiency
from scheduler.analysis.fits.measurements import Measurements
from scheduler.analysis.fits.pasting import Pairs, battery_with, rounded
from scheduler.assets.battery.curves import measured_losses
from scheduler.core.curve import Curve
from scheduler.settings.schema import Settings

_MOST_PAIRS = 30  # as battery.efficiency allows


@dataclass(frozen=True, eq=False)
class EfficiencyFit:
    """A battery's measured efficiency, and the loss curve that plans make of it."""

    path: Path
    readings: pd.DataFrame
    pairs: Pairs
    """Power and round-trip efficiency, averaged over the states of charge."""
    losses: Curve
    """What plans will use."""
    notes: list[str]

    @property
    def measured(self) -> Curve:
        """The one-way losses that the readings imply, by power."""
        return measured_losses(self.pairs)

    def round_trip(self, power_pu: float) -> float:
        """The round-trip efficiency that the fitted losses give at a power."""
        return max(0.0, 1 - self.losses.at(power_pu) / power_pu) ** 2 if power_pu else 0.0

    @property
    def errors(self) -> dict[str, float]:
        """Losses against the averaged table; efficiency against every reading above no load."""
        loss = np.array([self.losses.at(x) - y for x, y in self.measured.points()])
        loaded = self.readings[self.readings["power_pu"] > 0]
        efficiency = (loaded["power_pu"].map(self.round_trip) - loaded["efficiency"]).abs()
        return {
            "loss_rms_pu": float(np.sqrt(np.mean(loss**2))),
            "loss_max_pu": float(np.abs(loss).max()),
            "round_trip_mean": float(efficiency.mean()),
            "round_trip_max": float(efficiency.max()),
        }


def fit_efficiency(path: Path, settings: Settings, rated_kw: float | None) -> EfficiencyFit:
    """`rated_kw` is needed only if the table has its power in kW."""
    file = Measurements(path)
    readings = read_efficiency(file, rated_kw)
    readings["power_pu"] = readings["power_pu"].round(5)
    by_series = readings.groupby(["power_pu", "series"])["efficiency"].mean()
    averages = by_series.groupby("power_pu").mean().reset_index().to_numpy()
    if len(averages) > _MOST_PAIRS:
        file.note(f"Its {len(averages):,} powers are averaged in {_MOST_PAIRS} groups.")
    groups = np.array_split(averages, min(len(averages), _MOST_PAIRS))
    pairs = [(rounded(group[:, 0].mean()), rounded(group[:, 1].mean())) for group in groups]
    battery = battery_with({"efficiency": pairs}, settings, str(path))
    return EfficiencyFit(path, readings, pairs, battery.discharge.losses, file.notes)
