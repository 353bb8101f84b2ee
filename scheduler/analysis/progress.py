"""Progress on standard error: a bar at a terminal, and a few plain lines anywhere else."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)

_LINES = 5


class Advance(Protocol):
    """Called with each amount of a task's work that is done."""

    def __call__(self, amount: float = 1) -> None: ...


def progress(label: str, total: float) -> AbstractContextManager[Advance]:
    """Yields `advance`, to be called as each of the `total` pieces of work ends."""
    return _bar(label, total) if sys.stderr.isatty() else _plain_lines(label, total)


@contextmanager
def _bar(label: str, total: float) -> Iterator[Advance]:
    title = TextColumn("{task.description}", markup=False)
    columns = title, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda amount=1: bar.advance(task, amount)


@contextmanager
def _plain_lines(label: str, total: float) -> Iterator[Advance]:
    done = 0.0
    lines = 0

    def advance(amount: float = 1) -> None:
        nonlocal done, lines
        done += amount
        if total and (due := int(_LINES * done / total + 1e-9)) > lines:
            lines = due
            print(f"{label}: {done / total:.0%}", file=sys.stderr)

    print(f"{label}: begun", file=sys.stderr)
    yield advance
