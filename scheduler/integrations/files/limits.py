"""How much is read, and how much of it may be unreadable."""

from pathlib import Path

from scheduler.core.errors import InputError

MAX_MEGABYTES = 400
MAX_ROWS = 6_000_000  # ten years of minutes is 5.3 million
MAX_COLUMNS = 2_000
MAX_CELLS = 60_000_000


def check_size(
    path: Path, *, size_bytes: int = 0, rows: int = 0, columns: int = 0, cells: int = 0
) -> None:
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
    """A footer or a few damaged rows can be left out; more means the file is misunderstood."""
    return faulty > max(5, 0.05 * total) or 2 * faulty > total
