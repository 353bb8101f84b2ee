"""One minimisation with HiGHS: dive from the relaxation, and branch only if that is not enough."""

from dataclasses import dataclass

import highspy
import numpy as np

from scheduler.optimise.milp.dive import Solution, dive
from scheduler.optimise.milp.matrix import Highs, Matrix
from scheduler.plant.algebra import Block

_Status = highspy.HighsModelStatus

# These models are small and close to their relaxation; most of HiGHS's extras only cost time.
_OPTIONS = {
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


@dataclass(frozen=True)
class Effort:
    """When one minimisation may stop."""

    gap: float
    seconds: float
    absolute_gap: float = 1e-6
    nodes: int = 2**31 - 1
    scale: float = 1e-6
    """The gap is a share of the objective, or of this if that is more."""

    @property
    def allowed(self) -> float:
        """The absolute gap."""
        return max(self.absolute_gap, self.gap * self.scale)


@dataclass(frozen=True)
class Minimum:
    """What one minimisation reached, and proved."""

    objective: float | None
    """None if the model has no solution."""
    bound: float
    seconds: float
    timed_out: bool


def run_highs(model: Block, effort: Effort) -> Minimum:
    """Minimise, and leave the best solution in the model's variables."""
    return _Run(Matrix(model), effort).minimum()


class _Run:
    def __init__(self, matrix: Matrix, effort: Effort) -> None:
        self.matrix = matrix
        self.effort = effort
        self.seconds = 0.0
        self.bound = -np.inf
        self.timed_out = False

    def minimum(self) -> Minimum:
        relaxation = self.matrix.loaded(whole=False)
        relaxed = self._solve(relaxation) or self._solve(relaxation, presolve="off")
        if relaxed is None:
            return Minimum(None, np.inf, self.seconds, timed_out=False)
        self.bound = relaxed.objective
        best = self._dived(relaxation, relaxed)
        if best is None or not self._is_close_enough(best):
            best = self._branched(best)
        if best is None:
            return Minimum(None, np.inf, self.seconds, self.timed_out)
        # A gap or a tolerance leaves the continuous values loose; with the integers fixed, an LP
        # makes them exact.
        self.matrix.narrow(relaxation, best.values)
        best = self._solve(relaxation) or best
        self.matrix.store(best.values.tolist())
        return Minimum(
            best.objective, min(self.bound, best.objective), self.seconds, self.timed_out
        )

    def _is_close_enough(self, solution: Solution) -> bool:
        allowed = max(self.effort.gap * abs(solution.objective), self.effort.allowed)
        return bool(solution.objective - self.bound <= allowed)

    def _dived(self, relaxation: Highs, relaxed: Solution) -> Solution | None:
        def solve(cutoff: float) -> Solution | None:
            return self._solve(relaxation, objective_bound=cutoff)

        # A fix takes a few pivots. One that is infeasible by a hair can stall for a minute.
        _set(relaxation, simplex_iteration_limit=relaxation.getNumRow())
        found = dive(
            self.matrix, relaxation, solve, relaxed, self.effort.gap * abs(relaxed.objective)
        )
        _set(relaxation, objective_bound=np.inf, simplex_iteration_limit=highspy.kHighsIInf)
        return found

    def _branched(self, start: Solution | None) -> Solution | None:
        highs = self._brancher(self.effort.gap, self.effort.nodes)
        columns, values = self.matrix.known_integers()
        if start:
            columns = np.arange(len(start.values), dtype=np.int32)
            values = start.values
        if columns.size:
            highs.setSolution(columns.size, columns, values)
        found = self._solve(highs, time_limit=self._seconds_left())
        self.timed_out = highs.getModelStatus() == _Status.kTimeLimit
        if found is None and start is None:
            # A late plan beats none, and presolve has been known to call a sound model infeasible.
            highs.clearSolver()
            retry = {"mip_max_improving_sols": 1} if self.timed_out else {"presolve": "off"}
            found = self._solve(highs, time_limit=np.inf, **retry)
        if found:
            self.bound = max(self.bound, highs.getInfo().mip_dual_bound)
        return min(filter(None, (found, start)), key=lambda s: s.objective, default=None)

    def _brancher(self, gap: float, nodes: int) -> Highs:
        highs = self.matrix.loaded(whole=True)
        limits = {
            "mip_rel_gap": gap,
            "mip_abs_gap": max(self.effort.absolute_gap, gap * self.effort.scale),
            "mip_max_nodes": nodes,
        }
        _set(highs, **_OPTIONS, **limits)
        return highs

    def _seconds_left(self) -> float:
        return max(self.effort.seconds - self.seconds, 1e-3)

    def _solve(self, highs: Highs, **options: object) -> Solution | None:
        _set(highs, **options)
        before = highs.getRunTime()
        highs.run()
        self.seconds += highs.getRunTime() - before
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return Solution(highs.getObjectiveValue(), np.array(highs.getSolution().col_value))


def _set(highs: Highs, **options: object) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)
