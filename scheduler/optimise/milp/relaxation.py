"""The model with its whole numbers relaxed. Each solve starts from where the last one ended."""

from dataclasses import dataclass
from math import inf

import highspy
import numpy as np

from scheduler.optimise.milp.deadline import Deadline
from scheduler.optimise.milp.matrix import Highs, Mask, Matrix, Places, Solution, Values

_WHOLE = 1e-6
_Status = highspy.HighsModelStatus


@dataclass(frozen=True, eq=False)
class Bounds:
    """Those of the integers."""

    lower: Values
    upper: Values

    @classmethod
    def of(cls, matrix: Matrix) -> "Bounds":
        """The model's own."""
        return cls(matrix.lower[matrix.integers], matrix.upper[matrix.integers])

    def fixed(self, places: Places | Mask, values: Values | float) -> "Bounds":
        """With those held at these values."""
        lower = self.lower.copy()
        upper = self.upper.copy()
        lower[places] = upper[places] = values
        return Bounds(lower, upper)

    def narrowed(self, values: Values, which: Mask | bool = True) -> "Bounds":
        """With those allowed only the whole numbers next to their values."""
        lower = np.where(which, np.floor(values + 10 * _WHOLE), self.lower)
        return Bounds(lower, np.where(which, np.ceil(values - 10 * _WHOLE), self.upper))

    def widened(self, wider: "Bounds", which: Mask) -> "Bounds":
        """With the wider bounds for those."""
        lower = np.where(which, wider.lower, self.lower)
        return Bounds(lower, np.where(which, wider.upper, self.upper))


class Relaxation:
    """`bounds` are those of its last solve."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        self.highs = matrix.loaded(whole=False)
        self.bounds = Bounds.of(matrix)

    def solve(
        self,
        bounds: Bounds,
        deadline: Deadline | None,
        cutoff: float = inf,
        pivots: int = highspy.kHighsIInf,
    ) -> Solution | None:
        """None unless its optimum is found in time, and costs less than `cutoff`."""
        old = self.bounds
        changed = np.flatnonzero((bounds.lower != old.lower) | (bounds.upper != old.upper))
        columns = self.matrix.integers[changed]
        self.highs.changeColsBounds(
            columns.size, columns, bounds.lower[changed], bounds.upper[changed]
        )
        self.bounds = bounds
        status = run(self.highs, deadline, objective_bound=cutoff, simplex_iteration_limit=pivots)
        return solution_in(self.highs) if status == _Status.kOptimal else None

    @property
    def timed_out(self) -> bool:
        """Whether its last solve did."""
        return bool(self.highs.getModelStatus() == _Status.kTimeLimit)

    def fractions(self, solution: Solution) -> Values:
        """How far each integer is above a whole number; 0 if it is one."""
        near = self.matrix.whole(solution)
        return np.where(abs(near - near.round()) > _WHOLE, near - np.floor(near), 0.0)


def run(highs: Highs, deadline: Deadline | None, **options: object) -> object:
    """Run HiGHS with these options. Gives its status."""
    seconds = max(deadline.seconds_left, 1e-3) if deadline else inf
    options["time_limit"] = highs.getRunTime() + seconds  # it counts from its very first run
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.run()
    return highs.getModelStatus()


def solution_in(highs: Highs) -> Solution | None:
    """The one that it holds, if that is feasible."""
    if highs.getInfoValue("primal_solution_status")[1] != highspy.kSolutionStatusFeasible:
        return None
    return Solution(highs.getObjectiveValue(), np.array(highs.getSolution().col_value))
