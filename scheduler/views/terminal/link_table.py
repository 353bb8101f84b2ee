"""The link's part of `check`, for a terminal."""

from collections.abc import Sequence

from scheduler.core.document import Document
from scheduler.views.terminal.console import console, print_table


def print_points(points: Sequence[Document]) -> None:
    """Each point as it was read: its registers, its raw number and its value."""
    rows = [
        (
            *(point[key] for key in ("signal", "source", "place")),
            " ".join(f"{word:04X}" for word in point["registers"] or ()),
            *(_cell(point[key]) for key in ("raw", "value")),
        )
        for point in points
    ]
    print_table(("Signal", "From", "Point", "Hex", "Raw", "Scaled"), rows, left=(0, 1, 2))


def _cell(value: float | str | None) -> str:
    if isinstance(value, str):
        return "".join(filter(str.isprintable, value[:40]))
    return "none" if value is None else f"{value:.7g}"


def print_register_map(registers: Sequence[Document]) -> None:
    """The Modbus server's registers."""
    console().print("Modbus registers: function 3 or 4, any unit id, floats high word first.")
    rows = ([str(cell) for cell in register.values()] for register in registers)
    print_table(("Address", "Reference", "Type", "Name", "Meaning"), rows, left=(2, 3, 4))
