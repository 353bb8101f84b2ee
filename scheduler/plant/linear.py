"""Linear expressions, and the equations and inequalities between them.

A plan has too little time for a general modelling library, which took longer to build a model
than HiGHS takes to solve it. An expression here is its coefficients by column, and nothing else.
"""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple, TypeAlias

Expression: TypeAlias = "Linear | float"


class Row(NamedTuple):
    """lower <= the sum of the terms <= upper."""

    terms: dict[int, float]
    lower: float
    upper: float


class Linear:
    """A constant, and a coefficient for each column. It is never changed once it is made."""

    __slots__ = ("constant", "terms")
    __array_ufunc__ = None  # so that a NumPy number on the left leaves the operation to this class

    def __init__(self, terms: dict[int, float], constant: float = 0.0) -> None:
        self.terms = terms
        self.constant = constant

    def __add__(self, other: Expression) -> "Linear":
        return self._plus(other, 1.0)

    __radd__ = __add__

    def __sub__(self, other: Expression) -> "Linear":
        return self._plus(other, -1.0)

    def __rsub__(self, other: float) -> "Linear":
        return Linear(
            {column: -value for column, value in self.terms.items()}, other - self.constant
        )

    def __neg__(self) -> "Linear":
        return 0.0 - self

    def __mul__(self, factor: float) -> "Linear":
        if isinstance(factor, Linear):
            raise TypeError("A product of variables is not linear.")
        terms = {column: factor * value for column, value in self.terms.items()} if factor else {}
        return Linear(terms, factor * self.constant)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Linear":
        return self * (1 / divisor)

    def __le__(self, other: Expression) -> Row:
        difference = self._plus(other, -1.0)
        return Row(difference.terms, -inf, -difference.constant)

    def __ge__(self, other: Expression) -> Row:
        difference = self._plus(other, -1.0)
        return Row(difference.terms, -difference.constant, inf)

    def __eq__(self, other: Expression) -> Row:  # type: ignore[override]
        difference = self._plus(other, -1.0)
        return Row(difference.terms, -difference.constant, -difference.constant)

    __hash__ = None  # type: ignore[assignment]

    def _plus(self, other: Expression, sign: float) -> "Linear":
        if not isinstance(other, Linear):
            return Linear(self.terms, self.constant + sign * other)
        terms = self.terms.copy()
        for column, value in other.terms.items():
            terms[column] = terms.get(column, 0.0) + sign * value
        return Linear(terms, self.constant + sign * other.constant)


def total(parts: Iterable[Expression]) -> Linear:
    """Their sum. `sum` would copy what it has so far for each one."""
    terms: dict[int, float] = {}
    constant = 0.0
    for part in parts:
        if isinstance(part, Linear):
            constant += part.constant
            for column, value in part.terms.items():
                terms[column] = terms.get(column, 0.0) + value
        else:
            constant += part
    return Linear(terms, constant)
