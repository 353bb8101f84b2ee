"""An operating point on a convex curve, as a blend of the curve's breakpoints (Eq. 8-16).

A blend of two neighbours lies on the curve; any other lies above it, and `hold_to_curve` or
`hold_to_segment` rules that out.
"""

from collections.abc import Iterable, Sequence

import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from scheduler.core.curve import Curve
from scheduler.plant.pyomo_types import Block, Expression, Variable

_ON_CURVE = 1e-7


def weighted_sum(values: Iterable[float], variables: Iterable[Variable]) -> Expression:
    """The sum of each value times its variable, made far more quickly than by operators."""
    pairs = zip(values, variables, strict=True)
    return LinearExpression([MonomialTermExpression(pair) for pair in pairs if pair[0]])


class Blend:
    """In each step, either rest or a point (x, y) on that step's curve."""

    def __init__(self, block: Block, curves: Sequence[Curve], allowed: Sequence[bool]) -> None:
        steps = range(len(curves))
        self.block, self.curves = block, curves
        block.on = pyo.Var(steps, domain=pyo.Binary, bounds=lambda _, t: (0, int(allowed[t])))
        block.weight = pyo.Var(range(sum(len(curve.x) for curve in curves)), bounds=(0, 1))
        weights = iter(block.weight.values())
        self.on: list[Variable] = list(block.on.values())
        self.weights = [[next(weights) for _ in curve.x] for curve in curves]
        block.blend = pyo.Constraint(
            steps, rule=lambda _, t: LinearExpression(self.weights[t]) == self.on[t]
        )
        block.segment, block.neighbours = pyo.VarList(domain=pyo.Binary), pyo.ConstraintList()
        self.x = [weighted_sum(curves[t].x, self.weights[t]) for t in steps]
        self.y = [weighted_sum(curves[t].y, self.weights[t]) for t in steps]

    def is_on(self, t: int) -> bool:
        """Whether the solution is on the curve in a step, rather than at rest."""
        return bool(self.on[t].value > 0.5)

    def solved_x(self, t: int) -> float:
        """The solution's x in a step; 0 at rest."""
        return self._solved(t, self.curves[t].x)

    def _solved(self, t: int, values: Sequence[float]) -> float:
        if not self.is_on(t):
            return 0.0
        return float(sum(v * w.value for v, w in zip(values, self.weights[t], strict=True)))

    def is_off_curve(self, t: int) -> bool:
        """Whether the solution invents losses, which it may do to be rid of energy."""
        curve = self.curves[t]
        invented = self._solved(t, curve.y) - curve.at(self.solved_x(t))
        return self.is_on(t) and invented > _ON_CURVE * curve.x[-1]

    def hold_to_curve(self, t: int) -> None:
        """Allow the whole curve and nothing else, at the price of a binary for each segment."""
        segments = [self.block.segment.add() for _ in self.weights[t][1:]]
        self.block.neighbours.add(sum(segments) == self.on[t])
        for k, weight in enumerate(self.weights[t]):
            self.block.neighbours.add(weight <= sum(segments[max(0, k - 1) : k + 1]))

    def hold_to_segment(self, t: int) -> None:
        """Allow only rest or the segment of the present solution, with no binary."""
        segment = self.curves[t].segment(self.solved_x(t))
        for k, weight in enumerate(self.weights[t]):
            weight.setub(int(k in (segment, segment + 1)))

    def release(self, t: int) -> None:
        """Undo `hold_to_segment`."""
        for weight in self.weights[t]:
            weight.setub(1)
