"""Reads one cell's cycling test, in the columns that Battery Archive uses."""

from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from scheduler.analysis.fits.measurements import Measurements
from scheduler.core.errors import InputError
from scheduler.core.series import Floats
from scheduler.sources.files.errors import too_many
from scheduler.sources.files.shapes import Mask
from scheduler.sources.wording import counted

CYCLE = r"cycles?( (index|number|no|count|id))?"

_DISCHARGED = r"(discharge capacity|capacity discharge)( m?ah)?"
_OPENING_CYCLES = 3
_FEWEST_CYCLES = 6
_FULL_WITHIN = 0.1


@dataclass(frozen=True, eq=False)
class CycleTest:
    """The full discharges, which show the capacity. The test's opening ones count as new."""

    path: Path
    full_cycles: Floats
    root_days: Floats
    """How much the square root of the cell's age has grown."""
    fade: Floats


def read_cycle_test(file: Measurements, index: int, end_of_life_soh: float) -> CycleTest:
    """`index` is the column that numbers the cycles."""
    column = file.find(_DISCHARGED, r"capacity( m?ah)?")
    if column is None:
        raise file.lacks("discharged capacity", "Discharge_Capacity (Ah)")
    cycles = _by_cycle(file, index, column)
    skipped = cycles.index.to_series().diff().fillna(1) - 1
    if skipped.any():
        file.note(f"It skips {counted(int(skipped.sum()), 'cycle')}, taken to be like the next.")
    if idle := int((cycles["capacity"] == 0).sum()):
        file.note(f"Left out {counted(idle, 'cycle')} of zero capacity.")
    cycles = cycles.assign(count=skipped + 1)[cycles["capacity"] > 0]
    _need_enough(file, len(cycles))

    capacity = cycles["capacity"].to_numpy()
    full = _full_discharges(file, capacity)
    new = capacity[full][:_OPENING_CYCLES].mean()
    moved = np.cumsum(np.minimum(capacity / new, 1 + _FULL_WITHIN) * cycles["count"].to_numpy())
    used = full & _before_end_of_life(file, capacity / new, full, end_of_life_soh)
    _need_enough(file, int(used.sum()))
    series = moved[used], np.sqrt(cycles["days"].to_numpy()[used]), -capacity[used] / new
    return CycleTest(file.path, *(values - values[:_OPENING_CYCLES].mean() for values in series))


def _by_cycle(file: Measurements, index: int, column: int) -> pd.DataFrame:
    """A time series has many rows for a cycle; its capacity and its end are the largest."""
    cycle = file.numbers(index)
    capacity = np.abs(file.numbers(column))
    file.refuse(cycle % 1 > 0, index, "is not a cycle's number. Count them 1, 2, 3")
    rows = pd.DataFrame({"cycle": cycle, "days": file.days(), "capacity": capacity})
    rows = rows.dropna().drop_duplicates()

    def among_all(chosen: pd.Index) -> Mask:
        return np.isin(np.arange(len(cycle)), chosen)

    again = rows["cycle"].duplicated() & (rows["cycle"].diff() != 0)
    file.refuse(among_all(rows.index[again]), index, "comes again. Give each cell its own file")
    cycles = rows.groupby("cycle").max()
    days = cycles.loc[cycles["capacity"] > 0, "days"]
    earlier = np.isin(cycle, days.index[days.diff() < 0])
    file.refuse(earlier, index, "ends before the cycle before it. Count time from the test's start")
    return cycles


def _full_discharges(file: Measurements, capacity: Floats) -> Mask:
    """Those near the last few full ones. The rest are partial by design, cut short or doubled."""
    recent = [float(np.median(capacity[:_OPENING_CYCLES]))]
    ratios = np.empty(len(capacity))
    for cycle, discharged in enumerate(capacity.tolist()):
        ratios[cycle] = discharged / median(recent[-5:])
        if abs(ratios[cycle] - 1) <= _FULL_WITHIN:
            recent.append(discharged)
    above = ratios > 1 + _FULL_WITHIN
    below = ratios < 1 - _FULL_WITHIN
    if too_many(int(above.sum()), int((~below).sum())):
        raise InputError(
            f"{file.path}: {counted(int(above.sum()), 'cycle')} discharge far more than the first. "
            "Begin with full discharges, and give each cycle's own capacity, not a running total."
        )
    for odd, what in ((below, "less"), (above, "more")):
        if odd.any():
            file.note(
                f"{counted(int(odd.sum()), 'cycle')} discharged far {what} than the capacity: "
                "counted as use, but not as a measure of capacity."
            )
    return np.asarray(~above & ~below)


def _before_end_of_life(file: Measurements, soh: Floats, full: Mask, lowest_soh: float) -> Mask:
    """Fade quickens in a worn-out cell, which no plan will meet."""
    alive = np.arange(len(soh)) <= np.flatnonzero(full & (soh >= lowest_soh)).max(initial=0)
    if beyond := int((full & ~alive).sum()):
        file.note(f"Left out {counted(beyond, 'cycle')} past the end of life, {lowest_soh:.0%}.")
    return np.asarray(alive)


def _need_enough(file: Measurements, count: int) -> None:
    if count < _FEWEST_CYCLES:
        raise InputError(
            f"{file.path} has {counted(count, 'full discharge')}, and a fit needs at least "
            f"{_FEWEST_CYCLES}. Export the whole test."
        )
