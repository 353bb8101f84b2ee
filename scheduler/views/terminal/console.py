"""Text for a person at a terminal. Nothing is read as markup, so users' names stay as typed."""

import re
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_UNWRAPPED = 400


def console() -> Console:
    """Standard output. A pipe is given lines of any length."""
    width = None if sys.stdout.isatty() else _UNWRAPPED
    return Console(markup=False, emoji=False, highlight=False, width=width)


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)
) -> None:
    """Columns are set to the right, but for those listed in `left`."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        table.add_column(
            _text(header), justify="left" if index in left else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(_text, row))
    console().print(table)


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    """Labels down the left, with what they name beside them."""
    facts = list(facts)
    width = max(len(label) for label, _ in facts) + 2
    out = console()
    for label, text in facts:
        lines = _text(text).wrap(out, out.width - width, overflow="fold")
        for index, line in enumerate(lines):
            line.rstrip()
            out.print(Text(("" if index else label).ljust(width), style="bold") + line)


def print_warnings(warnings: Iterable[str], label: str = "Warning") -> None:
    """Each text on a line of its own, after the label."""
    out = console()
    for text in warnings:
        out.print(Text.assemble((f"{label}: ", "bold yellow"), _text(text)))


def without_controls(text: str) -> str:
    """Text that cannot drive a terminal. A note of an earlier release may have any character."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def _text(text: str) -> Text:
    return Text(without_controls(text))
