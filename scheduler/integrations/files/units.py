"""Finds the unit of a column, and checks it against the setting."""

import re

from scheduler.core.errors import InputError
from scheduler.integrations.files.doubt import AmbiguityError
from scheduler.integrations.files.table import TextTable
from scheduler.integrations.files.wording import one_of, quoted
from scheduler.settings.file_source import FileSource

IN_KILO = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}

_SPELLINGS = {unit.lower(): unit for unit in IN_KILO}
_UNIT = (
    r"(?:(?P<prefix>[km]|kilo|mega) ?)?(?:w|watts?)"
    r"(?P<hours>[ .·-]?h|[ -]?hours?)?(?![^\W\d_])"
)
# After a number, as in "PV 500 kW", it may be a rating. "W" before a word is a phase, or west.
_IN_NAME = re.compile(
    rf"(?<![^\W_])(?<!\d )(?<!\b[km] )(?<!/)(?!w[ _][^\W\d]){_UNIT}", re.IGNORECASE
)
_MAYBE_IN_NAME = re.compile(rf"(?:(?<=\d )|(?<=[a-z])(?=[km]wh?$)){_UNIT}", re.IGNORECASE)
_IN_TITLE = re.compile(rf"(?:\bin |\bunits?\W+|[(\[]){_UNIT}(?!/)", re.IGNORECASE)
_NOT_POWER = re.compile(
    r"[(\[]\s*(gwh?|[km]?var?h?|k?[va]|hz|%|°c|pu|k?w/m.{1,2})\s*[)\]]|[ _](gwh?|[km]var?h?)$",
    re.IGNORECASE,
)


def stated_unit(table: TextTable, column: int) -> str | None:
    return _in_name(table.names[column]) or _in_unit_column(table)


def overruled_unit(table: TextTable, column: int, source: FileSource, setting: str) -> list[str]:
    """The setting wins, since an export's header may be wrong for good; but never silently."""
    stated = stated_unit(table, column)
    if not (source.unit and stated) or stated == source.unit:
        return []
    return [
        f"Column {quoted(table.names[column])} says that it is in {stated}, but is read in "
        f"{source.unit}, as {setting}.unit says. Check which is right."
    ]


def find_unit(table: TextTable, column: int, source: FileSource) -> tuple[str, str]:
    """The unit, and where it comes from in words."""
    name = table.names[column]
    stated = stated_unit(table, column)
    if source.unit:
        return source.unit, "as set"
    if stated and (source.scale == 1 or stated == "kW"):
        return stated, "as the file says"
    # A scale may be meant as the conversion; "Feeder 2 MW" or a title may mean something else.
    hints = [*_MAYBE_IN_NAME.finditer(name), *_IN_TITLE.finditer("\n".join(table.titles))]
    if doubtful := stated or next((unit for unit in map(_spelt, hints) if unit != "kW"), None):
        problem = f"{table.path}: column {quoted(name)} may be in {doubtful}."
        raise AmbiguityError(problem, "unit", one_of([doubtful] if stated else [doubtful, "kW"]))
    if _NOT_POWER.search(name):
        problem = f"{table.path}: column {quoted(name)} is not in a unit that is read as power."
        raise AmbiguityError(problem, "unit", f"{one_of(IN_KILO)}, or choose another column")
    return "kW", "the default"


def _in_name(name: str) -> str | None:
    if _NOT_POWER.search(name):
        return None
    matches = list(_IN_NAME.finditer(re.sub(r"(?<=[a-z]{2})(?=[KM][Ww]|kW)", " ", name)))
    if not matches:
        return None
    unit = _spelt(matches[-1])
    return unit.removesuffix("h") if re.search(r"wh/h\b", name, re.IGNORECASE) else unit


def _in_unit_column(table: TextTable) -> str | None:
    for column, name in enumerate(table.names):
        if name.lower() in ("unit", "units", "uom", "einheit", "unidad", "unité", "unità"):
            units = {_in_name(cell) for cell in set(table.columns[column].tolist())} - {None}
            if len(units) > 1:
                raise InputError(f"{table.path}: column {name!r} names several units. Export one.")
            return next(iter(units), None)
    return None


def _spelt(match: re.Match[str]) -> str:
    return _SPELLINGS[(match["prefix"] or "")[:1].lower() + ("wh" if match["hours"] else "w")]
