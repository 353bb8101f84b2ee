"""Works out when each row of a table was measured, in UTC."""

import re
from datetime import UTC, datetime, time

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.series import Floats
from scheduler.sources.files.date_order import read_stamps
from scheduler.sources.files.errors import too_many
from scheduler.sources.files.local_time import is_newest_first, localise
from scheduler.sources.files.shapes import Mask
from scheduler.sources.files.source_file import SourceFile
from scheduler.sources.files.stamps import DAY, Stamps
from scheduler.sources.files.zones import choose_zone, offset_of_suffix
from scheduler.sources.wording import counted, quoted

_ORDERS = {"DMY": "day first", "MDY": "month first", "YMD": "year first", None: ""}
_LONGEST_FOOTER = 40
_HOUR = 3600


def read_timeline(file: SourceFile, columns: list[Floats]) -> tuple[Floats, bool]:
    """Each row's seconds since 1970, or NaN if it is left out; and whether they mark ends."""
    stamps, order = read_stamps(file.table, file.times.cells, file.source.date_order)
    file.found.shown |= {"date_order": order, "time_marks": stamps.midnight_shows}
    _report_unreadable(file, np.isnan(stamps.clock))
    for values in columns:
        _leave_out_total(file, stamps.clock, values)
    edge = _stated_edge(file, stamps)
    by_days = not (edge or file.conventions.kind) and _ends_whole_days(file, stamps.clock)
    utc, zone_words = _in_utc(file, stamps, edge == "end" or by_days)
    if by_days and not _starts_whole_days(file, float(np.nanmin(utc))):
        edge = file.found.shown["days"] = "end"
    names = " and ".join(quoted(file.table.names[i]) for i in file.times.used)
    how = ", ".join(filter(None, (names, _ORDERS[order], zone_words)))
    file.found.understood.append(f"Times from {how}; each marks its interval's {edge or 'start'}.")
    return utc, edge == "end"


def _in_utc(file: SourceFile, stamps: Stamps, marks_ends: bool) -> tuple[Floats, str]:
    """The times in UTC, and words for the zone that they were in."""
    clock = stamps.clock
    for suffix, rows in stamps.suffixes.items():
        if (dated := rows[np.isfinite(clock[rows])]).size:
            stamps.offset[dated] = offset_of_suffix(file, suffix, clock[dated])
    utc = clock - stamps.offset
    naive = np.isnan(utc) & np.isfinite(clock)
    if not naive.any():
        return utc, "with their own UTC offsets"
    choice = choose_zone(file, clock[naive])
    file.found.warnings += filter(None, [choice.warning])
    others = int(np.isfinite(utc).sum())
    # Rows marked DST need no zone, but show which pass of a repeated hour the others are in.
    on_clock = np.isfinite(clock) if stamps.suffixes else naive
    local, repeated = localise(clock[on_clock], choice.zone, marks_ends)
    utc[naive] = local[naive[on_clock]]
    if repeated:
        file.found.repairs.append(
            f"Placed {counted(repeated, 'row')} in an hour that the clocks repeat by their order."
        )
    _report_skipped(file, naive & np.isnan(utc) & (file.table.columns[min(file.terms)] != ""))
    exception = f", but for {counted(others, 'row')} with a UTC offset" if others else ""
    return utc, choice.words + exception


def _leave_out_total(file: SourceFile, clock: Floats, values: Floats) -> None:
    """A first or last row that is the sum of the others, or their energy, is no reading."""
    rows = np.flatnonzero(np.isfinite(clock) & np.isfinite(values))
    for row, others in [(rows[-1], rows[:-1]), (rows[0], rows[1:])] if len(rows) > 3 else []:
        if abs(values[row]) > 3 * np.abs(values[others]).max():
            totals = values[others].sum() * np.array([1, _usual_step(clock) / _HOUR])
            if np.isclose(values[row], totals, rtol=0.05).any():
                clock[row] = np.nan
                line = file.table.lines[row]
                file.found.repairs.append(f"Left out line {line}, the total of the other rows.")


