"""Reads one file as timed readings in kW or kWh."""

from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.series import Floats
from scheduler.settings.file_source import FileSource
from scheduler.sources.files import selection
from scheduler.sources.files.errors import AmbiguityError, NoRowsError, too_many
from scheduler.sources.files.intervals import Readings, looks_cumulative, looks_stamped_at_end
from scheduler.sources.files.local_time import is_newest_first
from scheduler.sources.files.numbers import Numbers, read_numbers
from scheduler.sources.files.selection import Term
from scheduler.sources.files.shapes import Mask
from scheduler.sources.files.source_file import SourceFile, open_source_file
from scheduler.sources.files.table import TextTable
from scheduler.sources.files.timeline import Timeline, read_timeline, report_skipped
from scheduler.sources.files.units import IN_KILO, Unit, find_unit, in_one_unit
from scheduler.sources.wording import counted, quoted


@dataclass(frozen=True, eq=False)
class ColumnSamples:
    """One column's readings, and how they were understood."""

    name: str
    readings: Readings
    unit: Unit
    decimal: str | None
    understood: str
    repairs: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Samples:
    """What one file gave."""

    columns: tuple[ColumnSamples, ...]
    """Several if `column` is a list. Those to be subtracted are negated once they are power."""
    signs: tuple[int, ...]
    understood: tuple[str, ...]
    repairs: tuple[str, ...]
    warnings: tuple[str, ...]
    shown: dict[str, str | None]
    """The settings that this file showed, which may settle an ambiguity in its neighbours."""
    typical_year: bool

    @property
    def seconds(self) -> Floats:
        """Each row's time."""
        return self.columns[0].readings.seconds


def read_samples(path: Path, source: FileSource, site_zone: ZoneInfo, setting: str) -> Samples:
    """Read one file. `setting` is the source's table, for messages that name a cure."""
    file = open_source_file(path, source, site_zone, setting)
    table, terms, timeline = file.table, file.terms, read_timeline(file)
    dated = timeline.utc[np.isfinite(timeline.utc)]
    if not dated.size or np.ptp(dated) == 0:
        raise NoRowsError(f"{path} has fewer than two different times. Export a longer period.")
    columns = tuple(_read_column(file, timeline, term) for term in terms)
    skipped = timeline.skipped & (table.columns[terms[0].column] != "")
    skips = [report_skipped(file, skipped)] if skipped.any() else []
    warnings = [*timeline.warnings, *_exporter_warnings(file)]
    if skipped.sum() > 1 and not source.timezone:  # a single row may just fill the empty hour
        warnings.append(f"{path.name}: {skips[0]}")
    kind = [f"Recognised {file.conventions.kind}."] if file.conventions.kind else []
    return Samples(
        columns,
        tuple(term.sign for term in terms),
        (timeline.understood, *(column.understood for column in columns), *kind),
        (*table.notes, *timeline.repairs, *skips, *(r for c in columns for r in c.repairs)),
        (*warnings, *(warning for column in columns for warning in column.unit.warnings)),
        {
            "date_order": timeline.date_order,
            "decimal": columns[0].decimal,
            "time_marks": timeline.midnight_shows,
        },
        file.times.typical_year,
    )


def _exporter_warnings(file: SourceFile) -> list[str]:
    name, setting, warnings = file.table.path.name, file.setting, []
    if file.conventions.edge_unknown and not file.source.time_marks:
        warnings.append(
            f"{name} is {file.conventions.kind}, whose times are taken to start their intervals. "
            f'Set {setting}.time_marks = "end" if it holds windows, or "start" if raw points.'
        )
    if file.times.typical_year:
        warnings.append(
            f"{setting} has dates without a year, so it is taken as a typical year. "
            "It knows nothing of any real day."
        )
    return warnings


def _read_column(file: SourceFile, timeline: Timeline, term: Term) -> ColumnSamples:
    table, source, column = file.table, file.source, term.column
    numbers = read_numbers(table, column, source.decimal, with_units=True)
    selection.refuse_mixed_series(table, file.labels, timeline.utc, numbers.values, source)
    dated = np.isfinite(timeline.utc)
    repairs = _report_gaps(table, column, numbers, dated)
    values, unit = _in_kilo(file, column, numbers)
    rows = np.flatnonzero(dated)[:: -1 if is_newest_first(timeline.utc) else 1]
    readings = Readings(
        timeline.utc[rows],
        values[rows],
        (table.columns[column] == "")[rows],
        unit.is_energy,
        timeline.marks_ends,
        file.conventions.whole_steps and (source.time_marks is None or timeline.marks_ends),
        file.conventions.on_change if source.on_change is None else source.on_change,
    )
    _check_kind(table, column, source, unit, readings)
    kind = " as a running total" if source.cumulative else " per interval" * unit.is_energy
    understood = (
        f"{'Values' if term.sign > 0 else 'Subtracted values'} from {quoted(table.names[column])}, "
        f"in {unit.name}{kind} ({unit.origin or 'the default'})"
        + (", with a decimal comma" if numbers.decimal == "," else "")
        + ("." if source.scale == 1 else f", multiplied by {source.scale:g}.")
    )
    return ColumnSamples(table.names[column], readings, unit, numbers.decimal, understood, repairs)


def _in_kilo(file: SourceFile, column: int, numbers: Numbers) -> tuple[Floats, Unit]:
    """The scaled values in kW or kWh, and the unit that they were read in."""
    table, source, usual = file.table, file.source, file.conventions
    if numbers.units:
        values, unit = in_one_unit(table, column, numbers, source)
    else:
        implied = usual.unit if table.names[column] == usual.column else None
        implied = implied or selection.unit_in_tag(table, file.labels)
        values, unit = numbers.values, find_unit(table, column, source, file.setting, implied)
    return values * (IN_KILO[unit.name] * source.scale), unit


def _report_gaps(table: TextTable, column: int, numbers: Numbers, dated: Mask) -> tuple[str, ...]:
    notes = []
    unreadable = numbers.unreadable & dated
    if count := int(unreadable.sum()):
        first = table.first_of(unreadable, column)
        if too_many(count, int(dated.sum())):
            raise InputError(
                f"{table.path}, {first} is the first of {counted(count, 'unreadable value')} in "
                f"column {quoted(table.names[column])}. Export numbers of power or energy, "
                "and leave a cell empty where there is no reading."
            )
        notes.append(f"Took {counted(count, 'unreadable value')} as missing, first at {first}.")
    if (missing := np.isnan(numbers.values) & dated & ~unreadable).any():
        values, first = counted(int(missing.sum()), "value"), table.first_of(missing, column)
        notes.append(f"Found {values} empty or marked as missing, first at {first}.")
    return tuple(notes)


def _check_kind(
    table: TextTable, column: int, source: FileSource, unit: Unit, readings: Readings
) -> None:
    place = f"{table.path}: column {quoted(table.names[column])}"
    if source.cumulative and not unit.is_energy:
        problem = f"{place} is set as a running total, which is energy, but is read in {unit.name}."
        raise AmbiguityError(problem, "unit", ["Wh", "kWh", "MWh"])
    undecided = source.cumulative is None and (unit.is_energy or not unit.origin)
    if undecided and looks_cumulative(readings.seconds, readings.values):
        problem = f"{place} keeps rising, like a meter's running total of energy."
        raise AmbiguityError(problem, "cumulative", [True, False], "True says that it is one.")
    if not (source.cumulative or source.time_marks) and looks_stamped_at_end(readings):
        problem = f"{place} seems to hold the energy since the row before."
        raise AmbiguityError(problem, "time_marks", ["end", "start"])
