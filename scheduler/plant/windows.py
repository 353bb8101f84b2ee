"""Dated periods in which equipment is out, derated or must run."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

BATTERY = "battery"

WindowKind = Literal["out", "must-run", "derated"]


@dataclass(frozen=True)
class Window:
    """It binds every step that it touches."""

    target: str
    """A unit's name, or `battery`."""
    kind: WindowKind
    start: datetime
    end: datetime
    limit_kw: float = 0.0
    """The power left to a derated battery."""

    def touches(self, start: datetime, end: datetime) -> bool:
        return self.start < end and start < self.end


def forced_status(
    windows: Iterable[Window], unit: str, start: datetime, end: datetime
) -> bool | None:
    """False if the unit is out, True if it must run, None if it is free. Out wins."""
    kinds = {w.kind for w in windows if w.target == unit and w.touches(start, end)}
    return "out" not in kinds if kinds else None


def battery_limit_kw(windows: Iterable[Window], start: datetime, end: datetime) -> float:
    """The cap on the battery's power either way; infinite if there is none."""
    limits = (w.limit_kw for w in windows if w.target == BATTERY and w.touches(start, end))
    return min(limits, default=float("inf"))
