"""One minimisation with HiGHS. It dives from the relaxation, and then improves on what it has."""

from dataclasses import dataclass
from math import inf

import highspy
import numpy as np

from scheduler.optimise.milp.deadline import Deadline
from scheduler.optimise.milp.dive import Dive
from scheduler.optimise.milp.matrix import Matrix, Solution
from scheduler.optimise.milp.piecemeal import (
    battery_by_battery,
    bound_without_converters,
    with_batteries_at_rest,
)
from scheduler.optimise.milp.relaxation import Bounds, Relaxation, run, solution_in
from scheduler.plant.algebra import Block
from scheduler.plant.linear import Linear

# These models are small and close to their relaxation; most of HiGHS's extras only cost time.
_OPTIONS = {
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_RELAXATION_SHARE = 0.35
_LEAST_RELAXATION_SECONDS = 0.5
_DIVE_SHARE = 0.6
_LEAST_DIVE_SECONDS = 2.5
_LEAST_DIVE_ALLOWANCE = 0.25
_FAR = 2.5  # a solution that is this many gaps from its bound is given this many times the patience
_STRETCH_STEPS = 16
_STRETCH_NODES = 30
# A relaxation takes about the square of its entries times this. If that is too long, none is tried.
_SECONDS_PER_ENTRY_SQUARED = 1.5e-10


@dataclass(frozen=True)
class Effort:
    """When one minimisation may stop."""

    gap: float
    deadline: Deadline
    patience_seconds: float = inf
    """How long it may go on improving and proving a solution that it has."""
    absolute_gap: float = 1e-6
    nodes: int = highspy.kHighsIInf
    scale: float = 1e-6
    """The gap is a share of the objective, or of this if that is more."""

    def allowed(self, objective: float) -> float:
        """The absolute gap."""
        return max(self.absolute_gap, self.gap * max(abs(objective), self.scale))


@dataclass(frozen=True)
class Minimum:
    """What one minimisation reached, and proved."""

    objective: float | None
    """None if no solution was found."""
    bound: float
    timed_out: bool


def run_highs(
    model: Block, objective: Linear, effort: Effort, *, is_solved: bool = False
) -> Minimum:
    """Minimise, and leave the best solution in the model's variables.

    With `is_solved`, the whole numbers that they hold are known to give a solution.
    """
    return _Run(Matrix(model, objective), effort, is_solved).minimum()


class _Run:
    def __init__(self, matrix: Matrix, effort: Effort, is_solved: bool) -> None:
        self.matrix = matrix
        self.effort = effort
        self.is_solved = is_solved
        self.free = Bounds.of(matrix)
        self.relaxation = Relaxation(matrix)
        self.bound = -inf

    def minimum(self) -> Minimum:
        effort = self.effort
        relaxed = self._relaxed()
        if self.bound == inf:
            return Minimum(None, inf, timed_out=False)
        best = self._first_solution(relaxed)
        if best:
            best = self._bettered(best) if relaxed else self._piecemeal(best)
            self.matrix.store(best.values)
        is_cut_short = not (relaxed and effort.deadline.seconds_left)
        timed_out = is_cut_short and not (best and self._is_close_enough(best))
        return Minimum(best.objective if best else None, self.bound, timed_out)

    def _relaxed(self) -> Solution | None:
        """It also sets the bound, which is infinite if the model has no solution."""
        relaxation = self.relaxation
        deadline = self.effort.deadline.share(_RELAXATION_SHARE, _LEAST_RELAXATION_SECONDS)
        if (
            _SECONDS_PER_ENTRY_SQUARED * self.matrix.entry_count**2 > deadline.seconds_left
            and not self.is_solved
        ):
            return None
        relaxed = relaxation.solve(self.free, deadline)
        if not (relaxed or relaxation.timed_out):
            # Presolve has called a sound model infeasible.
            relaxation.highs.setOptionValue("presolve", "off")
            relaxed = relaxation.solve(self.free, deadline)
        if not relaxation.timed_out:
            self.bound = relaxed.objective if relaxed else inf
        return relaxed

    def _first_solution(self, relaxed: Solution | None) -> Solution | None:
        """By the first way that gives one."""
        effort = self.effort
        best = self._dived(relaxed) if relaxed else None
        best = self._better(best, self._as_last_solved(best))
        if best is None and (self.matrix.is_converter.any() or not relaxed):
            best = with_batteries_at_rest(self.matrix, effort.allowed(0.0), effort.deadline)
        return best or self._branched(None, effort.deadline)

    def _dived(self, relaxed: Solution) -> Solution | None:
        effort = self.effort
        deadline = effort.deadline.share(_DIVE_SHARE).within(
            max(2 * effort.patience_seconds, _LEAST_DIVE_SECONDS)
        )
        # It aims at a share of the plan's own cost, even where the gap is a share of far more.
        own = effort.gap * abs(relaxed.objective)
        allowed = max(own, _LEAST_DIVE_ALLOWANCE * effort.allowed(relaxed.objective))
        return Dive(self.relaxation, allowed, deadline, self.free).down_from(relaxed)

    def _bettered(self, best: Solution) -> Solution:
        """Stretches of steps find a better plan sooner; the whole search also proves it."""
        deadline = self.effort.deadline.within(self.effort.patience_seconds)
        best = self._improved(best, deadline.share(0.5))
        if best.objective - self.bound > _FAR * self.effort.allowed(best.objective):
            deadline = self.effort.deadline.within(_FAR * self.effort.patience_seconds)
        if deadline.seconds_left and not self._is_close_enough(best):
            return self._branched(best, deadline) or best
        return best

    def _piecemeal(self, best: Solution) -> Solution:
        deadline = self.effort.deadline
        self.bound = max(self.bound, bound_without_converters(self.matrix, deadline.share(0.4)))
        return battery_by_battery(self.matrix, best, self.effort.allowed(best.objective), deadline)

    def _as_last_solved(self, best: Solution | None) -> Solution | None:
        if not self.is_solved or (best and self._is_close_enough(best)):
            return None
        values = np.array([self.matrix.variables[place].value for place in self.matrix.integers])
        return Relaxation(self.matrix).solve(self.free.narrowed(values), None)

    def _improved(self, best: Solution, deadline: Deadline) -> Solution:
        """Solve each stretch of steps again, with the whole numbers of all the others held."""
        steps = self.matrix.steps
        for first in range(0, steps.max(initial=0), _STRETCH_STEPS * 3 // 4):
            if self._is_close_enough(best) or not deadline.seconds_left:
                break
            is_free = (first <= steps) & (steps < first + _STRETCH_STEPS)
            bounds = self.free.narrowed(self.matrix.whole(best), ~is_free)
            best = self._branched(best, deadline, bounds) or best
        return best

    def _branched(
        self, start: Solution | None, deadline: Deadline, bounds: Bounds | None = None
    ) -> Solution | None:
        """HiGHS's own search. With nothing to start from, it ends at its first solution."""
        highs = self.matrix.loaded(whole=True)
        integers = self.matrix.integers
        allowed = self.effort.allowed(start.objective if start else 0.0)
        limits = {"mip_rel_gap": 0.0, "mip_abs_gap": allowed, "mip_max_nodes": self.effort.nodes}
        if bounds:
            highs.changeColsBounds(integers.size, integers, bounds.lower, bounds.upper)
            limits |= {"mip_abs_gap": allowed / 20, "mip_max_nodes": _STRETCH_NODES}
        if start:
            highs.setSolution(
                len(start.values), np.arange(len(start.values), dtype=np.int32), start.values
            )
        else:
            limits["mip_max_improving_sols"] = 1
        run(highs, deadline, **_OPTIONS, **limits)
        if (found := solution_in(highs)) is None:
            return None
        if not bounds:
            self.bound = max(self.bound, highs.getInfo().mip_dual_bound)
        if start and found.objective > start.objective - 1e-9:
            return start
        # A gap leaves the other values loose; with the integers held, an LP makes them exact.
        return self.relaxation.solve(self.free.narrowed(self.matrix.whole(found)), None) or found

    def _is_close_enough(self, solution: Solution) -> bool:
        return bool(solution.objective - self.bound <= self.effort.allowed(solution.objective))

    @staticmethod
    def _better(one: Solution | None, other: Solution | None) -> Solution | None:
        return min(filter(None, (one, other)), key=lambda each: each.objective, default=None)
