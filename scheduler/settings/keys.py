"""Finding one's way in the schema: which keys a table has, and which hold secrets."""

from collections.abc import Iterator, Sequence
from typing import Any, Self, get_args

from pydantic import SecretStr

from scheduler.core.table import Table
from scheduler.settings.points import ONE, SUM

_TRIED = ("[key]", "int", "float", "str")


def _types_in(annotation: Any) -> Iterator[Any]:
    yield annotation
    for inner in get_args(annotation):
        yield from _types_in(inner)


def tables_under(table: type[Table], key: str) -> list[type[Table]]:
    """The kinds of table that a key may hold; none if it holds a plain value."""
    found = _types_in(table.model_fields[key].annotation)
    kinds = (table if kind is Self else kind for kind in found)
    return list(dict.fromkeys(k for k in kinds if isinstance(k, type) and issubclass(k, Table)))


def is_secret(table: type[Table], key: str) -> bool:
    """Whether a key holds a password or a token."""
    return SecretStr in _types_in(table.model_fields[key].annotation)


def source_name(table: type[Table]) -> str | None:
    """The value of `source` that selects this kind of table, if it is one of several."""
    field = table.model_fields.get("source")
    return next(iter(get_args(field.annotation)), None) if field else None


def locate(root: type[Table], location: Sequence[str | int]) -> tuple[str, type[Table]]:
    """For a place that pydantic reports, its name in the site file and the table it is in."""
    name = ""
    table = root
    kinds = [root]
    # pydantic ends a place with the type that it tried, where there is a choice of them.
    keys = location[:-1] if location and location[-1] in _TRIED else location
    for part in (each for each in keys if each not in (ONE, SUM)):
        selected = [kind for kind in kinds if source_name(kind) == part]
        if selected and len(kinds) > 1:
            kinds = selected
        elif isinstance(part, int):
            name += f"[{part + 1}]"
        else:
            name += f".{part}" if name else part
            table = kinds[0] if kinds else table
            # A source under an array's or wind farm's own name has the keys of the one named pv.
            named = part not in table.model_fields and table.model_config.get("extra") == "allow"
            key = "pv" if named else part
            if key in table.model_fields:
                kinds = tables_under(table, key)
            elif not name.removesuffix(f".{part}").endswith("points"):  # else a signal's name
                kinds = []
    return name, table
