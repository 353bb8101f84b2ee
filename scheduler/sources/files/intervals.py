"""Turns a column's readings into mean power over intervals.

Readings come in three kinds: one for each step, one at each change, and a running total.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scheduler.core.series import Floats
from scheduler.sources.files.shapes import Mask
from scheduler.sources.steps import AVERAGED_STEP, LONGEST_STEP, are_uneven, find_steps
from scheduler.sources.wording import counted, duration

_HOUR, _DAY = 3600, 86_400
_LEAST_RISES = 12
_LONGEST_SPREAD = 6 * _HOUR  # a flat line any longer would teach the forecast a wrong shape
_LONGEST_IDLE = 7 * _DAY

Intervals = tuple[Floats, Floats, Floats]
"""Their starts and lengths in seconds, and the mean kW of each."""


@dataclass(frozen=True, eq=False)
class Readings:
    """One column of one file, oldest first as far as the file is in order."""

    name: str
    sign: int
    """-1 if the column is to be subtracted, once it is power."""
    seconds: Floats
    values: Floats
    """In kW, or in kWh if `is_energy`; NaN where there is no reading."""
    empty: Mask
    """Cells with nothing in them, unlike those that say that the reading is lost."""
    is_energy: bool
    marks_ends: bool
    whole_steps: bool
    on_change: bool | None
    """None if only the times can show it."""


def to_intervals(files: Sequence[Readings], cumulative: bool, notes: list[str]) -> Intervals:
    """Join one column's files, so that a reading can reach from one file into the next."""
    seconds = np.concatenate([file.seconds for file in files])
    values = np.concatenate([file.values for file in files])
    first = files[0]
    if cumulative:
        return _from_totals(*_in_order(seconds, values, np.isfinite(values)), first, notes)
    alike = len({(file.is_energy, file.marks_ends) for file in files}) == 1
    if alike and _is_on_change(first, seconds, values):
        filled = ~np.concatenate([file.empty for file in files])
        return _from_changes(*_in_order(seconds, values, filled), first, notes)
    starts, lengths, kw = map(np.concatenate, zip(*map(_from_steps, files), strict=True))
    return starts, lengths, kw


def looks_cumulative(seconds: Floats, values: Floats) -> bool:
    """Whether values look like a running total, which hardly falls except when it is reset."""
    known = np.isfinite(values)
    if not known.any() or np.ptp(seconds[known]) < 20 * _HOUR:  # load does rise all morning
        return False
    readings = values[known][np.argsort(seconds[known], kind="stable")]
    before, after = readings[:-1], readings[1:]
    rises, falls = (after > before).sum(), (after < before).sum()
    resets = ((after < before) & (after <= before / 5)).sum()
    return bool(rises >= _LEAST_RISES and resets <= rises / 6 and falls - resets <= rises / 50)


def looks_stamped_at_end(file: Readings) -> bool:
    """Whether energy at uneven times, taken as starts, grows with the interval before each row."""
    if file.marks_ends or not file.is_energy or not are_uneven(file.seconds, gaps_count=False):
        return False
    seconds, kwh = _in_order(file.seconds, file.values, file.values > 0)
    if len(kwh) < _LEAST_RISES:
        return False
    spacings = np.diff(seconds)
    by_before, by_after = (np.log(kwh[1:-1] / part).std() for part in (spacings[:-1], spacings[1:]))
    return bool(by_before < 0.9 * by_after)


def _in_order(seconds: Floats, values: Floats, wanted: Mask) -> tuple[Floats, Floats]:
    """The wanted readings by time. Of several at one time, the last stands."""
    rows = np.flatnonzero(wanted)
    rows = rows[np.argsort(seconds[rows], kind="stable")]
    rows = rows[np.diff(seconds[rows], append=np.inf) > 0]
    return seconds[rows], values[rows]


def _from_steps(file: Readings) -> Intervals:
    steps = find_steps(-file.seconds if file.marks_ends else file.seconds)
    starts = file.seconds - steps if file.marks_ends else file.seconds
    if file.whole_steps:
        starts = (np.ceil if file.marks_ends else np.floor)(starts / steps) * steps
    return starts, steps, file.values * (_HOUR / steps if file.is_energy else 1)


def _is_on_change(kind: Readings, seconds: Floats, values: Floats) -> bool:
    if kind.on_change is not None:
        return kind.on_change
    order = np.argsort(seconds, kind="stable")
    same_time, changes = np.diff(seconds[order]) == 0, np.diff(values[order])
    if (same_time & (np.abs(changes) > 0)).mean() > 0.2:
        return False  # two meters in one column, which `regularise` refuses
    # A logger that skips unchanged values seldom writes the same one twice running.
    skips_repeats = (changes[~same_time] == 0).mean() < 0.02 if (~same_time).any() else False
    is_fine = np.median(np.diff(seconds[order])) < 300
    return are_uneven(seconds, gaps_count=bool(not kind.is_energy and (is_fine or skips_repeats)))


def _from_changes(seconds: Floats, values: Floats, kind: Readings, notes: list[str]) -> Intervals:
    """Each reading holds until the next, or since the last if times mark ends."""
    spacings = np.diff(seconds)
    usual = min(float(np.median(spacings)), LONGEST_STEP) if spacings.size else AVERAGED_STEP
    limit = _DAY if kind.on_change else _longest_hold(seconds)
    lengths = np.insert(spacings, 0 if kind.marks_ends else len(spacings), usual)
    silent = lengths > np.where(values == 0, _DAY, limit)
    lengths[silent] = usual
    kw = np.where(silent, np.nan, values * _HOUR / lengths) if kind.is_energy else values
    until = "since the one before" if kind.marks_ends else "until the next"
    notes += [f"The times are uneven, so each reading holds {until}, for up to {duration(limit)}."]
    return _averaged(seconds - lengths if kind.marks_ends else seconds, lengths, kw)


