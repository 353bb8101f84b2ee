"""Minimising one objective after another, with losses kept on their curve."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from scheduler.optimise.milp.bus import Bus
from scheduler.optimise.milp.highs import Effort, Minimum, run_highs
from scheduler.plant.linear import Linear
from scheduler.plant.piecewise import Piecewise

_EXACT_NODES = 300  # a solver that wants rid of energy can spend minutes ranking ways to lose it
_LEAST_SECONDS = 0.5  # for a solution that is in hand, and only has to be put on its curves


@dataclass
class Search:
    """Successive solves of one model."""

    bus: Bus
    timed_out: bool = False
    is_solved: bool = False
    """Whether the model holds a solution, which each later solve then has in hand."""

    def minimise(self, objective: Linear, effort: Effort, exact_rounds: int) -> float | None:
        """The gap of the solution now in the model; None, with no value changed, if none."""
        before = [(variable, variable.value) for variable in self.bus.model.columns]
        minimum = self._with_exact_rounds(objective, effort, exact_rounds)
        bound = minimum.bound
        if minimum.objective is not None and self._off_curve():
            minimum = self._run_on_present_segments(objective, effort)
        if minimum.objective is None:
            for variable, value in before:
                variable.value = value
            if self.is_solved and exact_rounds:  # the segments of the solution before will do
                minimum = self._run_on_present_segments(objective, effort)
        if minimum.objective is None:
            return None
        self.is_solved = True
        unproven = max(0.0, minimum.objective - bound)
        return min(1.0, unproven / max(abs(minimum.objective), effort.scale))

    def _with_exact_rounds(self, objective: Linear, effort: Effort, rounds: int) -> Minimum:
        """Solve, and again with binaries wherever losses left their curve, that many times."""
        minimum = self._run(objective, effort)
        deadline = effort.deadline.share(0.6).within(effort.patience_seconds)
        for _ in range(rounds):
            if minimum.objective is None or not (deadline.seconds_left and self._off_curve()):
                break
            for curve, t in self._off_curve():
                curve.hold_to_curve(t)
            exact = self._run(objective, replace(effort, deadline=deadline, nodes=_EXACT_NODES))
            if exact.objective is None:
                break
            minimum = replace(exact, bound=max(minimum.bound, exact.bound))
        return minimum

    def _run(self, objective: Linear, effort: Effort) -> Minimum:
        minimum = run_highs(self.bus.model, objective, effort, is_solved=self.is_solved)
        self.timed_out |= minimum.timed_out
        return minimum

    def _run_on_present_segments(self, objective: Linear, effort: Effort) -> Minimum:
        """Quick and always on the curve, though not always the best."""
        for curve, t in self._curves_and_steps():
            curve.hold_to_segment(t)
        deadline = effort.deadline.share(1.0, _LEAST_SECONDS)
        minimum = self._run(objective, replace(effort, deadline=deadline))
        for curve, t in self._curves_and_steps():
            curve.release(t)
        return minimum

    def _off_curve(self) -> list[tuple[Piecewise, int]]:
        return [(curve, t) for curve, t in self._curves_and_steps() if curve.is_off_curve(t)]

    def _curves_and_steps(self) -> Iterator[tuple[Piecewise, int]]:
        for offer in self.bus.offers:
            yield from ((curve, t) for curve in offer.loss_curves for t in self.bus.pu.steps)
