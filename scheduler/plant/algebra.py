"""How the model is written in Pyomo, which ships no types. These names say what is meant."""

from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

Block = Any
Expression = Any
Relation = Any
"""An equation or an inequality; None where a family of constraints has no row."""
Variable = Any
ByStep = Sequence[Expression]


def constraints(block: Block, *ranges: Iterable[int]) -> Callable[[Callable[..., Relation]], None]:
    """Adds the function below as a family of constraints, with a row for each index.

    The family takes the function's name, by which an LP file and docs/model.md know it.
    """

    def add(row_for: Callable[..., Relation]) -> None:
        family = pyo.Constraint(pyo.Any, doc=row_for.__doc__)
        block.add_component(row_for.__name__, family)
        for index in product(*ranges):
            if (row := row_for(*index)) is not None:
                family[index or 0] = row

    return add


def variables(
    block: Block, name: str, highest: Sequence[float | None], domain: Any = pyo.Reals
) -> list[Variable]:
    """Adds a variable for each upper bound. None is below zero."""
    family = pyo.Var(range(len(highest)), domain=domain, bounds=lambda _, k: (0, highest[k]))
    block.add_component(name, family)
    return list(family.values())


def slacks(block: Block, name: str, count: int) -> list[Variable]:
    """Adds variables that are held at zero until the search opens them."""
    family = pyo.Var(range(count), bounds=(0, 0), initialize=0)
    block.add_component(name, family)
    return list(family.values())


def weighted_sum(values: Iterable[float], terms: Iterable[Variable]) -> Expression:
    """The sum of each value times its variable, made far more quickly than by operators."""
    pairs = zip(values, terms, strict=True)
    return LinearExpression([MonomialTermExpression(pair) for pair in pairs if pair[0]])
