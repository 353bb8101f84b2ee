"""Cycle ageing from cycling tests: fade, less its calendar share, = B x full cycles (Eq. 21)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scheduler.analysis.fits.cycle_tests import CycleTest
from scheduler.analysis.fits.pasting import rounded
from scheduler.core.series import Floats

_FEWEST_FULL_CYCLES = 100


@dataclass(frozen=True, eq=False)
class CycleFit:
    """Fade per full cycle, fitted to cycling tests once calendar fade is taken out."""

    tests: Sequence[CycleTest]
    calendar_rate: float
    """Fade per square root of a day at half charge, about which a cell is cycled."""
    calendar_source: str

    def cycle_fade(self, test: CycleTest) -> Floats:
        """A test's measured fade, less what time alone would have done."""
        return test.fade - self.calendar_rate * test.root_days

    def slope(self, test: CycleTest) -> float:
        """One cell's least-squares line through the origin."""
        cycles = test.full_cycles
        return float(cycles @ self.cycle_fade(test) / (cycles @ cycles))

    @cached_property
    def per_full_cycle(self) -> float:
        """Each cell counts the same, however long it was tested."""
        return rounded(max(0.0, float(np.mean([self.slope(test) for test in self.tests]))))

    def errors(self, test: CycleTest) -> Floats:
        """The fitted cycle fade less the measured, at each point of a test."""
        return self.per_full_cycle * test.full_cycles - self.cycle_fade(test)

    @property
    def notes(self) -> list[str]:
        """Reasons to distrust the fit."""
        short = [
            f"{test.path.name}: Under {_FEWEST_FULL_CYCLES} full cycles say little about thousands."
            for test in self.tests
            if test.full_cycles[-1] < _FEWEST_FULL_CYCLES
        ]
        return short + [
            f"{test.path.name}: It faded less than {self.calendar_source} gives for time alone, "
            "so its rate is negative and the result too low. Add storage tests of the same cell."
            for test in self.tests
            if self.slope(test) < 0
        ]
