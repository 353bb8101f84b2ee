"""How the model is written: named families of variables and constraints, in nested blocks."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from math import inf
from typing import Any, Literal

from scheduler.plant.linear import Linear, Row

Expression = Any
"""A `Linear`, or a plain number."""
Relation = Any
"""A `Row`; None where a family of constraints has none."""
ByStep = Sequence[Expression]
Domain = Literal["real", "binary", "count", "converter"]
"""All but the first are whole numbers. `converter` is a binary that is 0 while a battery rests."""
BlockPath = tuple[str, ...]


class Variable(Linear):
    """One column. Its bounds may be changed between solves, and `value` is the last solution's."""

    __slots__ = ("block", "column", "domain", "index", "lower", "name", "upper", "value")

    def __init__(
        self, column: int, block: BlockPath, name: str, index: int, domain: Domain, upper: float
    ) -> None:
        self.terms = {column: 1.0}
        self.constant = 0.0
        self.column = column
        self.block = block
        self.name = name
        self.index = index
        """Within its family. For a whole number, that is its step."""
        self.domain = domain
        self.lower = 0.0
        self.upper = upper
        self.value = 0.0


class Block:
    """Some families of constraints, and the blocks within. All share one list of variables."""

    def __init__(self, path: BlockPath = (), columns: list[Variable] | None = None) -> None:
        self.path = path
        self.columns = [] if columns is None else columns
        self.families: dict[str, list[Row]] = {}
        self.blocks: dict[str, Block] = {}

    def block(self, name: str) -> "Block":
        """A new one within this, in place of any of that name."""
        self.blocks[name] = Block((*self.path, name), self.columns)
        return self.blocks[name]

    def named_rows(self) -> Iterator[tuple[str, list[Row]]]:
        """Each family here and within, under its full name."""
        yield from ((".".join((*self.path, name)), rows) for name, rows in self.families.items())
        for block in self.blocks.values():
            yield from block.named_rows()

    def value(self, expression: Expression) -> float:
        """By the last solution."""
        if not isinstance(expression, Linear):
            return float(expression)
        terms = expression.terms.items()
        return expression.constant + sum(self.columns[column].value * x for column, x in terms)


def constraints(block: Block, *ranges: Iterable[int]) -> Callable[[Callable[..., Relation]], None]:
    """Adds the function below as a family of constraints, with a row for each index.

    The family takes the function's name, by which an LP file and docs/model.md know it.
    """

    def add(row_for: Callable[..., Relation]) -> None:
        rows = (row_for(*index) for index in product(*ranges))
        block.families.setdefault(row_for.__name__, []).extend(
            row for row in rows if row is not None
        )

    return add


def variables(
    block: Block, name: str, highest: Sequence[float | None], domain: Domain = "real"
) -> list[Variable]:
    """Adds a variable for each upper bound, where None is no bound. None is below zero."""
    first = len(block.columns)
    added = [
        Variable(first + index, block.path, name, index, domain, inf if upper is None else upper)
        for index, upper in enumerate(highest)
    ]
    block.columns += added
    return added


def bounded(
    block: Block, name: str, bounds: Sequence[tuple[float, float]], domain: Domain = "real"
) -> list[Variable]:
    """Adds a variable for each pair of a lower and an upper bound."""
    added = variables(block, name, [upper for _, upper in bounds], domain)
    for variable, (lower, _) in zip(added, bounds, strict=True):
        variable.lower = lower
    return added


def slacks(block: Block, name: str, count: int) -> list[Variable]:
    """Adds variables that are held at zero until the search opens them."""
    return variables(block, name, [0.0] * count)


def weighted_sum(values: Iterable[float], terms: Iterable[Variable]) -> Linear:
    """The sum of each value times its variable, of which no two are the same."""
    return Linear({term.column: value for value, term in zip(values, terms, strict=True) if value})
