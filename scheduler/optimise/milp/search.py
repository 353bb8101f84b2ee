"""Minimising one objective after another, with losses kept on their curve and time in hand."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pyomo.core as pyo

from scheduler.optimise.milp.bus import Bus
from scheduler.optimise.milp.highs import Effort, Outcome, run_highs
from scheduler.plant.piecewise import Blend
from scheduler.plant.pyomo_types import Expression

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
        ends_at = self.seconds_left - effort.seconds

        def in_time() -> Effort:
            return replace(effort, seconds=self.seconds_left - ends_at)

        outcome = self._run(in_time())
        bound = outcome.bound
        for _ in range(exact_rounds):
            if outcome.objective is None or self.timed_out or not self._off_curve():
                break
            for blend, t in self._off_curve():
                blend.hold_to_curve(t)
            outcome = self._run(replace(in_time(), nodes=_EXACT_NODES))
            bound = max(bound, outcome.bound)
        if outcome.objective is not None and self._off_curve():
            outcome = self._run_on_present_segments(in_time())
        if outcome.objective is None:
            return None
        return min(
            1.0, max(0.0, outcome.objective - bound) / max(abs(outcome.objective), effort.scale)
        )

    def _run(self, effort: Effort) -> Outcome:
        outcome = run_highs(self.bus.model, effort)
        self.seconds_left -= outcome.seconds
        self.timed_out |= outcome.timed_out
        return outcome

    def _run_on_present_segments(self, effort: Effort) -> Outcome:
        """Quick and always on the curve, though not always the best."""
        for blend, t in self._blend_steps():
            blend.hold_to_segment(t)
        outcome = self._run(effort)
        for blend, t in self._blend_steps():
            blend.release(t)
        return outcome

    def _off_curve(self) -> list[tuple[Blend, int]]:
        return [(blend, t) for blend, t in self._blend_steps() if blend.is_off_curve(t)]

    def _blend_steps(self) -> Iterator[tuple[Blend, int]]:
        for offer in self.bus.offers:
            yield from ((blend, t) for blend in offer.blends for t in self.bus.pu.steps)
