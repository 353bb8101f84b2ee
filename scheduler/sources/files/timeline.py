"""Works out when each row of a table was measured, in UTC."""

import re
from dataclasses import dataclass

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.series import Floats
from scheduler.sources.files.date_order import read_stamps
from scheduler.sources.files.errors import too_many
from scheduler.sources.files.local_time import localise
from scheduler.sources.files.shapes import Mask
from scheduler.sources.files.source_file import SourceFile
from scheduler.sources.files.stamps import Stamps
from scheduler.sources.files.zones import choose_zone, offset_of_suffix
from scheduler.sources.wording import counted, quoted

_ORDERS = {"DMY": "day first", "MDY": "month first", "YMD": "year first"}
_LONGEST_FOOTER = 40


@dataclass(frozen=True, eq=False)
class Timeline:
    """Each row's time, and how it was understood."""

    utc: Floats
    """Seconds since 1970; NaN for a row that is left out."""
    marks_ends: bool
    midnight_shows: str | None
    date_order: str | None
    understood: str
    repairs: tuple[str, ...]
    warnings: tuple[str, ...]
    skipped: Mask
    """Rows at times that the zone's clocks jump over."""


def read_timeline(file: SourceFile) -> Timeline:
    """Read a file's times, and decide whether they mark the starts or the ends of intervals."""
    source = file.source
    stamps, order = read_stamps(file.table, file.times.cells, source.date_order)
    repairs = _report_unreadable(file, np.isnan(stamps.clock))
    short_by = 0.0 if source.time_marks == "start" else _short_of_the_end(stamps.clock)
    shows_ends = file.times.named_as_ends or stamps.midnight_shows == "end" or short_by > 0
    shows_ends |= any(term.column in file.conventions.stamped_at_end for term in file.terms)
    marks_ends = source.time_marks == "end" if source.time_marks else shows_ends
    clock = np.floor(stamps.clock) + short_by if short_by else stamps.clock
    utc = clock - _own_offsets(file, stamps)
    naive = np.isnan(utc) & np.isfinite(clock)
    zone_words, warnings = "with their own UTC offsets", []
    if naive.any():
        choice = choose_zone(file, clock[naive])
        # Rows marked DST need no zone, but show which pass of a repeated hour the others are in.
        on_clock = np.isfinite(clock) if stamps.suffixes else naive
        local = localise(clock[on_clock], choice.zone, marks_ends)
        zone_words, warnings = choice.words, [choice.warning] if choice.warning else []
        if (others := int(np.isfinite(utc).sum())) > 0:
            zone_words += f", but for {counted(others, 'row')} with a UTC offset"
        utc[naive] = local.utc[naive[on_clock]]
        if local.repeated.any():
            rows = counted(int(local.repeated.sum()), "row")
            repairs.append(f"Placed {rows} in an hour that the clocks repeat by their order.")
    return Timeline(
        utc,
        marks_ends,
        stamps.midnight_shows,
        order,
        _description(file, _ORDERS[order] if order else "", zone_words, marks_ends),
        tuple(repairs),
        tuple(warnings),
        naive & np.isnan(utc),
    )


def _description(file: SourceFile, order_words: str, zone_words: str, marks_ends: bool) -> str:
    names = " and ".join(quoted(file.table.names[i]) for i in file.times.used)
    how = ", ".join(filter(None, (names, order_words, zone_words)))
    return f"Times from {how}; each marks its interval's {'end' if marks_ends else 'start'}."


def report_skipped(file: SourceFile, rows: Mask) -> str:
    """Words for readings at times that never were on the zone's clocks."""
    return (
        f"Left out {counted(int(rows.sum()), 'row')} at times that the clocks skip in spring, "
        f"first at {_first(file, rows)}. If the meter's clock ignores summer time, set "
        f'{file.setting}.timezone to a fixed zone, such as "UTC" or "Etc/GMT-1" for UTC+1.'
    )


def _own_offsets(file: SourceFile, stamps: Stamps) -> Floats:
    for suffix, rows in stamps.suffixes.items():
        if (dated := rows[np.isfinite(stamps.clock[rows])]).size:
            stamps.offset[dated] = offset_of_suffix(file, suffix, stamps.clock[dated])
    return stamps.offset


def _short_of_the_end(clock: Floats) -> float:
    """1 if times name their interval's last second, as 13:59:59 does; 60 if its last minute."""
    times = np.unique(np.floor(clock[np.isfinite(clock)][:5000]))
    step = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    for short_by, least_step in [(1.0, 60), (60.0, 300)]:
        if step >= least_step and ((times + short_by) % min(step, 3600) == 0).mean() > 0.95:
            return short_by
    return 0.0


def _report_unreadable(file: SourceFile, unreadable: Mask) -> list[str]:
    if not unreadable.any():
        return []
    count, first = int(unreadable.sum()), _first(file, unreadable)
    trailing = file.times.cells[len(unreadable) - int(unreadable[::-1].argmin()) :]
    footer = sum(not re.match(r"\d", cell) for cell in trailing[:_LONGEST_FOOTER].tolist())
    if too_many(count - footer, len(unreadable) - footer):
        cure = f"Check {file.setting}.date_order, or write" if file.source.date_order else "Write"
        raise InputError(
            f"{file.table.path}, {first} is the first of {counted(count, 'unreadable time')}. "
            f"{cure} them like 2026-01-31 14:00."
        )
    return [f"Left out {counted(count, 'row')} without a readable time, first at {first}."]


def _first(file: SourceFile, rows: Mask) -> str:
    row = int(rows.argmax())
    return f"line {file.table.lines[row]}: {quoted(file.times.cells[row])}"
