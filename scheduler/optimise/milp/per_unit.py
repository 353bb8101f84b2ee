"""A problem in the model's own units, in which every plant looks about the same size."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from scheduler.optimise.pools import Pool, pools_of
from scheduler.optimise.problem import Problem

# Pyomo ships no types. These names say what is meant.
Block = Any
Expression = Any


@dataclass(frozen=True)
class PerUnitProblem:
    """Power counts in largest units, and money in what that power costs for an hour."""

    problem: Problem

    @cached_property
    def pools(self) -> list[Pool]:
        return pools_of(self.problem)

    @cached_property
    def steps(self) -> range:
        return range(self.problem.grid.count)

    @cached_property
    def hours(self) -> list[float]:
        return self.problem.grid.hours()

    @cached_property
    def base_kw(self) -> float:
        return max(group.max_kw for group in self.problem.plant.groups)

    @cached_property
    def base_per_kwh(self) -> float:
        return max(group.full_load_cost_per_kwh for group in self.problem.plant.groups)

    def power(self, kw: float) -> float:
        return kw / self.base_kw

    def money(self, amount: float) -> float:
        return amount / (self.base_per_kwh * self.base_kw)

    def price(self, per_kwh: float) -> float:
        return per_kwh / self.base_per_kwh
