"""Finds the unit of a column: in the setting, the cells, the header or the exporter's habits."""

import re
from dataclasses import dataclass

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.series import Floats
from scheduler.settings.file_source import FileSource
from scheduler.sources.files.errors import AmbiguityError
from scheduler.sources.files.numbers import Numbers
from scheduler.sources.files.table import TextTable
from scheduler.sources.wording import quoted

IN_KILO = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
AS_STATED = "as the file says"

_SPELLINGS = {unit.lower(): unit for unit in IN_KILO}
_UNIT = (
    r"(?:(?P<prefix>[km]|kilo|mega) ?)?(?:w|watts?)"
    r"(?:(?P<hours>[ .·-]?h|[ -]?hours?)|(?<=[km]w)(?:el?|[ad]c))?(?![^\W\d_])"
)
# After a number, as in "PV 500 kW", it may be a rating. "W" before a word is a phase, or west.
_IN_NAME = re.compile(
    rf"(?<![^\W_])(?<!\d )(?<!\b[km] )(?<!/)(?!w[ _][^\W\d]){_UNIT}", re.IGNORECASE
)
_MAYBE_IN_NAME = re.compile(rf"(?:(?<=\d )|(?<=[a-z])(?=[km]wh?$)){_UNIT}", re.IGNORECASE)
_IN_TITLE = re.compile(rf"(?:\bin |\bunits?\W+|[(\[]){_UNIT}(?!/)", re.IGNORECASE)
_NOT_POWER = re.compile(
    r"[(\[]\s*(gwh?|[km]?var?h?|k?[va]|hz|%|°[cf]|pu|k?w/m.{1,2}|m/s|psi[ag]?|bar ?g?|kpa|rpm"
    r"|volts|amps|deg ?[cf]|l/h)\s*[)\]]|[ _](gwh?|[km]var?h?)$",
    re.IGNORECASE,
)
_UNIT_COLUMN = re.compile(
    r"((eng(ineering)?|measurement)[ _.]*)?units?([ _]of[ _]measure(ment)?)?"
    r"|uom|einheit|unidad|unité|unità",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Unit:
    """The unit that a column is read in."""

    name: str
    origin: str
    """Where it comes from, in words; empty if kW is only assumed."""
    warning: str | None = None


def find_unit(
    table: TextTable, column: int, source: FileSource, setting: str, implied: str | None
) -> Unit:
    """The unit of a column of bare numbers. `implied` comes from its tag or its exporter."""
    name = table.names[column]
    stated = unit_in_name(name) or _in_unit_column(table, source)
    if source.unit:
        # The setting wins, since an export's header may be wrong for good; but never silently.
        warning = (
            f"Column {quoted(name)} says that it is in {stated}, but is read in "
            f"{source.unit}, as {setting}.unit says. Check which is right."
        )
        return Unit(source.unit, "as set", warning if stated not in (None, source.unit) else None)
    if known := stated or (implied if source.scale == 1 or implied == "kW" else None):
        return Unit(known, AS_STATED)
    _refuse_if_ambiguous(table, name)
    warning = (
        f"Column {quoted(name)} seems to be in {implied}, but is read in kW, since "
        f'{setting}.scale may be meant to convert it. Set {setting}.unit = "{implied}" or "kW".'
    )
    return Unit("kW", "", warning if implied else None)


def in_one_unit(
    table: TextTable, column: int, numbers: Numbers, source: FileSource
) -> tuple[Floats, Unit]:
    """The values of a column whose cells hold their own units, in kW or kWh."""
    place = f"{table.path}: column {quoted(table.names[column])}"
    own = {spelling: _SPELLINGS[spelling.lower()] for spelling in numbers.units}
    found = sorted(set(own.values()))
    if len({unit.endswith("h") for unit in found}) > 1:
        raise InputError(f"{place} mixes {' and '.join(found)}. Export power or energy, not both.")
    if source.unit not in (None, *found):
        problem = f"{place} is in {' and '.join(found)}, not in {source.unit}."
        raise AmbiguityError(problem, "unit", found, "Or leave it out.")
    bare = source.unit or (found[0] if len(found) == 1 else unit_in_name(table.names[column]))
    factors = np.full(len(numbers.values), IN_KILO[bare] if bare in found else np.nan)
    for spelling, rows in numbers.units.items():
        # Dashboards step from W down to mW, but a tag in small letters means megawatts.
        is_milli = spelling.startswith("mW") and ("W" in found or "Wh" in found)
        factors[rows] = 1e-6 if is_milli else IN_KILO[own[spelling]]
    if (unitless := np.isnan(factors) & (np.abs(numbers.values) > 0)).any():
        problem = f"{table.path}, {table.first_of(unitless, column)} has no unit, as others have."
        raise AmbiguityError(problem, "unit", found)
    unit = Unit("kWh" if found[0].endswith("h") else "kW", "from the unit in each cell")
    return numbers.values * np.nan_to_num(factors), unit


def unit_in_name(name: str) -> str | None:
    """The unit of power or energy that a name such as "Load (MW)" states."""
    if _NOT_POWER.search(name):
        return None
    matches = list(_IN_NAME.finditer(re.sub(r"(?<=[a-z]{2})(?=[KM][Ww]|kW)", " ", name)))
    if not matches:
        return None
    unit = _spelt(matches[-1])
    return unit.removesuffix("h") if re.search(r"wh/h\b", name, re.IGNORECASE) else unit


def unit_columns(table: TextTable) -> list[int]:
    """The columns whose name says that they give each row's unit."""
    return [i for i, name in enumerate(table.names) if _UNIT_COLUMN.fullmatch(name)]


def _refuse_if_ambiguous(table: TextTable, name: str) -> None:
    """A name such as "Feeder 2 MW", or a title, may mean something else than the unit."""
    place = f"{table.path}: column {quoted(name)}"
    hints = [*_MAYBE_IN_NAME.finditer(name), *_IN_TITLE.finditer("\n".join(table.header.titles))]
    if ambiguous := next((unit for unit in map(_spelt, hints) if unit != "kW"), None):
        raise AmbiguityError(f"{place} may be in {ambiguous}.", "unit", [ambiguous, "kW"])
    if _NOT_POWER.search(name):
        problem = f"{place} is not in a unit that is read as power."
        raise AmbiguityError(problem, "unit", IN_KILO, "Or choose another column.")


def _in_unit_column(table: TextTable, source: FileSource) -> str | None:
    for column in unit_columns(table)[:1]:
        name, cells = table.names[column], np.unique(table.columns[column]).tolist()
        units = {unit: cell for cell in cells if (unit := unit_in_name(cell))}
        if len(units) > 1:
            options = [{**(source.where or {}), name: cell} for cell in units.values()]
            problem = f"{table.path}: column {quoted(name)} names several units."
            raise AmbiguityError(problem, "where", options)
        if not units and not source.unit and _NOT_POWER.search(f"({cells[-1]})"):
            problem = f"{table.path}: the rows are in {cells[-1]}, which is not read as power."
            raise AmbiguityError(problem, "unit", IN_KILO, "Or choose other rows.")
        return next(iter(units), None)
    return None


def _spelt(match: re.Match[str]) -> str:
    return _SPELLINGS[(match["prefix"] or "")[:1].lower() + ("wh" if match["hours"] else "w")]
