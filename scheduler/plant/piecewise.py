"""An operating point on a convex curve, as a weighted mean of its breakpoints (Eq. 8-16).

The mean of two neighbours lies on the curve. Any other lies above it, and `hold_to_curve` or
`hold_to_segment` rules that out.
"""

from collections.abc import Sequence

from scheduler.core.curve import Curve
from scheduler.plant.algebra import Block, Relation, constraints, variables, weighted_sum
from scheduler.plant.linear import total

_ON_CURVE = 1e-7


class Piecewise:
    """In each step, either rest or a point (x, y) on that step's curve.

    Variables: `on`, a binary for each step; `weight`, from 0 to 1 for each breakpoint of each step.
    """

    def __init__(self, block: Block, curves: Sequence[Curve], allowed: Sequence[bool]) -> None:
        self._block = block
        self.curves = curves
        steps = range(len(curves))
        self.on = variables(block, "on", [int(each) for each in allowed], "converter")
        weights = iter(variables(block, "weight", [1] * sum(len(curve.x) for curve in curves)))
        self.weights = [[next(weights) for _ in curve.x] for curve in curves]
        self.x = [weighted_sum(curves[t].x, self.weights[t]) for t in steps]
        self.y = [weighted_sum(curves[t].y, self.weights[t]) for t in steps]

        @constraints(block, steps)
        def convex_combination(t: int) -> Relation:
            """sum of weights = on"""
            return total(self.weights[t]) == self.on[t]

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
        weights = self.weights[t]
        segments = variables(self._block, f"segment_{t}", [1] * (len(weights) - 1), "binary")

        @constraints(self._block)
        def one_segment() -> Relation:
            """sum of segments = on"""
            return total(segments) == self.on[t]

        @constraints(self._block, range(len(weights)))
        def adjacent_weights(k: int) -> Relation:
            """weight <= the segments beside it"""
            return weights[k] <= total(segments[max(0, k - 1) : k + 1])

    def hold_to_segment(self, t: int) -> None:
        """Allow only rest or the segment of the present solution, with no binary."""
        segment = self.curves[t].segment(self.solved_x(t))
        for k, weight in enumerate(self.weights[t]):
            weight.upper = int(k in (segment, segment + 1))

    def release(self, t: int) -> None:
        """Undo `hold_to_segment`."""
        for weight in self.weights[t]:
            weight.upper = 1
