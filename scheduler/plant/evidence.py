"""What an asset's audit is given, and the sums that it adds its own arithmetic to."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf, isclose

from scheduler.plant.cost import Cost
from scheduler.plant.problem import Problem
from scheduler.plant.schedule import Step
from scheduler.plant.windows import Window

Fault = tuple[int, str]
"""A step's index, and what is wrong there."""

_TOLERANCE = 1e-7


@dataclass
class Tally:
    """One step, as the audit works it out."""

    supply_kw: float = 0.0
    up_kw: float = 0.0
    down_kw: float = 0.0
    curtailed_kw: float = 0.0
    standby_kw: float = 0.0
    at_risk_kw: list[float] = field(default_factory=list)
    standing_kw: float = 0.0
    """The ratings of the resting units that the controller could start."""
    bridging_kw: list[tuple[float, float]] = field(default_factory=list)
    """For each battery: its power with its reserve called, and what more it could bridge."""
    starts: int = 0
    grid_formers: int = 0
    """Converters that could hold the grid."""
    grid_is_formed: bool = False
    needs_grid: bool = False
    discharges: bool = False
    soc_floor: float | None = None
    """The batteries' floors, weighted by rated energy. None with no battery."""
    cost: Cost = field(default_factory=Cost)
    totals: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))


class Evidence:
    """The problem and the steps under audit, and how close is close enough."""

    def __init__(self, problem: Problem, steps: tuple[Step, ...]) -> None:
        self.problem = problem
        self.steps = steps
        self.rules = problem.plant.rules
        self.tallies = [Tally() for _ in steps]
        self.tolerance_kw = 1e-5 * problem.plant.largest_unit_kw
        price = max(unit.full_load_cost_per_kwh for unit in problem.plant.units.values())
        self.tolerance_cost = max(_TOLERANCE, price * self.tolerance_kw)  # in any currency

    def each_step(self) -> Iterator[tuple[int, Step, Tally]]:
        """Each step, with its index and its tally."""
        return zip(range(len(self.steps)), self.steps, self.tallies, strict=True)

    def differs(self, kw: float, other_kw: float) -> bool:
        """Whether two powers differ by more than a solver's rounding."""
        return not abs(kw - other_kw) <= self.tolerance_kw  # worded so that NaN differs

    def outside(self, kw: float, low_kw: float, high_kw: float) -> bool:
        """Whether a power is outside a range by more than a solver's rounding."""
        return not low_kw - self.tolerance_kw <= kw <= high_kw + self.tolerance_kw

    def range_faults(
        self, t: int, name: str, kw: float, low_kw: float, high_kw: float
    ) -> Iterator[Fault]:
        """A fault if the power is outside its range."""
        if self.outside(kw, low_kw, high_kw):
            yield t, f"{name} is at {kw:g} kW, outside {low_kw:g} to {high_kw:g}"

    def figure_faults(self, t: int, name: str, true: dict[str, float]) -> Iterator[Fault]:
        """A fault for each of an asset's figures that the step misstates."""
        stated = self.steps[t].assets[name].figures
        for key, value in true.items():
            if self.misstates(key, stated.get(key), value):
                yield t, f"{key} of {name} is misstated"

    def misstates(self, key: str, stated: float | None, true: float) -> bool:
        """Whether a figure is missing or wrong. Its name tells a power from a share or a sum."""
        tolerance = self.tolerance_kw if key.endswith(("_kw", "_kwh")) else _TOLERANCE
        return stated is None or not isclose(stated, true, rel_tol=_TOLERANCE, abs_tol=tolerance)

    def windows(self, target: str, step: Step) -> list[Window]:
        """The windows that bind an asset in a step."""
        return [
            window
            for window in self.problem.windows
            if window.target == target and max(window.start, step.start) < min(window.end, step.end)
        ]

    def limit_kw(self, target: str, step: Step, direction: str) -> float:
        """What outages and deratings leave of an asset's `output` or `intake`."""
        windows = (w for w in self.windows(target, step) if w.kind != "must-run")
        return min((w.limit_kw for w in windows if w.direction in (direction, "both")), default=inf)
