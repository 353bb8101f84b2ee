"""Puts stamped readings on a regular grid, and says what that took."""

import math
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scheduler.core.errors import InputError
from scheduler.core.series import Floats, PowerSeries, Reading
from scheduler.sources.steps import AVERAGED_STEP, FINEST_STEP, LONGEST_STEP, find_steps
from scheduler.sources.wording import counted, duration

Rows = NDArray[np.intp]

_DAY = 86_400
_YEAR_2100 = 4_102_444_800
_LONGEST_FILL = 2 * 3600
_STRAY_DISTANCE = 90 * _DAY
_MOST_CONFLICTS = 0.25
INTERPOLATED = "by interpolation."
"""How the note on gaps that were filled ends."""


class CoarseStepError(InputError):
    """The readings are too far apart to plan hours from."""


def regularise(epoch_seconds: NDArray[Any], kw: Floats, steps: Floats | None = None) -> Reading:
    """Put readings on a regular grid. They may be unsorted, repeated, a little off it, or NaN.

    Times are interval starts; `steps` gives the intervals' lengths in seconds, if they are known.
    Without a usable reading the series is empty. Raises InputError, which the caller should
    prefix with the source's name, if the readings cannot be one series.
    """
    times = np.round(np.asarray(epoch_seconds, dtype=float))
    in_range = (times >= 0) & (times < _YEAR_2100)
    if steps is None:
        steps = np.zeros(len(times))
        steps[in_range] = find_steps(times[in_range])
    notes: list[str] = []
    rows = np.flatnonzero(np.isfinite(kw))
    if not in_range[rows].all():
        outside = counted(int((~in_range[rows]).sum()), "reading")
        notes.append(f"Left out {outside} dated outside 1970 to 2099.")
    rows = rows[in_range[rows]]
    if not rows.size:
        nothing = PowerSeries(_moment(0), timedelta(hours=1), np.empty(0))
        return Reading(nothing, tuple(notes))
    rows = _in_order(rows, times, notes)
    rows = _without_strays(rows, times, notes)
    rows = _without_coarse(rows, times, steps, notes)
    rows = _without_repeats(rows, times, kw, notes)
    start, step, grid = _on_grid(times[rows], kw[rows], steps[rows], notes)
    _fill_short_gaps(start, step, grid, notes)
    return Reading(PowerSeries(_moment(start), timedelta(seconds=step), grid), tuple(notes))


def _in_order(rows: Rows, times: Floats, notes: list[str]) -> Rows:
    if back := int((np.diff(times[rows]) < 0).sum()):
        notes.append(f"Sorted the readings, whose times went backwards {counted(back, 'time')}.")
    return rows[np.argsort(times[rows], kind="stable")]


def _without_strays(rows: Rows, times: Floats, notes: list[str]) -> Rows:
    """Drops a few readings that lie months from all others, as after a clock's reset."""
    clusters = np.split(rows, np.flatnonzero(np.diff(times[rows]) > _STRAY_DISTANCE) + 1)
    largest = max(map(len, clusters))
    strays = [c for c in clusters if 3 * len(c) <= largest and np.ptp(times[c]) < _DAY / 2]
    if not strays:
        return rows
    notes.append(
        f"Left out {counted(sum(map(len, strays)), 'reading')} dated months from all others, "
        f"first at {_when(times[strays[0][0]])}."
    )
    return rows[~np.isin(rows, np.concatenate(strays))]


def _without_coarse(rows: Rows, times: Floats, steps: Floats, notes: list[str]) -> Rows:
    coarse = steps[rows] > LONGEST_STEP
    if coarse.all():
        raise CoarseStepError(
            "the readings are more than an hour apart. Give a step of an hour or less, "
            "with the time of day in every row."
        )
    if coarse.any():
        notes.append(
            f"Left out {counted(int(coarse.sum()), 'reading')} at a step of more than an hour, "
            f"first at {_when(times[rows[coarse][0]])}."
        )
    return rows[~coarse]


