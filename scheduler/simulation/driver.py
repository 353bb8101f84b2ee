"""The one loop under `backtest`, `review` and `simulate`: a plant, a policy, and the true data."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from scheduler.plant.problem import Problem
from scheduler.plant.schedule import Step
from scheduler.simulation.controller import Orders
from scheduler.simulation.plant import Actual, SimulatedPlant
from scheduler.simulation.rules import Rule

OperatingPolicy = Callable[[SimulatedPlant, datetime], Orders]
"""A way of running the plant: the orders that it gives to the plant as it is at some time."""


def drive(
    plant: SimulatedPlant, policy: OperatingPolicy, truth: Iterable[Sequence[Actual]]
) -> Iterator[list[Step]]:
    """What the plant does in each step. `truth` has what really happens in it, part by part."""
    for parts in truth:
        orders = policy(plant, parts[0].start)
        yield [step for actual in parts for step in plant.run(orders, actual)]


def by_plans(steps: Iterable[Step]) -> OperatingPolicy:
    """Follow steps that were planned already."""
    by_start = {step.start: step for step in steps}
    return lambda _, now: Orders.of(by_start[now])


def by_rule(rule: Rule, expected: Iterable[Problem]) -> OperatingPolicy:
    """Decide each step by a rule, from what was expected of that step alone."""
    by_start = {problem.grid.start: problem for problem in expected}
    return lambda plant, now: Orders.of(rule.orders(replace(by_start[now], state=plant.state)))
