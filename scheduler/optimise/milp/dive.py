"""From the relaxation to a whole-number solution, by fixing one variable at a time.

Each fix is a few pivots from the last basis. HiGHS's own search starts with rounds of cuts that
take ten times as long, and seldom find a better plan on models this tight.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import ceil, floor, inf

import numpy as np

from scheduler.optimise.milp.matrix import Highs, Matrix, Values

_WHOLE = 1e-6


@dataclass(frozen=True, eq=False)
class Solution:
    """The value of each column, and the objective that they give."""

    objective: float
    values: Values


Solve = Callable[[float], Solution | None]
"""Solves the relaxation as it now stands, giving up once it must cost more than a cutoff."""


def dive(
    matrix: Matrix, relaxation: Highs, solve: Solve, start: Solution, allowed: float
) -> Solution | None:
    """A solution near `start`, or None at a dead end. `allowed` is what it should cost at most
    beyond that; a fix that uses no more than its share is taken without trying the other way.
    """
    best: Solution | None = start
    is_fixed = np.zeros(matrix.integers.size, dtype=bool)
    while best is not None:
        near = best.values[matrix.integers]
        fractions = near - np.floor(near)
        is_open = (fractions > _WHOLE) & (fractions < 1 - _WHOLE)
        if not is_open.any():
            return best
        # The first step comes first; then counts of units; then what is nearest its ceiling.
        rank = 2 * matrix.is_first + matrix.is_count
        chosen = int(np.argmax(is_open * (rank + fractions)))
        # The first step is the one that is run, so it is always tried both ways.
        cheap = 0.0 if matrix.is_first[chosen] else allowed / (6 * is_open.sum())
        fix = partial(_fix, relaxation, solve, int(matrix.integers[chosen]), best, cheap)
        # What ranks higher is held, or rounding a converter's switch could start an engine.
        is_held = (rank > rank[chosen]) & ~is_fixed
        matrix.narrow(relaxation, best.values, is_held)
        best = fix()
        if best is None and is_held.any():
            matrix.free(relaxation, is_held)
            best = fix()
        is_fixed[chosen] = True
    return None


def _fix(
    relaxation: Highs, solve: Solve, column: int, before: Solution, cheap: float
) -> Solution | None:
    """Upward first: one more unit or converter seldom leaves no solution."""
    value = float(before.values[column])
    likely = ceil(value)
    other = floor(value)
    relaxation.changeColBounds(column, likely, likely)
    first = solve(inf)
    if first and first.objective - before.objective <= cheap:
        return first
    relaxation.changeColBounds(column, other, other)
    second = solve(first.objective if first else inf)
    if second and (first is None or second.objective < first.objective):
        return second
    relaxation.changeColBounds(column, likely, likely)
    return first
