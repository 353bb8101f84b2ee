"""Minimising one objective after another, with losses kept on their curve and time in hand."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pyomo.core as pyo

from scheduler.optimise.milp.converter import (
    hold_to_curve,
    hold_to_segment,
    is_off_curve,
    solved_power,
)
from scheduler.optimise.milp.highs import Effort, Outcome, run_highs
from scheduler.optimise.milp.per_unit import Block, Expression, PerUnitProblem

_EXACT_NODES = 300  # a solver that wants rid of energy can spend minutes ranking ways to lose it


@dataclass
class Search:
    model: Block
    frame: PerUnitProblem
    seconds_left: float
    timed_out: bool = False

    def minimise(self, objective: Expression, effort: Effort, exact_rounds: int) -> float | None:
        """The gap of the solution now in the model; None, with no value changed, if none."""
        self.model.del_component("objective")
        self.model.objective = pyo.Objective(expr=objective)
        before = [(v, v.value) for v in self.model.component_data_objects(pyo.Var)]
        gap = self._minimise(effort, exact_rounds)
        if gap is None:
            for variable, value in before:
                variable.set_value(value, skip_validation=True)
        return gap

    def _minimise(self, effort: Effort, exact_rounds: int) -> float | None:
        ends_at = self.seconds_left - effort.seconds

        def in_time() -> Effort:
            return replace(effort, seconds=self.seconds_left - ends_at)

        outcome = self._run(in_time())
        bound = outcome.bound
        for _ in range(exact_rounds):
            if outcome.objective is None or self.timed_out or not self._off_curve():
                break
            for way, t in self._off_curve():
                hold_to_curve(way, t)
            outcome = self._run(replace(in_time(), nodes=_EXACT_NODES))
            bound = max(bound, outcome.bound)
        if outcome.objective is not None and self._off_curve():
            outcome = self._run_on_present_segments(in_time())
        if outcome.objective is None:
            return None
        return min(1.0, max(0.0, outcome.objective - bound) / max(abs(outcome.objective), 1e-6))

    def _run(self, effort: Effort) -> Outcome:
        outcome = run_highs(self.model, effort)
        self.seconds_left -= outcome.seconds
        self.timed_out |= outcome.timed_out
        return outcome

    def _run_on_present_segments(self, effort: Effort) -> Outcome:
        """Quick and always on the curve, though not always the best."""
        for way, t in self._converter_steps():
            hold_to_segment(way, t, way.curves[t].segment(solved_power(way, t)))
        outcome = self._run(effort)
        for way, t in self._converter_steps():
            hold_to_segment(way, t, None)
        return outcome

    def _off_curve(self) -> list[tuple[Block, int]]:
        return [(way, t) for way, t in self._converter_steps() if is_off_curve(way, t)]

    def _converter_steps(self) -> Iterator[tuple[Block, int]]:
        if self.frame.problem.plant.battery:
            for way in (self.model.store.charge, self.model.store.discharge):
                yield from ((way, t) for t in self.frame.steps)
