"""A model that is too large to relax whole in the time that there is: one battery at a time."""

from math import inf

import numpy as np

from scheduler.optimise.milp.deadline import Deadline
from scheduler.optimise.milp.dive import Dive
from scheduler.optimise.milp.matrix import Matrix, Solution
from scheduler.optimise.milp.relaxation import Bounds, Relaxation

_LEAST_SECONDS = 2.0  # a late plan beats none


def with_batteries_at_rest(matrix: Matrix, allowed: float, deadline: Deadline) -> Solution | None:
    """Little is left of the model then, so this is the quickest way to a sound plan."""
    free = Bounds.of(matrix)
    resting = free.fixed(matrix.is_converter, free.lower[matrix.is_converter])
    return _dived(matrix, resting, allowed, deadline.share(0.4, _LEAST_SECONDS))


def bound_without_converters(matrix: Matrix, deadline: Deadline) -> float:
    """What no plan can cost less than, even with batteries that lose nothing."""
    relaxed = Relaxation(matrix.without_converters()).solve(Bounds.of(matrix), deadline)
    return relaxed.objective if relaxed else -inf


def battery_by_battery(
    matrix: Matrix, best: Solution, allowed: float, deadline: Deadline
) -> Solution:
    """Plan each in turn with the rest of the plant, while the other batteries stay as they are."""
    batteries = matrix.columns_by_battery()
    for own in batteries:
        if deadline.seconds_left:
            others = matrix.holding(np.any(batteries, axis=0) & ~own, best.values)
            found = _dived(others, Bounds.of(others), allowed, deadline)
            best = found if found and found.objective < best.objective else best
    return best


def _dived(matrix: Matrix, bounds: Bounds, allowed: float, deadline: Deadline) -> Solution | None:
    relaxation = Relaxation(matrix)
    return Dive(relaxation, allowed, deadline, bounds).down_from(relaxation.solve(bounds, deadline))
