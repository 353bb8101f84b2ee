"""Reads one file as power readings with UTC interval starts."""

import re
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.series import Floats
from scheduler.integrations.files.doubt import AmbiguityError
from scheduler.integrations.files.limits import too_many
from scheduler.integrations.files.local_time import is_newest_first
from scheduler.integrations.files.numbers import Numbers, holds_numbers, read_numbers
from scheduler.integrations.files.register import increments, looks_cumulative
from scheduler.integrations.files.shapes import Mask
from scheduler.integrations.files.steps import find_steps
from scheduler.integrations.files.table import NoRowsError, TextTable, read_table
from scheduler.integrations.files.time_columns import TimeColumns, find_time_columns
from scheduler.integrations.files.timeline import is_ninja, read_timeline
from scheduler.integrations.files.units import IN_KILO, find_unit, overruled_unit, stated_unit
from scheduler.integrations.files.wording import counted, one_of, quoted
from scheduler.settings.file_source import FileSource

_NINJA_VALUES = ("electricity", "total_demand")
_ROW_NUMBER = re.compile(r"1|index|id|no\.?|nr\.?|row|unnamed: 0", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Samples:
    starts: Floats
    steps: Floats
    kw: Floats
    understood: tuple[str, ...]
    repairs: tuple[str, ...]
    warnings: tuple[str, ...]
    shown: dict[str, str | None]
    """The settings that this file showed, which may settle a doubt in its neighbours."""


def read_samples(path: Path, source: FileSource, site_zone: ZoneInfo, setting: str) -> Samples:
    table = read_table(path, source.sheet, source.column or source.time_column)
    column = None if source.column is None else table.find(source.column)
    times = find_time_columns(table, source.time_column, column)
    column = _lone_value_column(table, times) if column is None else column
    timeline = read_timeline(table, times, source, site_zone, setting)
    dated = np.isfinite(timeline.utc)
    if not dated.any() or np.ptp(timeline.utc[dated]) == 0:
        raise NoRowsError(f"{path} has fewer than two different times. Export a longer period.")
    numbers = read_numbers(table, column, source.decimal)
    repairs = (*table.notes, *timeline.repairs, *_report_gaps(table, column, numbers, dated))
    unit, unit_origin = find_unit(table, column, source)

    direction = -1 if is_newest_first(timeline.utc) else 1
    seconds, values = timeline.utc[dated][::direction], numbers.values[dated][::direction]
    _check_cumulative(table, column, source, unit, seconds, values)
    if source.cumulative:  # a total is read at an instant, so it has no start or end
        steps = find_steps(seconds)
        values = increments(seconds, values, steps)
    elif timeline.marks_ends:
        steps = find_steps(-seconds)
        seconds = seconds - steps
    else:
        steps = find_steps(seconds)
    kw = values * (IN_KILO[unit] * source.scale) * (3600 / steps if unit.endswith("h") else 1)

    kind = " as a running total" if source.cumulative else " per interval" * unit.endswith("h")
    understood = (
        f"Values from {quoted(table.names[column])}, in {unit}{kind} ({unit_origin})"
        + (", with a decimal comma" if numbers.decimal == "," else "")
        + ("." if source.scale == 1 else f", multiplied by {source.scale:g}.")
    )
    shown = {
        "date_order": timeline.date_order,
        "decimal": numbers.decimal,
        "time_marks": timeline.midnight_shows,
    }
    warnings = tuple(overruled_unit(table, column, source, setting))
    return Samples(seconds, steps, kw, (timeline.understood, understood), repairs, warnings, shown)


def _lone_value_column(table: TextTable, times: TimeColumns) -> int:
    others = [i for i in range(len(table.names)) if i not in times.all_found]
    if is_ninja(table) and (known := [i for i in others if table.names[i] in _NINJA_VALUES]):
        return known[0]
    if not others:
        raise InputError(f"{table.path} has times but no column of values. Export it again.")
    filled = [i for i in others if (table.columns[i] != "").any()] or others[:1]
    found = [i for i in filled if not _ROW_NUMBER.fullmatch(table.names[i])] or filled
    # A column that is all "Bad" still counts, or the status codes beside it would be taken.
    found = [i for i in found if holds_numbers(table, i)] or found
    if len(found) > 1:
        problem = f"{table.path} has more than one column that may hold the values."
        raise AmbiguityError(problem, "column", one_of(table.names[i] for i in found))
    return found[0]


def _report_gaps(table: TextTable, column: int, numbers: Numbers, dated: Mask) -> list[str]:
    notes = []
    unreadable = numbers.unreadable & dated
    if count := int(unreadable.sum()):
        first = table.first_of(unreadable, column)
        if too_many(count, int(dated.sum())):
            raise InputError(
                f"{table.path}, {first} is the first of {counted(count, 'unreadable value')} in "
                f"column {quoted(table.names[column])}. Export plain numbers, without units, "
                "and leave a cell empty where there is no reading."
            )
        notes.append(f"Took {counted(count, 'unreadable value')} as missing, first at {first}.")
    if (missing := np.isnan(numbers.values) & dated & ~unreadable).any():
        values, first = counted(int(missing.sum()), "value"), table.first_of(missing, column)
        notes.append(f"Found {values} empty or marked as missing, first at {first}.")
    return notes


def _check_cumulative(
    table: TextTable, column: int, source: FileSource, unit: str, seconds: Floats, values: Floats
) -> None:
    place = f"{table.path}: column {quoted(table.names[column])}"
    if source.cumulative and not unit.endswith("h"):
        problem = f"{place} is set as a running total, which is energy, but is read in {unit}."
        raise AmbiguityError(problem, "unit", '"Wh" or "kWh" or "MWh"')
    known_power = not unit.endswith("h") and (source.unit or stated_unit(table, column))
    if source.cumulative is None and not known_power and looks_cumulative(seconds, values):
        problem = f"{place} keeps rising, like a meter's running total of energy."
        raise AmbiguityError(problem, "cumulative", "true if it is one, or false if not")
