"""NEM12, Australia's interval meter format, as a table with a column for each channel.

A 200 record opens a channel, each 300 record holds one day of it, and 400 records give the
quality of parts of that day.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.series import Floats
from scheduler.sources.files.errors import check_size
from scheduler.sources.files.header import SAMPLE_ROWS, Header, Row, stripped
from scheduler.sources.files.layouts.conventions import NEM12
from scheduler.sources.files.rows import Rows
from scheduler.sources.files.units import IN_KILO, unit_in_name

_DAY_MINUTES = 1440


@dataclass(frozen=True, eq=False)
class _Day:
    """One channel's values for one day."""

    line: int
    date: str
    nmi: str
    suffix: str
    unit: str
    values: Floats


def read_nem12(rows: Rows) -> Rows | None:
    """A row for each interval; None if this is not NEM12."""
    kinds = [cells[0].strip() for _, cells in rows.head[:SAMPLE_ROWS]]
    at = next((i for i in range(len(kinds)) if kinds[i : i + 2] == ["200", "300"]), None)
    if at is None or not re.fullmatch(r"\d{8}", "".join(rows.head[at + 1][1][1:2]).strip()):
        return None
    days = [day for day in _days(rows) if day.unit]  # not kvarh, say
    if not days:
        raise InputError(f"{rows.path} has no channel in kWh. Ask for the active energy, E1.")
    units = {day.suffix: day.unit for day in days}
    minutes = math.gcd(*(_DAY_MINUTES // len(day.values) for day in days))
    check_size(rows.path, cells=len(days) * _DAY_MINUTES // minutes * (len(units) + 2))
    names = ["Time", "NMI", *(f"{suffix} [{unit}]" for suffix, unit in units.items())]
    # The numbers are written anew below, with a point, whatever separated the file's cells.
    with_commas = replace(rows, separator=",")
    return with_commas.rearranged(Header((), names, layout=NEM12), _intervals(days, units, minutes))


def _days(rows: Rows) -> list[_Day]:
    days: list[_Day] = []
    channel = None
    for line, record in rows.starting_at(0):
        cells = stripped(record)
        try:
            if cells[0] == "200":
                channel = cells[1], cells[4], unit_in_name(cells[7]) or ""
                minutes = int(cells[8])
            elif cells[0] == "300" and channel:
                days.append(_Day(line, cells[1], *channel, _values(cells[2:], minutes)))
            elif cells[0] == "400" and cells[3].startswith("N"):  # null: the meter gave nothing
                days[-1].values[int(cells[1]) - 1 : int(cells[2])] = np.nan
        except (ValueError, IndexError, ZeroDivisionError):
            raise InputError(
                f"{rows.path}, line {line}: this NEM12 record is damaged, or does not have a "
                "value for each interval of the day. Ask for the file again."
            ) from None
    return days


def _values(cells: list[str], minutes: int) -> Floats:
    count, rest = divmod(_DAY_MINUTES, minutes)
    quality = "".join(cells[count : count + 1])
    if rest or minutes < 0 or len(cells) < count or re.match(r"[\d.]", quality):
        raise ValueError
    values = np.array([float(cell.replace(",", ".") or "nan") for cell in cells[:count]])
    return np.full(count, np.nan) if quality.startswith("N") else values


def _intervals(days: list[_Day], units: dict[str, str], minutes: int) -> Iterator[Row]:
    """Channels may differ in unit and interval, so all are brought to the shortest interval."""
    by_date: dict[tuple[str, str], dict[str, _Day]] = {}
    for day in days:
        by_date.setdefault((day.nmi, day.date), {})[day.suffix] = day
    clocks = [f"{start // 60:02}:{start % 60:02}" for start in range(0, _DAY_MINUTES, minutes)]
    for (nmi, date), channels in by_date.items():
        line = next(iter(channels.values())).line
        columns = [
            _texts(channels[suffix], unit, minutes) if suffix in channels else [""] * len(clocks)
            for suffix, unit in units.items()
        ]
        for clock, *values in zip(clocks, *columns, strict=True):
            yield line, [f"{date} {clock}", nmi, *values]


def _texts(day: _Day, unit: str, minutes: int) -> list[str]:
    parts = _DAY_MINUTES // minutes // len(day.values)
    factor = IN_KILO[day.unit] / IN_KILO[unit] / (parts if day.unit.endswith("h") else 1)
    return [f"{value:.6f}" for value in np.repeat(day.values * factor, parts).tolist()]
