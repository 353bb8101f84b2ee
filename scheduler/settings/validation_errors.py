"""pydantic's errors in an operator's words: the key, what is wrong with it, and the cure."""

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from scheduler.core.spelling import did_you_mean
from scheduler.core.table import Table
from scheduler.settings.keys import is_secret, locate, tables_under
from scheduler.settings.points import ONE, SUM
from scheduler.settings.schema import Settings

_MOST_SHOWN = 10
_LISTS_OF_TABLES = {"generators": "generators", "devices": "modbus.devices"}


def validation_errors(
    error: ValidationError, root: type[Table] = Settings
) -> list[tuple[str, str]]:
    """Each key at fault, with a sentence about it."""
    found = []
    for detail in error.errors()[:_MOST_SHOWN]:
        name, table = locate(root, detail["loc"])
        found.append((name, _sentence(detail, table, root)))
    return found


def _sentence(detail: ErrorDetails, table: type[Table], root: type[Table]) -> str:
    key = next((str(part) for part in reversed(detail["loc"]) if part not in (ONE, SUM)), "")
    context = detail.get("ctx", {})
    match detail["type"]:
        case "extra_forbidden":
            return f"unknown key.{_hint(key, table, root)}"
        case "missing" if key in table.model_fields:
            return f"missing. {table.model_fields[key].description or 'Add this table.'}"
        case "union_tag_not_found":
            return 'say where the data is, such as source = "csv".'
        case "union_tag_invalid":
            return f"source is {context['tag']!r}, but must be one of {context['expected_tags']}."
        case "list_type" if key in _LISTS_OF_TABLES:
            return f"write [[{_LISTS_OF_TABLES[key]}]], with double brackets, above each one."
        case "model_type" if key in ("times", "otherwise"):
            return "this must be another point, in braces. A fixed factor goes in scale."
        case "model_type" | "model_attributes_type":
            return f"this must be a table. Write [{key}] with its keys on the lines below."
        case kind if kind.startswith("date_"):
            return "write a date as year-month-day, such as 2024-01-31."
        case "value_error":
            return str(context["error"])
    return _wrong_value(detail, key in table.model_fields and is_secret(table, key))


def _hint(key: str, table: type[Table], root: type[Table]) -> str:
    if near := did_you_mean(key, table.model_fields):
        return near
    for home in Settings.model_fields if root is Settings else ():
        if any(key in kind.model_fields for kind in tables_under(Settings, home)):
            return f" It belongs under [{home}]."
    return f" The keys here are: {', '.join(table.model_fields)}."


def _wrong_value(detail: ErrorDetails, secret: bool) -> str:
    value = detail["input"]
    sentence = detail["msg"].replace("Input should", "it should")
    if not secret and isinstance(value, str | int | float):
        sentence += f", not {str(value)[:60]!r}" if isinstance(value, str) else f", not {value}"
    bound = detail.get("ctx", {})
    if 1 in (bound.get("le"), bound.get("lt")) and isinstance(value, int | float) and value <= 100:
        sentence += f". Write shares as fractions: {value / 100:g} for {value:g}%"
    return f"{sentence}."
