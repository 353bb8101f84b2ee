"""A Pyomo model as the matrix that HiGHS takes.

Handing it over whole is several times quicker than Pyomo's own interface, and lets one model be
solved relaxed, narrowed and in full without being translated again.
"""

from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from scheduler.errors import SchedulerError
from scheduler.optimise.milp.frame import Block

Values = NDArray[np.float64]
Highs = Any


class Matrix:
    def __init__(self, model: Block) -> None:
        mixed = StandardFormFormat.MIXED_STANDARD_FORM
        form = LinearStandardFormCompiler().write(model, format=mixed)
        self._variables, self._lp = form.columns, _as_lp(form)
        self.integers = np.flatnonzero([v.is_integer() for v in form.columns]).astype(np.int32)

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


def _as_lp(form: Any) -> Any:
    lower, upper = np.array([variable.bounds for variable in form.columns], dtype=float).T
    sense, rhs = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, dtype=float)
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = form.A.shape
    lp.col_cost_, lp.offset_ = form.c.toarray()[0], float(form.c_offset[0])
    lp.col_lower_ = np.where(np.isnan(lower), -np.inf, lower)
    lp.col_upper_ = np.where(np.isnan(upper), np.inf, upper)
    lp.row_lower_ = np.where(sense <= 0, rhs, -np.inf)
    lp.row_upper_ = np.where(sense >= 0, rhs, np.inf)
    matrix = lp.a_matrix_
    matrix.start_, matrix.index_ = form.A.indptr.tolist(), form.A.indices.tolist()
    matrix.value_ = form.A.data.tolist()
    return lp
