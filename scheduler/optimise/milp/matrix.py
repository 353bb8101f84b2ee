"""A Pyomo model as the matrix that HiGHS takes.

Handing it over whole is several times quicker than Pyomo's own interface, and lets one model be
solved relaxed, narrowed and in full without being translated again. Pyomo's matrix compiler would
do, but it loads SciPy, which takes ten times as long as a solve.
"""

from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.util import VarRecorder

from scheduler.core.errors import SchedulerError
from scheduler.plant.offer import Block, Expression

Values = NDArray[np.float64]
Highs = Any


class Matrix:
    def __init__(self, model: Block) -> None:
        columns = _Columns()
        self._lp, self._variables = _as_lp(model, columns), columns.variables
        self.integers = np.flatnonzero([v.is_integer() for v in self._variables]).astype(np.int32)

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

    def narrow(self, highs: Highs, values: Values) -> None:
        """Allow each integer only the whole numbers next to its value."""
        near = values[self.integers]
        low, high = np.floor(near + 1e-5), np.ceil(near - 1e-5)
        highs.changeColsBounds(self.integers.size, self.integers, low, high)

    def known_integers(self) -> tuple[NDArray[np.int32], Values]:
        """The columns of the integers that an earlier solve gave a value, and those values."""
        known = [i for i in self.integers if self._variables[i].value is not None]
        return np.array(known, np.int32), np.array([self._variables[i].value for i in known], float)

    def store(self, values: Sequence[float]) -> None:
        for variable, value in zip(self._variables, values, strict=True):
            variable.set_value(value, skip_validation=True)


class _Columns:
    """Numbers the variables as expressions mention them."""

    def __init__(self) -> None:
        self._by_id: dict[int, Block] = {}
        self._numbers: dict[int, int] = {}
        self._visitor = LinearRepnVisitor({}, var_recorder=VarRecorder(self._by_id, None))

    @property
    def variables(self) -> list[Block]:
        return [self._by_id[key] for key in self._numbers]

    def terms(self, expression: Expression) -> tuple[list[int], list[float], float]:
        """A linear expression's columns, their coefficients, and its constant."""
        form, numbers = self._visitor.walk_expression(expression), self._numbers
        columns = [numbers.setdefault(key, len(numbers)) for key in form.linear]
        return columns, list(form.linear.values()), form.constant


def _as_lp(model: Block, columns: _Columns) -> Any:
    starts, indices, coefficients = [0], list[int](), list[float]()
    row_bounds, constants = [], []
    for constraint in model.component_data_objects(pyo.Constraint):
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        row_columns, row_coefficients, constant = columns.terms(body)
        indices += row_columns
        coefficients += row_coefficients
        starts.append(len(indices))
        row_bounds.append((lower, upper))
        constants.append(constant)
    priced, prices, offset = columns.terms(model.objective.expr)

    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_, lp.offset_ = len(constants), len(columns.variables), offset
    costs = np.zeros(lp.num_col_)
    costs[priced] = prices
    lp.col_cost_ = costs
    lp.col_lower_, lp.col_upper_ = _bounds_array([v.bounds for v in columns.variables])
    lp.row_lower_, lp.row_upper_ = _bounds_array(row_bounds) - np.array(constants)
    matrix = lp.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_, matrix.index_, matrix.value_ = starts, indices, coefficients
    return lp


def _bounds_array(bounds: Sequence[tuple[float | None, float | None]]) -> Values:
    """A row of lower bounds and a row of upper ones, infinite where Pyomo has None."""
    given = np.array(bounds, dtype=float).T
    return np.where(np.isnan(given), [[-np.inf], [np.inf]], given)
