"""Reads one file as timed readings in kW or kWh."""

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.series import Floats
from scheduler.sources.files import selection
from scheduler.sources.files.errors import AmbiguityError, NoRowsError, too_many
from scheduler.sources.files.intervals import Readings, looks_cumulative, looks_stamped_at_end
from scheduler.sources.files.local_time import is_newest_first
from scheduler.sources.files.numbers import Numbers, read_numbers
from scheduler.sources.files.shapes import Mask
from scheduler.sources.files.source_file import Findings, SourceFile
from scheduler.sources.files.timeline import read_timeline
from scheduler.sources.files.units import IN_KILO, Unit, find_unit, in_one_unit
from scheduler.sources.wording import as_toml, counted, quoted


def read_samples(file: SourceFile) -> Findings:
    """Read the chosen rows and columns of one file."""
    decimal = file.source.decimal
    numbers = [read_numbers(file.table, i, decimal, with_units=True) for i in file.terms]
    file.found.shown["decimal"] = numbers[0].decimal
    utc, marks_ends = read_timeline(file, [each.values for each in numbers])
    if not np.isfinite(utc).any() or np.nanmin(utc) == np.nanmax(utc):
        raise NoRowsError(f"{file.table.path} has fewer than two times. Export a longer period.")
    for column, each in zip(file.terms, numbers, strict=True):
        file.found.columns.append(_read_column(file, column, each, utc, marks_ends))
    _report_exporter(file)
    return file.found


def _report_exporter(file: SourceFile) -> None:
    if kind := file.conventions.kind:
        file.found.understood.append(f"Recognised {kind}.")
    if file.conventions.edge_unknown and not file.source.time_marks:
        file.found.warnings.append(
            f"{file.table.path.name} is {kind}, whose times are taken to start their intervals. "
            f'Set {file.setting}.time_marks = "end" if it holds windows, or "start" if raw points.'
        )
    if file.times.typical_year:
        file.found.warnings.append(
            f"{file.setting} has dates without a year, so it is taken as a typical year. "
            "It knows nothing of any real day."
        )


def _read_column(
    file: SourceFile, column: int, numbers: Numbers, utc: Floats, marks_ends: bool
) -> Readings:
    table, source = file.table, file.source
    selection.refuse_mixed_series(table, file.labels, utc, numbers.values, source)
    _report_gaps(file, column, numbers, np.isfinite(utc))
    values, unit = _in_kilo(file, column, numbers)
    rows = np.flatnonzero(np.isfinite(utc))[:: -1 if is_newest_first(utc) else 1]
    picked = f" where {as_toml(source.where)}" if source.combine and source.where else ""
    readings = Readings(
        quoted(table.names[column]) + picked,
        file.terms[column],
        utc[rows],
        values[rows],
        (table.columns[column] == "")[rows],
        unit.name.endswith("h"),
        marks_ends,
        file.conventions.whole_steps and (source.time_marks is None or marks_ends),
        file.conventions.on_change if source.on_change is None else source.on_change,
    )
    _check_kind(file, unit, readings)
    kind = " as a running total" if source.cumulative else " per interval" * readings.is_energy
    file.found.understood.append(
        f"{'Values' if readings.sign > 0 else 'Subtracted values'} from {readings.name}, "
        f"in {unit.name}{kind} ({unit.origin or 'the default'})"
        + (", with a decimal comma" if numbers.decimal == "," else "")
        + ("." if source.scale == 1 else f", multiplied by {source.scale:g}.")
    )
    return readings


def _in_kilo(file: SourceFile, column: int, numbers: Numbers) -> tuple[Floats, Unit]:
    """The scaled values in kW or kWh, and the unit that they were read in."""
    table, source, usual = file.table, file.source, file.conventions
    if numbers.units:
        values, unit = in_one_unit(table, column, numbers, source)
    else:
        implied = usual.unit if table.names[column] == usual.column else None
        implied = implied or selection.unit_in_tag(table, file.labels)
        values, unit = numbers.values, find_unit(table, column, source, file.setting, implied)
    file.found.units.append(unit)
    return values * (IN_KILO[unit.name] * source.scale), unit


def _report_gaps(file: SourceFile, column: int, numbers: Numbers, dated: Mask) -> None:
    table = file.table
    notes = file.found.repairs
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


def _check_kind(file: SourceFile, unit: Unit, readings: Readings) -> None:
    source = file.source
    place = f"{file.table.path}: column {readings.name}"
    if source.cumulative and not readings.is_energy:
        problem = f"{place} is set as a running total, which is energy, but is read in {unit.name}."
        raise AmbiguityError(problem, "unit", ["Wh", "kWh", "MWh"])
    undecided = source.cumulative is None and (readings.is_energy or not unit.origin)
    if undecided and looks_cumulative(readings.seconds, readings.values):
        problem = f"{place} keeps rising, like a meter's running total of energy."
        raise AmbiguityError(problem, "cumulative", [True, False], "True says that it is one.")
    if not (source.cumulative or source.time_marks) and looks_stamped_at_end(readings):
        problem = f"{place} seems to hold the energy since the row before."
        raise AmbiguityError(problem, "time_marks", ["end", "start"])
