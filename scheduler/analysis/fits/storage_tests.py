"""Reads the capacity of cells that were left to rest, each at one state of charge."""

import numpy as np
import pandas as pd

from scheduler.analysis.fits.measurements import SHARE, SOC, Measurements
from scheduler.core.errors import InputError
from scheduler.core.series import Floats
from scheduler.sources.files.errors import AmbiguityError

_RETAINED = rf"((capacity )?retention|soh|(relative|normali[sz]ed) capacity){SHARE}"
_CAPACITY = r"((measured|remaining|discharge) )?capacity"
_LOST = rf"(capacity )?(loss|fade){SHARE}"
_TEMPERATURE = r"((storage|test|ambient) )?temp(erature)?( in)?"
_LIKE_TEMPERATURE = r"t( [kf])?|(.* )?(temp\w*|c|celsius)( .*)?"
_CELL = r"(cell|sample)( (id|name|no|number))?"
_MOST_RETAINED = 1.2


def read_storage_test(file: Measurements) -> pd.DataFrame:
    """A row for each check-up: `days`, `soc`, `fade`, and `temperature_c`, which may be NaN."""
    soc = file.find(SOC)
    if soc is None:
        raise file.lacks("state of charge (a storage test) or cycles", "soc", "Cycle_Index")
    column, capacity, is_share = _capacity(file)
    cell = file.find(_CELL)
    temperature_c = _temperature_c(file)
    rows = pd.DataFrame({"days": file.days(), "soc": file.shares(soc).round(3)})
    rows["cell"] = "" if cell is None else file.table.columns[cell].tolist()
    rows["temperature_c"] = np.nan if temperature_c is None else temperature_c
    rows["capacity"] = np.where(capacity == 0, np.nan, capacity)
    file.leave_out(capacity == 0, column, "zero")
    usable = rows.notna().drop(columns=["temperature_c"] * (temperature_c is None)).all(axis=1)

    rows["at_start"] = rows["capacity"].where(rows["days"] == 0)
    # A logged temperature wavers, so a test is known by its nominal one.
    tests = rows.groupby(["cell", "soc", (rows["temperature_c"] / 5).round().fillna(0)])
    new = tests["at_start"].transform("mean")
    retained = rows["capacity"] / (new.fillna(1.0) if is_share else new)
    unanchored = (usable & retained.isna()).to_numpy()
    file.refuse(unanchored, column, "is from a test with no capacity at time 0. Add that row")
    unlikely = (usable & ~retained.between(0.2, _MOST_RETAINED)).to_numpy()
    file.refuse(unlikely, column, "is too far from the capacity when new. Correct or remove it")
    if not (usable & (rows["days"] > 0)).any():
        raise InputError(f"{file.path} has no capacity measured after time 0. Add the check-ups.")
    return rows.assign(fade=1 - retained).loc[usable, ["days", "soc", "fade", "temperature_c"]]


def _capacity(file: Measurements) -> tuple[int, Floats, bool]:
    """The column, its capacities, and whether they are shares of the capacity when new."""
    if (column := file.find(rf"{_CAPACITY} (pct|pu|fraction|share)", _RETAINED)) is not None:
        return column, file.shares(column, most=_MOST_RETAINED), True
    if (column := file.find(rf"{_CAPACITY} (m?ah|[km]?wh)", _CAPACITY)) is not None:
        return column, file.numbers(column), False
    if (column := file.find(_LOST)) is None:
        raise file.lacks("capacity", "capacity_ah", "capacity_retention_pct", "capacity_loss_pct")
    if file.says_percent(column):
        return column, 1 - file.numbers(column) / 100, True
    if file.words[column].endswith(("loss", "fade")):
        problem = f"{file.path}: {file.name(column)} may be in percent or a share of 1."
        raise AmbiguityError(problem, "column", ["loss_pct", "loss_fraction"])
    return column, 1 - file.numbers(column), True


def _temperature_c(file: Measurements) -> Floats | None:
    # The net is wide, since missing this column would pool the tests at all temperatures.
    column = file.find(
        rf"({_TEMPERATURE}|t) (deg ?|o)?(c|celsius)", _TEMPERATURE, _LIKE_TEMPERATURE
    )
    if column is None:
        return None
    if file.words[column].split()[-1] in ("f", "degf", "fahrenheit", "k", "kelvin"):
        raise InputError(f"{file.path}: {file.name(column)} is not in Celsius. Convert it.")
    degrees = file.numbers(column)
    file.refuse(np.abs(degrees - 20) > 70, column, "is no test's temperature in Celsius. Fix it")
    return degrees
