"""The one loop under `backtest`, `review` and `simulate`: a plant, a policy, and the true data."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from scheduler.plant.problem import Problem
from scheduler.plant.schedule import Step
from scheduler.simulation.controller import Orders
from scheduler.simulation.plant import Actual, SimulatedPlant
from scheduler.simulation.rules import Rule

OperatingPolicy = Callable[[SimulatedPlant, datetime, datetime], Orders]
"""A way of running the plant: its orders to the plant as it is, from one time until the next."""


def drive(
    plant: SimulatedPlant, policy: OperatingPolicy, truth: Iterable[Sequence[Actual]]
) -> Iterator[list[Step]]:
    """What the plant does in each step. `truth` has what really happens in it, part by part.

    The policy is asked before each part.
    """
    for parts in truth:
        lived = []
        for actual in parts:
            lived += plant.run(policy(plant, actual.start, actual.end), actual)
        yield lived


def by_plans(steps: Sequence[Step]) -> OperatingPolicy:
    """Follow steps that were planned already."""
    starts = [step.start for step in steps]
    return lambda _, now, __: Orders.of(steps[bisect_right(starts, now) - 1])


def by_rule(rule: Rule, expected: Iterable[Problem]) -> OperatingPolicy:
    """Decide each step by a rule as it begins, from what was expected of that step alone."""
    by_start = {problem.grid.start: problem for problem in expected}
    decided: list[Orders] = []

    def orders(plant: SimulatedPlant, now: datetime, _: datetime) -> Orders:
        if now in by_start:
            decided[:] = [Orders.of(rule.orders(replace(by_start[now], state=plant.state)))]
        return decided[0]

    return orders
