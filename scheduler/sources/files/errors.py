"""Why a file is refused: it can be read in two ways, is empty, or is too large or too damaged."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from scheduler.core.errors import InputError
from scheduler.sources.wording import Option, one_of

MAX_MEGABYTES = 400
MAX_ROWS = 6_000_000  # ten years of minutes is 5.3 million
MAX_COLUMNS = 2_000
MAX_CELLS = 60_000_000


class AmbiguityError(InputError):
    """The file can be read in several ways. Setting `key` to one of `options` settles it.

    The message names the cure once the caller has filled in `setting`, the source's table.
    """

    def __init__(self, problem: str, key: str, options: Iterable[Option], advice: str = "") -> None:
        self.problem, self.key, self.options, self.advice = problem, key, tuple(options), advice
        self.setting: str | None = None
        super().__init__(problem, key, self.options, advice)

    def __str__(self) -> str:
        if self.setting is None:
            return self.problem
        cure = f"Set {self.setting}.{self.key} = {one_of(self.options)}."
        return f"{self.problem} {cure} {self.advice}".rstrip()


class NoRowsError(InputError):
    """The file is empty, or holds too little to use."""


@contextmanager
def readable(path: Path) -> Iterator[None]:
    """Words the system's refusal to read a path."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def check_size(
    path: Path, *, size_bytes: int = 0, rows: int = 0, columns: int = 0, cells: int = 0
) -> None:
    """Refuse a file that is past any of the limits."""
    for amount, limit, unit in [
        (size_bytes / 1e6, MAX_MEGABYTES, "MB"),
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (cells, MAX_CELLS, "cells"),
    ]:
        if amount > limit:
            raise InputError(
                f"{path} is over the limit of {limit:,} {unit}. "
                "Export a shorter period, a longer step or fewer columns."
            )


def too_many(faulty: int, total: int) -> bool:
    """Whether so many rows are faulty that the file is misunderstood, rather than damaged."""
    return faulty > max(5, 0.05 * total) or 2 * faulty > total
