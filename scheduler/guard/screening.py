"""A series being judged: what is left of it, and what was found wrong."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from scheduler.core.notice import Notice
from scheduler.core.series import Floats, PowerSeries
from scheduler.core.timegrid import Grid, local_text, period_text
from scheduler.forecast.rolling import Mask, bridged, runs
from scheduler.settings.quantities import Quantity

_MOST_KEPT = 50  # of one kind, the newest: a broken meter can have thousands


@dataclass(frozen=True)
class Finding:
    """A stretch of one series that is suspect."""

    start: datetime
    end: datetime
    text: str
    """Names the source, the stretch, what was done and what to check."""
    set_aside: bool = True


@dataclass(eq=False)
class Screening:
    """The guard's work on one series. `kw` is a copy, in which suspect values become gaps."""

    setting: str
    quantity: Quantity
    raw: PowerSeries
    kw: Floats = field(init=False)
    findings: list[Finding] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    """About the series as a whole."""
    rebasing: Floats | None = None
    """After a lasting change, the factor that brings each value to the present level."""
    blackout: Mask = field(init=False)
    """Moments with no load. They are true and stay, but say nothing of what the island needs."""

    def __post_init__(self) -> None:
        self.blackout = np.zeros(len(self.raw.kw), dtype=bool)
        self.kw = self.raw.kw.copy()

    @property
    def series(self) -> PowerSeries:
        """What is left."""
        return PowerSeries(self.raw.start, self.raw.step, self.kw)

    @property
    def grid(self) -> Grid:
        """The series' own intervals."""
        return Grid(self.raw.start, self.raw.step, len(self.kw))

    def count(self, length: timedelta) -> int:
        """How many intervals make that long."""
        return max(1, length // self.raw.step)

    def warn(self, text: str, *, degrades: bool = True) -> None:
        """Say something of the series as a whole."""
        self.warnings.append(
            Notice(
                "suspect-data", f"{self.setting} {text}", degrades=degrades, subject=self.setting
            )
        )

    def set_aside(self, suspect: Mask, fault: str, cure: str, across: Mask | None = None) -> None:
        """Turn values into gaps. Runs parted only by gaps, or by `across`, are one stretch."""
        suspect = suspect & np.isfinite(self.kw)
        if not suspect.any():
            return
        gaps = np.isnan(self.kw)
        stretches = bridged(suspect, gaps if across is None else gaps | across)
        for start, end in list(zip(*runs(stretches), strict=True))[-_MOST_KEPT:]:
            text = f"{self._reading(start, end, suspect)}, {fault}. That is set aside. {cure}"
            self.add(start, end, text)
        self.kw[stretches] = np.nan

    def remark(self, suspect: Mask, fault: str, cure: str) -> None:
        """Name values that are odd, but are kept or mended."""
        for start, end in list(zip(*runs(suspect), strict=True))[-_MOST_KEPT:]:
            text = f"{self._reading(start, end, suspect)}, {fault}. {cure}"
            self.add(start, end, text, set_aside=False)

    def add(self, start: int, end: int, text: str, *, set_aside: bool = True) -> None:
        """Record a finding about the intervals from `start` up to `end`."""
        times = self.grid.time(int(start)), self.grid.time(int(end))
        self.findings.append(Finding(*times, f"{self.setting} {text}", set_aside))

    def _reading(self, start: int, end: int, suspect: Mask) -> str:
        kw = self.raw.kw[start:end][suspect[start:end]]
        zone = self.quantity.site.zone
        first = self.grid.time(int(start))
        last = self.grid.time(int(end))
        low = kw_text(float(np.nanmin(kw)))
        high = kw_text(float(np.nanmax(kw)))
        if end - start == 1:
            return f"reads {high} at {local_text(first, zone)}"
        values = high if low == high else f"{low.removesuffix(' kW')} to {high}"
        return f"reads {values} from {period_text(first, last, zone)}"


def kw_text(kw: float) -> str:
    """A power as operators get it, be it a thousand times too large or too small."""
    return f"{kw:,.0f} kW" if 100 <= abs(kw) < 1e12 else f"{kw + 0.0:.3g} kW"
