"""The problem and the steps under audit, and how close is close enough."""

from dataclasses import dataclass
from functools import cached_property

from scheduler.optimise.problem import Problem
from scheduler.optimise.schedule import Step
from scheduler.plant.windows import Window

Fault = tuple[int, str]
"""A step's index, and what is wrong there."""

SOC_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Evidence:
    problem: Problem
    steps: tuple[Step, ...]

    @cached_property
    def tolerance_kw(self) -> float:
        return 1e-5 * max(group.max_kw for group in self.problem.plant.groups)

    def differs(self, kw: float, other_kw: float) -> bool:
        return not abs(kw - other_kw) <= self.tolerance_kw  # worded so that NaN differs

    def outside(self, kw: float, low_kw: float, high_kw: float) -> bool:
        return not low_kw - self.tolerance_kw <= kw <= high_kw + self.tolerance_kw

    def windows(self, target: str, step: Step) -> list[Window]:
        return [
            window
            for window in self.problem.windows
            if window.target == target and max(window.start, step.start) < min(window.end, step.end)
        ]

    def battery_ratings_kw(self, step: Step) -> tuple[float, float]:
        """The charge and discharge ratings in force."""
        battery = self.problem.plant.battery
        caps_kw = [window.limit_kw for window in self.windows("battery", step)]
        if battery is None or any(cap_kw <= battery.least_power_kw for cap_kw in caps_kw):
            return 0.0, 0.0
        return min([battery.charge.limit_kw, *caps_kw]), min([battery.discharge.limit_kw, *caps_kw])