def _stated_edge(file: SourceFile, stamps: Stamps) -> str | None:
    """The edge of an interval that a time names, if said. Mends the clock of times that end."""
    marks = file.source.time_marks
    shows_ends = marks != "start" and (_round_up(stamps.clock) or _close_days(stamps.clock))
    shows_ends |= any(column in file.conventions.stamped_at_end for column in file.terms)
    return marks or ("end" if shows_ends or stamps.midnight_shows == "end" else file.times.edge)


def _usual_step(clock: Floats) -> float:
    times = np.unique(np.floor(clock[np.isfinite(clock)][:5000]))
    return float(np.median(np.diff(times))) if len(times) > 1 else 0.0


def _round_up(clock: Floats) -> bool:
    """Whether times name their interval's last second or minute. If so, 13:59 becomes 14:00."""
    times = np.floor(clock[np.isfinite(clock)][:5000])
    step = _usual_step(clock)
    for short_by, least_step in [(1, 60), (60, 300)]:
        if step >= least_step and ((times + short_by) % min(step, _HOUR) == 0).mean() > 0.95:
            clock[:] = np.floor(clock) + short_by
            return True
    return False


def _close_days(clock: Floats) -> bool:
    """Whether each 00:00 follows the evening of its own date. If so, it becomes 24:00."""
    clock = clock[::-1] if is_newest_first(clock) else clock
    midnight = clock % DAY == 0
    back = -np.diff(clock, prepend=np.nan)
    ahead = np.diff(clock, append=np.inf)
    closing = midnight & (back >= DAY - _HOUR) & (back < DAY) & ~(ahead <= DAY)
    if closes := bool(2 * closing.sum() > midnight.sum()):
        clock[midnight] += DAY
    return closes


def _ends_whole_days(file: SourceFile, clock: Floats) -> bool:
    """Whether the times run from one step after a midnight to a later midnight."""
    if not 60 <= (step := _usual_step(clock)) <= _HOUR:
        return False
    first, last = np.round(np.array([np.nanmin(clock), np.nanmax(clock)]) / 60) * 60 % DAY
    file.found.shown["days"] = "start" if first == 0 else None
    return bool(first == round(step / 60) * 60 and last == 0)


def _starts_whole_days(file: SourceFile, first_utc: float) -> bool:
    """Hours from 01:00 to 00:00 may also start the days of UTC or of the site. If so, it warns."""
    clocks = [datetime.fromtimestamp(first_utc, zone).time() for zone in (UTC, file.site_zone)]
    if time(0) in clocks:
        file.found.warnings.append(
            f"{file.table.path.name} runs from 01:00 to 00:00. Its times are taken to start their "
            f'hours, but may end them. Set {file.setting}.time_marks = "start" or "end".'
        )
    return time(0) in clocks


def _report_skipped(file: SourceFile, rows: Mask) -> None:
    if count := int(rows.sum()):
        note = (
            f"Left out {counted(count, 'row')} at times that the clocks skip in spring, first at "
            f"{file.table.first_of(rows, file.times.cells)}. If the clock ignores summer time, set "
            f'{file.setting}.timezone to a fixed zone, such as "UTC" or "Etc/GMT-1" for UTC+1.'
        )
        file.found.repairs.append(note)
        if count > 1 and not file.source.timezone:  # a single row may just fill the empty hour
            file.found.warnings.append(f"{file.table.path.name}: {note}")


def _report_unreadable(file: SourceFile, unreadable: Mask) -> None:
    if not (count := int(unreadable.sum())):
        return
    first = file.table.first_of(unreadable, file.times.cells)
    trailing = file.times.cells[len(unreadable) - int(unreadable[::-1].argmin()) :]
    footer = sum(not re.match(r"\d", cell) for cell in trailing[:_LONGEST_FOOTER].tolist())
    if too_many(count - footer, len(unreadable) - footer):
        cure = f"Check {file.setting}.date_order, or write" if file.source.date_order else "Write"
        raise InputError(
            f"{file.table.path}, {first} is the first of {counted(count, 'unreadable time')}. "
            f"{cure} them like 2026-01-31 14:00, with the day and month always in one order."
        )
    rows = counted(count, "row")
    file.found.repairs.append(f"Left out {rows} without a readable time, first at {first}.")
