"""The model as the matrix that HiGHS takes."""

import re
from copy import copy
from dataclasses import dataclass
from itertools import chain
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from scheduler.core.errors import SchedulerError
from scheduler.plant.algebra import Block
from scheduler.plant.linear import Linear

Values = NDArray[np.float64]
Mask = NDArray[np.bool_]
Highs = Any
Places = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Solution:
    """The value of each column, and the objective that they give."""

    objective: float
    values: Values


class Matrix:
    """A model's rows and an objective, with the columns that they mention."""

    def __init__(self, model: Block, objective: Linear) -> None:
        self._model = model
        self._offset = objective.constant
        rows = [row for _, family in model.named_rows() for row in family]
        terms = [row.terms for row in rows] + [objective.terms]
        self._starts = np.cumsum([0, *map(len, terms)], dtype=np.int32)
        mentions = np.fromiter(chain.from_iterable(terms), np.int32)
        used, places = np.unique(mentions, return_inverse=True)
        coefficients = np.fromiter(chain.from_iterable(map(dict.values, terms)), float)
        in_rows = self._starts[-2]
        self._places = places[:in_rows].astype(np.int32)
        self._coefficients = coefficients[:in_rows]
        self._costs = np.zeros(len(used))
        self._costs[places[in_rows:]] = coefficients[in_rows:]
        self._row_lower = np.array([row.lower for row in rows], float)
        self._row_upper = np.array([row.upper for row in rows], float)
        self.variables = variables = [model.columns[column] for column in used.tolist()]
        self.lower = np.array([variable.lower for variable in variables], float)
        self.upper = np.array([variable.upper for variable in variables], float)
        self._is_integer = np.array([variable.domain != "real" for variable in variables], np.int32)
        self.integers = np.flatnonzero(self._is_integer).astype(np.int32)
        whole = [variables[place] for place in self.integers]
        self.steps = np.array([variable.index for variable in whole], int)
        """The step that each integer belongs to."""
        self.is_count = np.array([v.domain == "count" for v in whole], bool)
        self.is_converter = np.array([v.domain == "converter" for v in whole], bool)
        self.row_count = len(rows)
        self.entry_count = len(self._places)

    def loaded(self, *, whole: bool) -> Highs:
        """A silent HiGHS that holds the model, or without `whole` its relaxation."""
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        status = highs.passModel(
            *(len(self._costs), len(self._row_lower), len(self._places)),
            *(highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, self._offset),
            *(self._costs, self.lower, self.upper, self._row_lower, self._row_upper),
            *(self._starts[:-2], self._places, self._coefficients, self._is_integer * whole),
        )
        if status == highspy.HighsStatus.kError:
            raise SchedulerError("HiGHS refused the model. Look for a figure far off scale.")
        return highs

    def write(self, path: str) -> None:
        """As an LP file, in which each row has the name of its family."""
        highs = self.loaded(whole=True)
        names = (
            f"{name}({k})" for name, rows in self._model.named_rows() for k in range(len(rows))
        )
        for row, name in enumerate(names):
            highs.passRowName(row, re.sub(r"[^\w.()]", "_", name))
        for place, variable in enumerate(self.variables):
            name = f"{'.'.join(variable.block)}.{variable.name}({variable.index})"
            highs.passColName(place, re.sub(r"[^\w.()]", "_", name))
        highs.writeModel(path)

    def whole(self, solution: Solution) -> Values:
        """The values of the integers."""
        return solution.values[self.integers]

    def holding(self, which: Mask, values: Values) -> "Matrix":
        """The same, with those columns held at these values."""
        held = copy(self)
        held.lower = np.where(which, values, self.lower)
        held.upper = np.where(which, values, self.upper)
        return held

    def without_converters(self) -> "Matrix":
        """A far quicker relaxation: it lacks every row with a converter's switch or loss curve."""
        curves = {v.block for v in self.variables if v.domain == "converter"}
        on_curve = np.array([variable.block in curves for variable in self.variables])
        is_dropped = (
            np.add.reduceat(np.append(on_curve[self._places], False), self._starts[:-2]) > 0
        )
        loose = copy(self)
        loose._row_lower = np.where(is_dropped, -np.inf, self._row_lower)
        loose._row_upper = np.where(is_dropped, np.inf, self._row_upper)
        return loose

    def columns_by_battery(self) -> list[Mask]:
        """Each one's own: those of the block that its converter's curves are in."""
        curves = (v.block for v in self.variables if v.domain == "converter" and not v.index)
        batteries = dict.fromkeys(path[:-1] for path in curves)
        return [np.array([v.block[: len(own)] == own for v in self.variables]) for own in batteries]

    def store(self, values: Values) -> None:
        """Put a solution into the variables."""
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            variable.value = value
