"""Finding the SunSpec models of a device."""

from collections.abc import Callable
from contextlib import suppress

from scheduler.link.modbus.connection import RefusedError

BASES = (40000, 50000, 0)
MARKER = [0x5375, 0x6E53]  # "SunS"
END = 0xFFFF
_MOST_MODELS = 100


def find_models(read: Callable[[int, int], list[int]]) -> dict[int, int] | None:
    """By its id, the address of each first model; None if there is no marker.

    `read` gives a number of holding registers from an address.
    """
    for base in BASES:
        with suppress(RefusedError):
            if read(base, 2) == MARKER:
                return _models_from(base + 2, read)
    return None


def _models_from(address: int, read: Callable[[int, int], list[int]]) -> dict[int, int]:
    models: dict[int, int] = {}
    for _ in range(_MOST_MODELS):
        try:
            model, length = read(address, 2) if address < END else (END, 0)
        except RefusedError as refusal:
            if refusal.is_lasting:  # some devices have no end mark, or only half of one
                break
            raise
        if model in (0, END):
            break
        models.setdefault(model, address)
        address += 2 + length
    return models
