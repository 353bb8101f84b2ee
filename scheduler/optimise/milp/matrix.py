"""A Pyomo model as the matrix that HiGHS takes.

Handing it over whole is several times quicker than Pyomo's own interface, and lets one model be
solved relaxed, narrowed and in full without being translated again. Pyomo's matrix compiler would
do, but it loads SciPy, which takes ten times as long as a solve, and its general walker is slow.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import highspy
import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr import (
    DivisionExpression,
    EqualityExpression,
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    RangedExpression,
    SumExpression,
)

from scheduler.core.errors import SchedulerError
from scheduler.plant.algebra import Block, Expression, Relation, Variable

Values = NDArray[np.float64]
Mask = NDArray[np.bool_]
Highs = Any
_ALL = slice(None)
_Bounds = tuple[float | None, float | None]
_SUMS = (LinearExpression, SumExpression)
_VARIABLES = (VarData, ScalarVar)


class Matrix:
    """A model's active rows, and their columns.

    It must be a linear minimisation with plain numbers for coefficients, or TypeError is raised.
    """

    def __init__(self, model: Block) -> None:
        columns = _Columns()
        self._lp = _as_lp(model, columns)
        self._variables = columns.variables
        self.integers = np.flatnonzero([v.is_integer() for v in self._variables]).astype(np.int32)
        self.is_first = np.array([self._variables[i].index() == 0 for i in self.integers])
        """Which integers belong to the first step."""
        self.is_count = np.array([not self._variables[i].is_binary() for i in self.integers])

    def loaded(self, *, whole: bool) -> Highs:
        """A silent HiGHS that holds the model, or without `whole` its relaxation."""
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        if highs.passModel(self._lp) == highspy.HighsStatus.kError:
            raise SchedulerError("HiGHS refused the model. Look for a figure far off scale.")
        if whole:
            count = self.integers.size
            highs.changeColsIntegrality(count, self.integers, np.ones(count, np.uint8))
        return highs

    def narrow(self, highs: Highs, values: Values, which: Mask | slice = _ALL) -> None:
        """Allow those integers only the whole numbers next to their values."""
        columns = self.integers[which]
        near = values[columns]
        low = np.floor(near + 1e-5)
        high = np.ceil(near - 1e-5)
        highs.changeColsBounds(columns.size, columns, low, high)

    def free(self, highs: Highs, which: Mask) -> None:
        """Give those integers their own bounds again."""
        columns = self.integers[which]
        low = np.asarray(self._lp.col_lower_)[columns]
        high = np.asarray(self._lp.col_upper_)[columns]
        highs.changeColsBounds(columns.size, columns, low, high)

    def known_integers(self) -> tuple[NDArray[np.int32], Values]:
        """The columns of the integers that an earlier solve gave a value, and those values."""
        known = [i for i in self.integers if self._variables[i].value is not None]
        return np.array(known, np.int32), np.array([self._variables[i].value for i in known], float)

    def store(self, values: Sequence[float]) -> None:
        """Put a solution into the Pyomo variables."""
        for variable, value in zip(self._variables, values, strict=True):
            variable.set_value(value, skip_validation=True)


class _Columns:
    """Numbers the variables as expressions mention them."""

    def __init__(self) -> None:
        self.variables: list[Variable] = []
        self._numbers: dict[int, int] = {}

    def add(self, expression: Expression, factor: float, row: dict[int, float]) -> float:
        """Add `factor` times a linear expression's coefficients to a row. Gives its constant."""
        constant = 0.0
        numbers = self._numbers
        for term in expression.args if expression.__class__ in _SUMS else (expression,):
            kind = term.__class__
            if kind is MonomialTermExpression:
                coefficient, variable = term.args
            elif kind in _VARIABLES:
                coefficient = 1.0
                variable = term
            else:
                constant += self._add_other(term, factor, row)
                continue
            if (column := numbers.get(id(variable))) is None:
                column = numbers[id(variable)] = len(numbers)
                self.variables.append(variable)
            row[column] = row.get(column, 0.0) + factor * coefficient
        return constant

    def _add_other(self, term: Expression, factor: float, row: dict[int, float]) -> float:
        if isinstance(term, int | float):
            return factor * term
        if term.__class__ in _SUMS:
            return self.add(term, factor, row)
        if isinstance(term, NegationExpression):
            return self.add(term.args[0], -factor, row)
        if isinstance(term, ProductExpression) and isinstance(term.args[0], int | float):
            return self.add(term.args[1], factor * term.args[0], row)
        if isinstance(term, ProductExpression) and isinstance(term.args[1], int | float):
            return self.add(term.args[0], factor * term.args[1], row)
        if isinstance(term, DivisionExpression) and isinstance(term.args[1], int | float):
            return self.add(term.args[0], factor / term.args[1], row)
        raise TypeError(f"{term} is not linear.")


def _as_lp(model: Block, columns: _Columns) -> Any:
    starts = [0]
    indices: list[int] = []
    coefficients: list[float] = []
    row_bounds = []
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        row: dict[int, float] = {}
        row_bounds.append(_read_row(constraint.expr, columns, row))
        indices += row
        coefficients += row.values()
        starts.append(len(indices))
    if not model.objective.is_minimizing():
        raise TypeError("The objective must be minimised.")
    prices: dict[int, float] = {}
    lp = highspy.HighsLp()
    lp.offset_ = columns.add(model.objective.expr, 1.0, prices)
    lp.num_row_ = len(row_bounds)
    lp.num_col_ = len(columns.variables)
    lp.col_cost_ = [prices.get(column, 0.0) for column in range(lp.num_col_)]
    lp.col_lower_, lp.col_upper_ = _bounds_array(map(_column_bounds, columns.variables))
    lp.row_lower_, lp.row_upper_ = _bounds_array(row_bounds)
    matrix = lp.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_ = starts
    matrix.index_ = indices
    matrix.value_ = coefficients
    return lp


def _read_row(relation: Relation, columns: _Columns, row: dict[int, float]) -> _Bounds:
    """Put a constraint's coefficients in the row. Gives the bounds on their sum."""
    if relation.__class__ is RangedExpression:
        lower, body, upper = relation.args
        if not all(isinstance(bound, int | float | None) for bound in (lower, upper)):
            raise TypeError(f"The bounds of {relation} must be plain numbers.")
        constant = columns.add(body, 1.0, row)
        return (
            None if lower is None else lower - constant,
            None if upper is None else upper - constant,
        )
    left, right = relation.args  # Pyomo writes every inequality as left <= right
    bound = -columns.add(left, 1.0, row) - columns.add(right, -1.0, row)
    return (bound if relation.__class__ is EqualityExpression else None), bound


def _column_bounds(variable: Variable) -> _Bounds:
    return (variable.value, variable.value) if variable.fixed else (variable.lb, variable.ub)


def _bounds_array(bounds: Iterable[_Bounds]) -> Values:
    """A row of lower bounds and a row of upper ones, infinite where Pyomo has None."""
    given = np.array(list(bounds), dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(given), [[-np.inf], [np.inf]], given)