def _longest_hold(seconds: Floats) -> float:
    """A silence is an outage if it is far longer than the longest of an ordinary day."""
    days = seconds[:-1] // _DAY
    longest = np.maximum.reduceat(np.diff(seconds), np.flatnonzero(np.diff(days, prepend=-1)))
    hours = np.ceil(2 * np.median(longest) / _HOUR) if longest.size else 0
    return float(np.clip(hours, 2, 24)) * _HOUR


def _from_totals(seconds: Floats, totals: Floats, kind: Readings, notes: list[str]) -> Intervals:
    """The energy between two readings is known, however many were skipped in between."""
    seconds, totals = _without_dropouts(seconds, totals)
    spacings, gained = np.diff(seconds), np.diff(totals)
    if not spacings.size:
        return spacings, spacings, spacings
    uneven = kind.on_change or (kind.on_change is None and are_uneven(seconds, gaps_count=False))
    steps = np.append(spacings[1:], spacings[-1]) if uneven else find_steps(seconds)[:-1]
    lengths = spacings if uneven else np.maximum(1, np.round(spacings / steps)) * steps
    # After a drop to almost nothing, the whole total may come back at once.
    peak = np.maximum.accumulate(totals)[:-1]
    gained[(gained < 0) | ((totals[:-1] < peak / 2) & (gained > peak * 0.9))] = np.nan
    idle = _was_idle(lengths, steps, gained, kind.on_change)
    too_long = lengths > np.where(gained > 0, _LONGEST_SPREAD, _LONGEST_IDLE)
    gained[too_long & ~idle] = np.nan
    busy = np.where(idle, steps, lengths)
    starts = np.concatenate([seconds[:-1] + lengths - busy, seconds[:-1][idle]])
    kw = np.concatenate([gained * (_HOUR / busy), np.zeros(idle.sum())])
    if not uneven and (gaps := int((np.isfinite(gained) & ~idle & (lengths > steps)).sum())):
        notes.append(f"Spread the total's gain evenly over {counted(gaps, 'gap')} in its readings.")
    if silences := int(idle.sum()):
        notes.append(f"Took {counted(silences, 'silence')} as idle, as the total hardly gained.")
    order = np.argsort(starts, kind="stable")
    starts, lengths, kw = starts[order], np.append(busy, (lengths - busy)[idle])[order], kw[order]
    if uneven:
        return _averaged(starts, lengths, kw)
    return _step_by_step(starts, lengths, kw, np.append(steps, steps[idle])[order])


def _without_dropouts(seconds: Floats, totals: Floats) -> tuple[Floats, Floats]:
    """A meter that drops out reads 0, and then goes on from where it was."""
    running = np.flatnonzero(totals != 0)
    if len(running) < 2:
        return seconds, totals
    following = np.searchsorted(running, np.arange(len(totals)))
    between = (totals == 0) & (following > 0) & (following < len(running))
    following = following.clip(1, len(running) - 1)
    dropped = between & (totals[running[following]] >= totals[running[following - 1]])
    return seconds[~dropped], totals[~dropped]


def _was_idle(lengths: Floats, steps: Floats, gained: Floats, on_change: bool | None) -> Mask:
    """Silences after which the total has gained no more than it does in about one step."""
    rates = np.pad(np.nan_to_num(gained / lengths), 1)
    in_one_step = np.maximum(rates[:-2], rates[2:]) * steps
    long_enough = lengths >= (2 if on_change else 3) * steps
    idle = long_enough & (lengths <= _LONGEST_IDLE) & (gained <= 1.5 * in_one_step)
    return np.asarray(idle & (on_change is not False))


def _step_by_step(starts: Floats, lengths: Floats, kw: Floats, steps: Floats) -> Intervals:
    """Each interval cut into its steps."""
    counts = np.where(np.isfinite(kw), np.round(lengths / steps), 1).astype(np.int64)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    steps = np.repeat(steps, counts)
    return np.repeat(starts, counts) + within * steps, steps, np.repeat(kw, counts)


def _averaged(starts: Floats, lengths: Floats, kw: Floats) -> Intervals:
    """Time-weighted means for the quarter hours that these intervals cover by half or more."""
    if not (known := np.isfinite(kw)).any():
        return starts, lengths, kw
    starts, lengths, kw = starts[known], lengths[known], kw[known]
    knots = np.maximum.accumulate(np.column_stack([starts, starts + lengths]).ravel())
    edges = np.arange(knots[0] // AVERAGED_STEP, knots[-1] // AVERAGED_STEP + 2) * AVERAGED_STEP

    def in_each_cell(amounts: Floats) -> Floats:
        running = np.repeat(np.append(0.0, np.cumsum(amounts)), 2)[1:-1]
        return np.asarray(np.diff(np.interp(edges, knots, running)))

    covered = in_each_cell(lengths)
    cells = covered >= AVERAGED_STEP / 2
    means = np.round(in_each_cell(kw * lengths)[cells] / covered[cells], 6)
    return edges[:-1][cells], np.full(len(means), float(AVERAGED_STEP)), means
