"""Results on standard output, in the format asked for."""

import csv
import json
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from scheduler.cli.options import Format

DEGRADED = 3

Row = Mapping[str, Any]


def emit(
    output_format: Format,
    document: Row,
    print_table: Callable[[], None],
    rows: Sequence[Row] | None = None,
) -> None:
    """Without `rows`, the CSV has a row for each value in the document."""
    if output_format is Format.TABLE:
        print_table()
    elif output_format is Format.JSON:
        print(json.dumps(document, indent=2, allow_nan=False))
    else:
        _print_csv(list(_flattened("", document)) if rows is None else rows)
        for warning in document.get("warnings", ()):
            print(f"Warning: {warning}", file=sys.stderr)


def _flattened(key: str, value: object) -> Iterator[Row]:
    if isinstance(value, Mapping | list):
        for name, inner in value.items() if isinstance(value, Mapping) else enumerate(value, 1):
            yield from _flattened(f"{key}.{name}" if key else str(name), inner)
    else:
        yield {"key": key, "value": value}


def _print_csv(rows: Sequence[Row]) -> None:
    names = list({name: None for row in rows for name in row})
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(_as_text_in_spreadsheets, names))
    for row in rows:
        writer.writerow(_as_text_in_spreadsheets(row.get(name)) for name in names)


def _as_text_in_spreadsheets(cell: object) -> object:
    from scheduler.views.terminal.console import without_controls

    if not isinstance(cell, str):
        return cell
    text = without_controls(cell)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
