"""Numbers in Modbus registers, and which points can share a read."""

import math
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from scheduler.settings.link import ModbusPoint

MOST_PER_READ = 125
_FORMATS = {"uint16": ">H", "int16": ">h", "uint32": ">I", "int32": ">i", "float32": ">f"}
# SunSpec's marks for "not available", which most makers follow.
_NO_VALUE = {"uint16": 0xFFFF, "int16": -0x8000, "uint32": 0xFFFFFFFF, "int32": -0x80000000}


@dataclass
class Block:
    """Neighbouring points, from the address `start` up to `end`."""

    table: str
    start: int
    end: int
    points: list[ModbusPoint]


def decode(words: Sequence[int], point: ModbusPoint) -> float | None:
    """The raw number in a point's registers; None if they say that there is none."""
    ordered = words if point.word_order == "big" else words[::-1]
    (raw,) = struct.unpack(_FORMATS[point.type], struct.pack(f">{len(words)}H", *ordered))
    return float(raw) if math.isfinite(raw) and raw != _NO_VALUE.get(point.type) else None


def encode(raw: float | None, kind: str, word_order: str = "big") -> tuple[int, ...]:
    """The registers for a raw number; for "not available" if there is none or it does not fit."""
    try:
        if raw is None:
            raw = _NO_VALUE.get(kind, math.nan)
        packed = struct.pack(_FORMATS[kind], raw if kind == "float32" else round(raw))
    except (struct.error, OverflowError):
        return encode(None, kind, word_order)
    words = struct.unpack(f">{len(packed) // 2}H", packed)
    return words if word_order == "big" else words[::-1]


def blocks(points: Iterable[ModbusPoint]) -> list[Block]:
    """The fewest reads that span no gap, since one unmapped address fails a whole read."""
    found: list[Block] = []
    for point in sorted(points, key=lambda point: (point.table, point.address)):
        last = found[-1] if found else None
        end = point.address + point.size
        adjoins = last and last.table == point.table and point.address <= last.end
        if last and adjoins and end - last.start <= MOST_PER_READ:
            last.end = max(last.end, end)
            last.points.append(point)
        else:
            found.append(Block(point.table, point.address, end, [point]))
    return found