def _without_repeats(rows: Rows, times: Floats, kw: Floats, notes: list[str]) -> Rows:
    """The last reading of a time stands: a later export corrects an earlier one."""
    repeated = np.diff(times[rows]) == 0
    if not repeated.any():
        return rows
    kept: Rows = rows[np.append(~repeated, True)]
    conflicts = np.unique(times[rows[1:][repeated & ~np.isclose(kw[rows[1:]], kw[rows[:-1]])]])
    if len(conflicts) > max(2, _MOST_CONFLICTS * len(kept)):
        raise InputError(
            f"{counted(len(conflicts), 'time')} have several different values, first at "
            f"{_when(conflicts[0])}. Give one meter's readings, with times on a 24-hour clock."
        )
    note = f"Left out {counted(int(repeated.sum()), 'reading')} whose time is repeated"
    if conflicts.size:
        note += (
            f"; at {counted(len(conflicts), 'time')}, first at {_when(conflicts[0])}, "
            "the values differ and the last was kept"
        )
    notes.append(note + ".")
    return kept


def _on_grid(times: Floats, kw: Floats, steps: Floats, notes: list[str]) -> tuple[int, int, Floats]:
    """The grid's start, step and values. A reading covers every cell of its own interval."""
    own_steps = [int(step) for step in np.unique(steps)]
    step = math.gcd(*(own if own >= FINEST_STEP else AVERAGED_STEP for own in own_steps))
    step = max(step, FINEST_STEP)
    fine = steps < FINEST_STEP
    phase = 0 if fine.all() else _phase(times[~fine], step)
    quantum = np.where(fine, steps, step)
    starts = np.floor((times - phase) / quantum + 0.5) * quantum + phase
    first_cells = ((starts - phase) // step).astype(np.int64)
    origin = int(first_cells.min())
    widths = np.maximum(1, np.round(steps / step)).astype(np.int64)
    within = np.arange(widths.sum()) - np.repeat(np.cumsum(widths) - widths, widths)
    cells = np.repeat(first_cells - origin, widths) + within
    counts = np.bincount(cells)
    grid = np.bincount(cells, np.repeat(kw, widths)) / np.where(counts, counts, np.nan)

    words = f"The step is {' and '.join(map(duration, own_steps))}"
    notes.insert(0, words + ("." if own_steps == [step] else f", taken as {duration(step)}."))
    if (shifts := np.abs(starts - times)).any():
        moved = counted(int(np.count_nonzero(shifts)), "time")
        notes.append(f"Moved {moved} onto the grid, by at most {duration(shifts.max())}.")
    return origin * step + phase, step, grid


def _phase(times: Floats, step: int) -> int:
    """How far the grid lies past the whole step: hours in India start at half past in UTC."""
    quantum = math.gcd(step, FINEST_STEP)
    slots = np.round(times / quantum).astype(np.int64) % (step // quantum)
    return int(np.bincount(slots).argmax()) * quantum


def _fill_short_gaps(start: int, step: int, grid: Floats, notes: list[str]) -> None:
    known = np.flatnonzero(~np.isnan(grid))
    lengths = np.diff(known) - 1
    short = (lengths > 0) & (lengths * step <= _LONGEST_FILL)
    long = lengths * step > _LONGEST_FILL
    if short.any():
        cells = np.flatnonzero(np.isnan(grid))[np.repeat(short, lengths)]
        grid[cells] = np.interp(cells, known, grid[known])
        notes.append(
            f"Filled {counted(int(short.sum()), 'short gap')} "
            f"({counted(len(cells), 'interval')}) {INTERPOLATED}"
        )
    if long.any():
        longest = int(lengths.argmax())
        notes.append(
            f"Left {counted(int(long.sum()), 'long gap')} "
            f"({counted(int(lengths[long].sum()), 'interval')}) unfilled; the longest is "
            f"{duration(int(lengths[longest]) * step)} from "
            f"{_when(start + (known[longest] + 1) * step)}."
        )


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(0, UTC) + timedelta(seconds=float(seconds))


def _when(seconds: float) -> str:
    return f"{_moment(seconds):%Y-%m-%d %H:%M} UTC"
