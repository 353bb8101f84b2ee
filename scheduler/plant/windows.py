"""Dated periods in which equipment is out, derated or must run."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from math import inf
from typing import Literal

from scheduler.plant.asset import Conditions

WindowKind = Literal["out", "must-run", "derated"]


@dataclass(frozen=True)
class Window:
    """A limit on one asset for a time. It binds every step that it touches."""

    target: str
    """The asset's name."""
    kind: WindowKind
    start: datetime
    end: datetime
    limit_kw: float = 0.0
    """The power left to an asset that is derated."""
    direction: Literal["both", "output", "intake"] = "both"
    """Which way a derating holds. A BMS limits charging and discharging apart."""

    def touches(self, start: datetime, end: datetime) -> bool:
        """Whether it overlaps a period."""
        return self.start < end and start < self.end


def under_windows(step: Conditions, windows: Iterable[Window]) -> Conditions:
    """The conditions, with what one asset's windows impose. An outage wins over a must-run."""
    active = [window for window in windows if window.touches(step.start, step.end)]
    if not active:
        return step
    limits = [window for window in active if window.kind != "must-run"]
    output_kw = min((w.limit_kw for w in limits if w.direction != "intake"), default=inf)
    intake_kw = min((w.limit_kw for w in limits if w.direction != "output"), default=inf)
    return replace(
        step,
        available_kw=min(step.available_kw, output_kw),
        output_limit_kw=output_kw,
        intake_limit_kw=intake_kw,
        must_run=len(limits) < len(active) and output_kw > 0,
    )
