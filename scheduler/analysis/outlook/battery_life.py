"""A battery's health in the years to come: by its measured trend, or else by the ageing model."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import pairwise
from statistics import median_low

import numpy as np

from scheduler.assets.battery.physics import Battery
from scheduler.assets.battery.settings import BatteryTable
from scheduler.core.series import Floats
from scheduler.core.timegrid import DAY
from scheduler.plant.storage import StorageState
from scheduler.record.logbook import Entry

YEAR = 365.25
MOST_YEARS = 30
_BMS_STEP = 0.011  # many give whole percents, so a step of one is how their trend shows
_LIKELY_FADE_PER_DAY = 0.05 / YEAR
_LEAST_SPAN_DAYS = 180
_LEAST_FADE = 0.02  # that shows a trend in under a year


def measured_fade_per_day(readings: Sequence[Entry]) -> float | None:
    """None until the readings show a trend. Jumps, and the time that they span, are left out."""
    changes = [(a.value - b.value, (b.at - a.at) / DAY) for a, b in pairwise(readings)]
    if len(changes) < 2:
        return None
    usual_per_day = median_low(abs(fade) / days for fade, days in changes)
    most_per_day = max(3 * usual_per_day, _LIKELY_FADE_PER_DAY)
    steady = [(f, days) for f, days in changes if abs(f) <= _BMS_STEP + most_per_day * days]
    fade = sum(fade for fade, _ in steady)
    span_days = sum(days for _, days in steady)
    is_shown = span_days >= YEAR - 5 or (
        span_days >= _LEAST_SPAN_DAYS and fade >= _LEAST_FADE - 1e-9
    )
    return fade / span_days if is_shown and fade > 1e-3 else None


@dataclass(frozen=True)
class BatteryLife:
    """One battery from `first` on, used each year as in the coming one."""

    table: BatteryTable
    battery: Battery
    state: StorageState
    first: date
    calendar_rate: float
    """Fade per square root of a day."""
    cycles_per_day: float
    measured_per_day: float | None

    @cached_property
    def soh_by_day(self) -> Floats:
        """Its health at the start of each day."""
        days = np.arange(int(MOST_YEARS * YEAR))
        ages = np.maximum(days + (self.first - self.table.commissioned).days, 0)
        if self.measured_per_day is not None:
            fade = self.measured_per_day * days
        else:
            fade = self.calendar_rate * (np.sqrt(ages) - np.sqrt(ages[0]))
            fade += self.battery.ageing.per_full_cycle * self.cycles_per_day * (ages - ages[0])
        return np.maximum(self.state.soh - fade, 0.0)

    def soh_on(self, day: date) -> float:
        """Its health then."""
        index = min(max((day - self.first).days, 0), len(self.soh_by_day) - 1)
        return float(self.soh_by_day[index])

    @property
    def end_of_life(self) -> date | None:
        """None if it is over `MOST_YEARS` away."""
        worn = np.flatnonzero(self.soh_by_day <= self.table.end_of_life_soh)
        return self.first + int(worn[0]) * DAY if worn.size else None

    @property
    def warranty_ends(self) -> date | None:
        """By its years."""
        warranty = self.table.warranty
        return self.table.commissioned + round(warranty.years * YEAR) * DAY if warranty else None

    def warranty_faults(self) -> list[str]:
        """How it would leave the terms of its warranty, if it would."""
        warranty = self.table.warranty
        if not (warranty and (ends := self.warranty_ends)) or ends < self.first:
            return []
        faults = []
        if warranty.soh and self.soh_on(ends) < warranty.soh:
            faults.append(f"its health would be {self.soh_on(ends):.0%}, not {warranty.soh:.0%}")
        # The record may be younger than the battery, which is then taken to have been used as now.
        past_cycles = self.cycles_per_day * (self.first - self.table.commissioned).days
        cycles = (
            max(self.state.full_cycles, past_cycles)
            + self.cycles_per_day * (ends - self.first).days
        )
        if warranty.full_cycles and cycles > warranty.full_cycles:
            faults.append(
                f"it would have {cycles:,.0f} full cycles, of {warranty.full_cycles:,.0f}"
            )
        return faults
