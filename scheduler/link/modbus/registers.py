"""Numbers in Modbus registers, and which points can share a read."""

import math
import struct
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from scheduler.settings.points import ModbusPoint

MOST_PER_READ = 125
_FORMATS = {"uint16": ">H", "uint32": ">I", "uint64": ">Q", "float32": ">f", "float64": ">d"}
_FORMATS |= {"int16": ">h", "int32": ">i", "int64": ">q"}
# SunSpec's marks for "not available", which most makers follow.
_NO_VALUE = {f"uint{bits}": 2**bits - 1 for bits in (16, 32, 64)}
_NO_VALUE |= {f"int{bits}": -(2 ** (bits - 1)) for bits in (16, 32, 64)}


class Span(NamedTuple):
    """The addresses of one table from `start` up to `end`."""

    unit_id: int
    table: str
    start: int
    end: int


def decode(words: Sequence[int], point: ModbusPoint) -> float | None:
    """The raw number in a point's registers; None if they say that there is none."""
    ordered = words if point.word_order == "big" else words[::-1]
    packed = struct.pack(f">{len(words)}H", *ordered)
    raw: float = struct.unpack(_FORMATS[point.type], packed)[0]
    # A manual may give a signed type's mark as a number, or as its bits.
    is_marked = {raw, int.from_bytes(packed)} & {*point.invalid} or raw == _NO_VALUE.get(point.type)
    return raw if math.isfinite(raw) and not is_marked else None


def encode(raw: float | None, kind: str, word_order: str = "big") -> tuple[int, ...]:
    """The registers for a raw number; for "not available" if there is none or it does not fit."""
    try:
        if raw is None:
            raw = _NO_VALUE.get(kind, math.nan)
        packed = struct.pack(_FORMATS[kind], raw if kind.startswith("float") else round(raw))
    except (struct.error, OverflowError):
        return encode(None, kind, word_order)
    words = struct.unpack(f">{len(packed) // 2}H", packed)
    return words if word_order == "big" else words[::-1]


def text_of(words: Sequence[int]) -> str:
    """Two letters to a register, with `?` for any that cannot be printed."""
    letters = struct.pack(f">{len(words)}H", *words).rstrip(b"\0")
    return "".join(chr(letter) if 32 <= letter < 127 else "?" for letter in letters)


def blocks(spans: Iterable[Span]) -> dict[Span, list[Span]]:
    """The fewest reads that cross no gap, since one unmapped address fails a whole read.

    Each comes with the spans that it holds.
    """
    found: list[tuple[Span, list[Span]]] = []
    for span in sorted(spans):
        last, held = found[-1] if found else (span, [])
        adjoins = held and last[:2] == span[:2] and span.start <= last.end
        if adjoins and span.end - last.start <= MOST_PER_READ:
            found[-1] = last._replace(end=max(last.end, span.end)), [*held, span]
        else:
            found.append((span, [span]))
    return dict(found)
