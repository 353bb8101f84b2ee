"""How far a model's efficiency is from a look-up table's (Eq. 19)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scheduler.analysis.fits.efficiency_table import read_efficiency
from scheduler.analysis.fits.measurements import Measurements, with_cure
from scheduler.analysis.paper.outcome import Trace
from scheduler.core.errors import InputError
from scheduler.core.series import Floats
from scheduler.sources.files.errors import AmbiguityError

LEAST_POWER_PU = 0.05


@dataclass(frozen=True, eq=False)
class EfficiencyTable:
    """Measured round-trip efficiency, by state of charge and power."""

    name: str
    by_soc: dict[float, Floats]
    """Rows of power and round-trip efficiency. Power and state of charge both rise."""
    notes: tuple[str, ...] = ()

    @classmethod
    def by_power(cls, name: str, pairs: Sequence[tuple[float, float]]) -> "EfficiencyTable":
        """A table that is the same at every state of charge."""
        return cls(name, {0.5: np.array(sorted(pairs))})

    def one_way(self, power_pu: Floats, soc: Floats) -> Floats:
        """Linear between the table's points, and level beyond them."""
        at_power = [np.interp(power_pu, *rows.T) for rows in self.by_soc.values()]
        weights = [np.interp(soc, list(self.by_soc), unit) for unit in np.eye(len(self.by_soc))]
        one_way: Floats = np.sqrt(np.multiply(at_power, weights).sum(axis=0))
        return one_way


def read_lookup_table(path: Path, rated_kw: float | None) -> EfficiencyTable:
    """The table in a file. `rated_kw` is needed if its power is in kW."""
    try:
        file = Measurements(path)
        readings = read_efficiency(file, rated_kw)
    except AmbiguityError as ambiguity:
        raise with_cure(ambiguity) from None
    readings["soc"] = readings["series"].map(_states_of_charge(path, set(readings["series"])))
    by_soc = {
        float(str(soc)): rows.groupby("power_pu")["efficiency"].mean().reset_index().to_numpy()
        for soc, rows in readings.groupby("soc")
    }
    return EfficiencyTable(path.name, by_soc, tuple(file.notes))


def efficiencies(trace: Trace, rated_kw: float) -> tuple[Floats, Floats, Floats]:
    """Power, state of charge and one-way efficiency of the steps that Eq. 19 counts."""
    counted = np.abs(trace.power_kw) > LEAST_POWER_PU * rated_kw
    ac_kw = np.abs(trace.power_kw[counted])
    loss_kw = trace.loss_kw[counted]
    one_way = np.where(trace.power_kw[counted] > 0, ac_kw / (ac_kw + loss_kw), 1 - loss_kw / ac_kw)
    return ac_kw / rated_kw, trace.soc[counted], one_way


def efficiency_error(trace: Trace, rated_kw: float, table: EfficiencyTable) -> float | None:
    """The mean absolute difference; None if the battery never worked."""
    power_pu, soc, one_way = efficiencies(trace, rated_kw)
    return float(np.abs(one_way - table.one_way(power_pu, soc)).mean()) if soc.size else None


def _states_of_charge(path: Path, names: set[str]) -> dict[str, float]:
    if len(names) == 1:
        return dict.fromkeys(names, 0.5)
    found = {name: re.search(r"\d+([._,]\d+)?", name) for name in names}
    numbers = {name: float(re.sub("[_,]", ".", at[0])) for name, at in found.items() if at}
    if len(numbers) < len(names) or max(numbers.values()) > 100:
        raise InputError(f"{path}: name each column by its state of charge, such as soc_50.")
    in_percent = max(numbers.values()) > 1
    return {name: number / 100 if in_percent else number for name, number in numbers.items()}
