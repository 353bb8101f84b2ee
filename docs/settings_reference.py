"""Writes docs/settings.md from the schema. Run it after changing a setting."""

import inspect
import json
from collections import defaultdict
from datetime import time
from pathlib import Path
from typing import Literal, get_args, get_origin

from scheduler.settings.keys import is_secret, source_name, tables_under
from scheduler.settings.points import Point
from scheduler.settings.schema import Settings

PAGE = Path(__file__).with_name("settings.md")
OPENING = """# Settings

<!-- Written by settings_reference.py from the schema. Edit the schema, not this page. -->

Paths are relative to [the site file](your-plant.md). An unknown key is an error.

- Any key can be set in the environment, which wins over the file: `SCHEDULER_SOLVER__GAP=0.01`,
  `SCHEDULER_HISTORY__LOAD__SCALE=2`, or `SCHEDULER_GENERATORS__1__COUNT=12` for the first group.
- A secret can be kept in a file of its own: `token_file = "token.txt"` in place of `token`.
"""


def reference():
    parts = [OPENING]
    kinds = defaultdict(list)
    places = defaultdict(list)
    for name in Settings.model_fields:
        (table,) = tables_under(Settings, name)
        is_list = name in ("generators", "flexible_loads", "boilers")
        title = f"[[{name}]]" if is_list else f"[{name}]"
        parts += [_section(f"## `{title}`", table), *_inner_sections(name, table)]
        for key in table.model_fields:
            for kind in filter(source_name, tables_under(table, key)):
                kinds[source_name(kind)].append(kind)
                places[source_name(kind)].append(f"`{name}.{key}`")
    parts += [_section("## Points", Point), "## Sources\n"]
    for name, its_kinds in kinds.items():
        heading = f'### `source = "{name}"`\n\nFor {", ".join(places[name])}.'
        parts.append(_section(heading, *dict.fromkeys(reversed(its_kinds))))
    return "\n".join(parts)


def _inner_sections(name, table):
    for key, field in table.model_fields.items():
        for kind in tables_under(table, key):
            if not source_name(kind) and kind is not table:
                title = f"[{name}.{key}]"
                title = f"[{title}]" if get_origin(field.annotation) is list else title
                yield _section(f"### `{title}`", kind)
                yield from _inner_sections(f"{name}.{key}", kind)


def _section(heading, *tables):
    """Several tables are one kind of source, which has more keys for the load."""
    text = " ".join(map(inspect.getdoc, tables))
    told_elsewhere = {"source"}
    if Point in tables[0].__bases__:
        text += " It also takes [the keys of any point](#points)."
        told_elsewhere |= set(Point.model_fields)
    owners = {key: table for table in tables for key in table.model_fields}
    rows = [_row(table, key) for key, table in owners.items() if key not in told_elsewhere]
    header = ["", "| Key | Default | Meaning |", "|---|---|---|"] if rows else []
    return "\n".join([heading, "", text, *header, *rows, ""])


def _row(table, key):
    field = table.model_fields[key]
    meaning = field.description + (" A secret." if is_secret(table, key) else "")
    if any(map(source_name, tables_under(table, key))):
        meaning += " [A source](#sources)."
    for kind in (field.annotation, *get_args(field.annotation)):
        if get_origin(kind) is Literal:
            meaning += f" {_choices(get_args(kind))}."
    return f"| `{key}` | {_default(field)} | {meaning} |"


def _choices(values):
    *others, last = (f"`{json.dumps(value)}`" for value in values)
    return f"{', '.join(others)} or {last}" if others else last


def _default(field):
    if field.is_required():
        return "required"
    if isinstance(field.default, time):
        return f'`"{field.default:%H:%M}"`'
    return f"`{json.dumps(field.default)}`" if isinstance(field.default, str | int | float) else ""


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
