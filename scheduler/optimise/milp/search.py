"""Minimising one objective after another, with losses kept on their curve and time in hand."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pyomo.core as pyo

from scheduler.optimise.milp.bus import Bus
from scheduler.optimise.milp.highs import Effort, Minimum, run_highs
from scheduler.plant.algebra import Expression
from scheduler.plant.piecewise import Piecewise

_EXACT_NODES = 300  # a solver that wants rid of energy can spend minutes ranking ways to lose it


@dataclass
class Search:
    """Successive solves of one model, within one allowance of time."""

    bus: Bus
    seconds_left: float
    timed_out: bool = False

    def minimise(self, objective: Expression, effort: Effort, exact_rounds: int) -> float | None:
        """The gap of the solution now in the model; None, with no value changed, if none."""
        self.bus.model.del_component("objective")
        self.bus.model.objective = pyo.Objective(expr=objective)
        before = [(v, v.value) for v in self.bus.model.component_data_objects(pyo.Var)]
        gap = self._minimise(effort, exact_rounds)
        if gap is None:
            for variable, value in before:
                variable.set_value(value, skip_validation=True)
        return gap

    def _minimise(self, effort: Effort, exact_rounds: int) -> float | None:
        """Solve, and again with binaries wherever losses left their curve, that many times."""
        ends_at = self.seconds_left - effort.seconds

        def in_time() -> Effort:
            return replace(effort, seconds=self.seconds_left - ends_at)

        minimum = self._run(in_time())
        bound = minimum.bound
        for _ in range(exact_rounds):
            if minimum.objective is None or self.timed_out or not self._off_curve():
                break
            for curve, t in self._off_curve():
                curve.hold_to_curve(t)
            minimum = self._run(replace(in_time(), nodes=_EXACT_NODES))
            bound = max(bound, minimum.bound)
        if minimum.objective is not None and self._off_curve():
            minimum = self._run_on_present_segments(in_time())
        if minimum.objective is None:
            return None
        unproven = max(0.0, minimum.objective - bound)
        return min(1.0, unproven / max(abs(minimum.objective), effort.scale))

    def _run(self, effort: Effort) -> Minimum:
        minimum = run_highs(self.bus.model, effort)
        self.seconds_left -= minimum.seconds
        self.timed_out |= minimum.timed_out
        return minimum

    def _run_on_present_segments(self, effort: Effort) -> Minimum:
        """Quick and always on the curve, though not always the best."""
        for curve, t in self._curves_and_steps():
            curve.hold_to_segment(t)
        minimum = self._run(effort)
        for curve, t in self._curves_and_steps():
            curve.release(t)
        return minimum

    def _off_curve(self) -> list[tuple[Piecewise, int]]:
        return [(curve, t) for curve, t in self._curves_and_steps() if curve.is_off_curve(t)]

    def _curves_and_steps(self) -> Iterator[tuple[Piecewise, int]]:
        for offer in self.bus.offers:
            yield from ((curve, t) for curve in offer.loss_curves for t in self.bus.pu.steps)
