"""The sets of units that a rule may run in one step, and how each would share a load."""

from collections.abc import Mapping, Sequence
from itertools import product
from math import prod

from scheduler.core.errors import InputError
from scheduler.plant.problem import Problem
from scheduler.plant.unit import GeneratingUnit, Readiness

LineUp = Sequence[GeneratingUnit]
_MOST_LINE_UPS = 5000


def line_ups(step: Problem, demand_kw: float) -> list[LineUp]:
    """Those that windows and minimum times allow, less any with more than the demand could use."""
    conditions = step.conditions_in(0)
    units = step.plant.units.values()
    booked = [unit for unit in units if conditions[unit.name].must_run]
    groups: dict[str, list[GeneratingUnit]] = {}
    for unit in sorted(units, key=lambda unit: unit.priority(step.state[unit.name])):
        if conditions[unit.name].output_limit_kw and unit not in booked:
            groups.setdefault(unit.group, []).append(unit)
    options = [[booked], *(_parts_of_group(step, group, demand_kw) for group in groups.values())]
    if prod(map(len, options)) > _MOST_LINE_UPS:
        raise InputError("This fleet has too many line-ups for the rules. Choose other --policies.")
    return [[unit for part in parts for unit in part] for parts in product(*options)]


def _parts_of_group(
    step: Problem, group: list[GeneratingUnit], demand_kw: float
) -> list[list[GeneratingUnit]]:
    """Its readiest units, for each number of them that may run and could be of use."""
    readiness = [unit.priority(step.state[unit.name])[0] for unit in group]
    fewest = readiness.count(Readiness.HELD_ON)
    allowed = len(group) - readiness.count(Readiness.HELD_OFF)
    enough = int(max(demand_kw, 0.0) / group[0].continuous_kw) + 2 + step.units_needed[0]
    return [group[:count] for count in range(fewest, min(allowed, max(enough, fewest)) + 1)]


def merit_order_kw(units: LineUp, diesel_kw: float) -> dict[str, float]:
    """Each running group's output a unit: all at their minimum, then the cheapest kWh first."""
    groups = {unit.group: unit for unit in units}
    unit_kw = {name: unit.min_kw for name, unit in groups.items()}
    left_kw = diesel_kw - sum(unit.min_kw for unit in units)
    segments = []
    for name, unit in groups.items():
        curve = unit.cost_per_hour
        for (_, slope), end_kw in zip(curve.lines(), curve.x[1:], strict=True):
            segments.append((slope, min(end_kw, unit.continuous_kw), name))
    for _, end_kw, name in sorted(segments):
        count = sum(unit.group == name for unit in units)
        more_kw = max(0.0, min(end_kw - unit_kw[name], left_kw / count))
        unit_kw[name] += more_kw
        left_kw -= more_kw * count
    return unit_kw


def cost_per_hour(units: LineUp, unit_kw: Mapping[str, float]) -> float:
    """What the units cost to run, each at its group's output."""
    return sum(unit.cost_per_hour.at(unit_kw[unit.group]) for unit in units)
