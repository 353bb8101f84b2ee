"""Reads round-trip efficiency by power, with a column for each state of charge or without."""

import re

import numpy as np
import pandas as pd

from scheduler.analysis.fits.measurements import LARGEST_SHARE, SHARE, SOC, Measurements
from scheduler.core.errors import InputError
from scheduler.core.series import Floats
from scheduler.sources.files.errors import AmbiguityError

_KW_PER_UNIT = {"w": 0.001, "kw": 1.0, "mw": 1000.0}
_POWER = r"((ac|battery|relative) )?(power|load|p)( ac)?( in)?"
_BARE_POWER = rf"{_POWER}( soc)?"  # a corner cell may name both the rows and the columns
_EFFICIENCY = rf"((ac )?round ?trip )?(efficiency|eff|eta|η|rte)( (rt|round ?trip))?{SHARE}"
_AT_A_SOC = rf"({_EFFICIENCY} )?(at )?(soc ?)?\d+( \d+)?( pct)?( soc)?( pct)?"


def read_efficiency(file: Measurements, rated_kw: float | None) -> pd.DataFrame:
    """A row for each reading: `power_pu`, `efficiency`, and the `series` that it is from."""
    power_pu = _power_pu(file, rated_kw)
    parts = []
    for column, series in _efficiency_columns(file).items():
        efficiency = file.shares(column)
        file.leave_out(efficiency == 0, column, "zero")
        part = pd.DataFrame({"power_pu": power_pu, "efficiency": efficiency, "series": series})
        parts.append(part[efficiency > 0])
    readings = pd.concat(parts).dropna()
    if readings["power_pu"].nunique() < 3:
        raise InputError(f"{file.path} has efficiencies at fewer than three powers. Add more.")
    return readings


def _efficiency_columns(file: Measurements) -> dict[int, str | list[str | None]]:
    wide = [i for i, words in enumerate(file.words) if re.fullmatch(_AT_A_SOC, words)]
    # A column with no name is called by its position, which is no state of charge.
    named = [i for i in wide if file.table.names[i] != str(i + 1)]
    if named:
        for column in range(len(file.words)):
            if column not in named and column != _power_column(file):
                _note_unused(file, column)
        return {column: file.table.names[column] for column in named}
    efficiency = file.find(_EFFICIENCY)
    soc = file.find(SOC)
    if efficiency is None:
        raise file.lacks("round-trip efficiency", "efficiency", "soc_50")
    if soc is None:
        return {efficiency: "Measured"}
    return {efficiency: [None if np.isnan(s) else f"SoC {100 * s:.0f}%" for s in file.shares(soc)]}


def _note_unused(file: Measurements, column: int) -> None:
    if (file.table.columns[column] != "").any():
        file.note(f"Left out the column {file.name(column)}, which names no state of charge.")


def _power_column(file: Measurements) -> int:
    column = file.find(
        rf"{_POWER} (pct|pu|fraction|share)( of)?( (rated|nominal))?( power)?( soc)?|pu",
        rf"{_POWER} [km]?w",
        _BARE_POWER,
    )
    if column is None:
        raise file.lacks("power", "power_pu", "power_pct", "power_kw")
    return column


def _power_pu(file: Measurements, rated_kw: float | None) -> Floats:
    column = _power_column(file)
    power = file.numbers(column)
    file.refuse(power < 0, column, "is negative. A round trip has one power, charging or not")
    power_pu = power / _rated_power(file, column, float(np.nanmax(power)), rated_kw)
    file.refuse(power_pu > LARGEST_SHARE, column, "is far above rated power. Check its unit")
    file.leave_out(power_pu > 1, column, "overload")
    if np.nanmax(power_pu) < 0.5:
        file.note(f"It stops at {np.nanmax(power_pu):.1%} of rated power; the rest is a guess.")
    return np.where(power_pu > 1, np.nan, power_pu)


def _rated_power(file: Measurements, column: int, highest: float, rated_kw: float | None) -> float:
    """In the column's own unit."""
    words = file.words[column]
    if kw_per_unit := _KW_PER_UNIT.get(words.split()[-1]):
        if rated_kw is None:
            raise InputError(
                f"{file.path}: {file.name(column)} needs the battery's rated power. "
                "Give --config with a site file that has a [battery]."
            )
        file.note(f"Power is taken as a share of battery.power_kw, {rated_kw:,g} kW.")
        return rated_kw / kw_per_unit
    if highest <= LARGEST_SHARE:
        return 1.0  # even under "%": a spreadsheet stores 50% as 0.5
    if file.says_percent(column):
        return 100.0
    if not re.fullmatch(_BARE_POWER, words):
        return 1.0
    problem = f"{file.path}: {file.name(column)} goes up to {highest:g}, in no stated unit."
    raise AmbiguityError(problem, "column", ["power_pct", "power_kw"])
