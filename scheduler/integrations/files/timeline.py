"""Works out when each row of a table was measured, in UTC."""

import re
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.series import Floats
from scheduler.integrations.files.date_order import read_stamps
from scheduler.integrations.files.limits import too_many
from scheduler.integrations.files.local_time import localise
from scheduler.integrations.files.shapes import Mask
from scheduler.integrations.files.table import TextTable
from scheduler.integrations.files.time_columns import TimeColumns
from scheduler.integrations.files.wording import counted, quoted
from scheduler.settings.file_source import FileSource

_UTC = r"(?:utc|gmt)(?:\s?(?P<sign>[-+])(?P<hours>1[0-4]|0?\d)(?::?(?P<minutes>[0-5]\d))?)?"
_IN_NAME = re.compile(_UTC + r"\W*$|^(utc|gmt)[ _]?[a-z]", re.IGNORECASE)
_IN_TITLE = re.compile(
    rf"\b(?:time(?:stamp)?s?(?: are)?(?: in)?|time ?zone)\W+{_UTC}\s*(?:[,.;]|$| local)",
    re.IGNORECASE,
)
_ORDERS = {"DMY": "day first", "MDY": "month first", "YMD": "year first"}


@dataclass(frozen=True, eq=False)
class Timeline:
    utc: Floats
    """Seconds since 1970; NaN for a row that is left out."""
    marks_ends: bool
    midnight_shows: str | None
    date_order: str | None
    understood: str
    repairs: tuple[str, ...]


def is_ninja(table: TextTable) -> bool:
    return any(title.startswith("# Renewables.ninja") for title in table.titles)


def read_timeline(
    table: TextTable, times: TimeColumns, source: FileSource, site_zone: ZoneInfo, setting: str
) -> Timeline:
    stamps, order = read_stamps(table, times.cells, source.date_order)
    unreadable = np.isnan(stamps.clock)
    repairs = _report_unreadable(table, times, unreadable, source, setting)
    shows_ends = times.named_as_ends or stamps.midnight_shows == "end"
    marks_ends = source.time_marks == "end" if source.time_marks else shows_ends
    utc = stamps.clock - stamps.offset
    naive = np.isnan(stamps.offset) & ~unreadable
    zone_words = "with their own UTC offsets"
    if naive.any():
        zone, zone_words = _zone(table, times, source, site_zone)
        local = localise(stamps.clock[naive], zone, marks_ends)
        utc[naive] = local.utc
        if local.repeated.any():
            rows = counted(int(local.repeated.sum()), "row")
            repairs.append(f"Placed {rows} in an hour that the clocks repeat by their order.")
        if local.skipped.any():
            skipped = naive & np.isnan(utc)
            repairs.append(
                f"Left out {counted(int(skipped.sum()), 'row')} at times that the clocks of {zone} "
                f"skip, first at {_first(table, times, skipped)}. If the meter's clock ignores "
                f'summer time, set {setting}.timezone to a fixed zone, such as "UTC".'
            )
        if (others := int((~naive & ~unreadable).sum())) > 0:
            zone_words += f", but for {counted(others, 'row')} with a UTC offset"
    names = " and ".join(quoted(table.names[i]) for i in times.used)
    order_words = f", {_ORDERS[order]}" if order else ""
    edge = "end" if marks_ends else "start"
    understood = f"Times from {names}{order_words}, {zone_words}; each marks its interval's {edge}."
    return Timeline(utc, marks_ends, stamps.midnight_shows, order, understood, tuple(repairs))


def _report_unreadable(
    table: TextTable, times: TimeColumns, unreadable: Mask, source: FileSource, setting: str
) -> list[str]:
    if not unreadable.any():
        return []
    count, first = int(unreadable.sum()), _first(table, times, unreadable)
    if too_many(count, len(unreadable)):
        cure = f"Check {setting}.date_order, or write" if source.date_order else "Write"
        raise InputError(
            f"{table.path}, {first} is the first of {counted(count, 'unreadable time')}. "
            f"{cure} them like 2026-01-31 14:00."
        )
    return [f"Left out {counted(count, 'row')} without a readable time, first at {first}."]


def _first(table: TextTable, times: TimeColumns, rows: Mask) -> str:
    row = int(rows.argmax())
    return f"line {table.lines[row]}: {quoted(times.cells[row])}"


def _zone(
    table: TextTable, times: TimeColumns, source: FileSource, site_zone: ZoneInfo
) -> tuple[tzinfo, str]:
    names = [table.names[i] for i in times.used]
    if is_ninja(table) and names == ["time"]:
        return UTC, "in UTC, as in every Renewables.ninja file"
    statements = [*map(_IN_NAME.search, names)]
    if "local" not in names[-1].lower():
        statements += map(_IN_TITLE.search, table.titles)
    stated = next((_fixed_zone(match) for match in statements if match), None)
    if source.timezone:
        remark = f" although the file says {stated}" if stated else ""
        remark = "" if str(stated) == source.timezone else remark
        return ZoneInfo(source.timezone), f"in {source.timezone}, as set{remark}"
    if stated:
        return stated, f"in {stated}, as the file says"
    return site_zone, f"in {site_zone}, the site's zone"


def _fixed_zone(match: re.Match[str]) -> tzinfo:
    offset = timedelta(hours=int(match["hours"] or 0), minutes=int(match["minutes"] or 0))
    return timezone(-offset if match["sign"] == "-" else offset)
