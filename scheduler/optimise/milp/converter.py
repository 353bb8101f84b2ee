"""The battery's power and losses in one direction (Eq. 8-16).

An operating point is a blend of the loss curve's breakpoints. A blend of two neighbours lies on
the curve; any other lies above it, and `hold_to_curve` or `hold_to_segment` rules that out.
"""

import pyomo.core as pyo

from scheduler.core.curve import Curve
from scheduler.optimise.milp.per_unit import Block, PerUnitProblem
from scheduler.plant.battery import Battery, Converter

_ON_CURVE = 1e-7


def add_converter(
    way: Block,
    battery: Battery,
    converter: Converter,
    limits_kw: list[float],
    frame: PerUnitProblem,
) -> None:
    curves = {limit: _scaled_curve(battery, converter, limit, frame) for limit in set(limits_kw)}
    way.curves = [curves[limit] for limit in limits_kw]
    way.on = pyo.Var(frame.steps, domain=pyo.Binary, bounds=lambda _, t: (0, int(limits_kw[t] > 0)))
    way.weight = pyo.Var(
        [(t, k) for t in frame.steps for k in range(len(way.curves[t].x))], bounds=(0, 1)
    )
    way.blends = [[way.weight[t, k] for k in range(len(way.curves[t].x))] for t in frame.steps]
    way.blend = pyo.Constraint(frame.steps, rule=lambda _, t: sum(way.blends[t]) == way.on[t])
    way.power = [pyo.sum_product(c.x, w, index=range(len(w))) for c, w in _steps(way)]
    way.loss = [pyo.sum_product(c.y, w, index=range(len(w))) for c, w in _steps(way)]
    way.segment = pyo.VarList(domain=pyo.Binary)
    way.neighbours = pyo.ConstraintList()


def _steps(way: Block) -> list[tuple[Curve, list[Block]]]:
    return list(zip(way.curves, way.blends, strict=True))


def _scaled_curve(
    battery: Battery, converter: Converter, limit_kw: float, frame: PerUnitProblem
) -> Curve:
    rated = frame.power(battery.power_kw)
    highest_kw = limit_kw or converter.limit_kw  # an outage switches `on` off instead
    curve = converter.losses.between(
        battery.least_power_kw / battery.power_kw, highest_kw / battery.power_kw
    )
    return Curve(tuple(rated * x for x in curve.x), tuple(rated * y for y in curve.y))


def solved_power(way: Block, t: int) -> float:
    return _blended(way, t, way.curves[t].x)


def _blended(way: Block, t: int, values: tuple[float, ...]) -> float:
    if way.on[t].value < 0.5:
        return 0.0
    return float(sum(v * w.value for v, w in zip(values, way.blends[t], strict=True)))


def is_off_curve(way: Block, t: int) -> bool:
    """Whether the solution invents losses, which it may do to be rid of energy."""
    curve = way.curves[t]
    invented = _blended(way, t, curve.y) - curve.at(solved_power(way, t))
    return bool(way.on[t].value > 0.5 and invented > _ON_CURVE * curve.x[-1])


def hold_to_curve(way: Block, t: int) -> None:
    """Allow the whole curve and nothing else, at the price of a binary for each segment."""
    weights = way.blends[t]
    segments = [way.segment.add() for _ in weights[1:]]
    way.neighbours.add(sum(segments) == way.on[t])
    for k, weight in enumerate(weights):
        way.neighbours.add(weight <= sum(segments[max(0, k - 1) : k + 1]))


def hold_to_segment(way: Block, t: int, segment: int | None) -> None:
    """Allow only rest or one segment, with no binary. None lifts the restriction."""
    for k, weight in enumerate(way.blends[t]):
        weight.setub(1 if segment is None or k in (segment, segment + 1) else 0)
