"""From the relaxation to a whole-number solution, by fixing a few variables at a time.

Each fix is some pivots from the last basis. HiGHS's own search starts with rounds of cuts that
take ten times as long, and seldom find a better plan on models this tight.
"""

from math import ceil, inf

import numpy as np

from scheduler.optimise.milp.deadline import Deadline
from scheduler.optimise.milp.matrix import Places, Solution, Values
from scheduler.optimise.milp.relaxation import Bounds, Relaxation

_WORK = 250_000  # rows times rounds: a larger model fixes more in each round
_COUNTS_WORK = 6  # times that, for counts of units, which decide most of the cost
_FEWEST_ROUNDS = 3
_CHEAP_SHARE = 1 / 8  # of a variable's part of the allowance
_FIRST_STEP = 2
_MOST_REPAIRS = 6


class Dive:
    """`allowed` is what the solution should cost at most beyond the relaxation."""

    def __init__(
        self, relaxation: Relaxation, allowed: float, deadline: Deadline, bounds: Bounds
    ) -> None:
        self._relaxation = relaxation
        self._matrix = matrix = relaxation.matrix
        self._allowed = allowed
        self._deadline = deadline
        self._unhurried = deadline.share(0.3)
        self._widest = self._fixed = bounds
        self._repairs = 0
        # The first step comes first, since it is the one that is run; then counts of units.
        self._rank = _FIRST_STEP * (matrix.steps == 0) + matrix.is_count

    def down_from(self, best: Solution | None) -> Solution | None:
        """A solution near the relaxed one; None at a dead end, or at the deadline."""
        size = 1
        while best and (fractions := self._relaxation.fractions(best)).any():
            if not self._deadline.seconds_left:
                return None
            before = best
            chosen = self._choose(fractions, size)
            # Only a later switch is rounded up without trying the other way: never an engine.
            is_later_switch = not self._rank[chosen[0]]
            cheap = is_later_switch * _CHEAP_SHARE * self._allowed / np.count_nonzero(fractions)
            best = self._fix(before, chosen, cheap) or self._repair(before, chosen[:1])
            is_cheap = best and best.objective - before.objective <= len(chosen) * cheap
            size = 2 * len(chosen) if is_cheap else len(chosen) // 2
        return best

    def _choose(self, fractions: Values, size: int) -> Places:
        """Of the highest rank, those nearest their ceilings."""
        rank = self._rank[fractions > 0].max()
        candidates = np.flatnonzero((fractions > 0) & (self._rank == rank))
        candidates = candidates[np.argsort(-fractions[candidates], kind="stable")]
        rounds = _WORK / self._matrix.row_count if self._unhurried.seconds_left else 0
        if rank >= _FIRST_STEP and rounds:
            return candidates[:1]
        rounds *= _COUNTS_WORK if self._matrix.is_count[candidates[0]] else 1
        size = max(size, ceil(np.count_nonzero(fractions) / max(rounds, _FEWEST_ROUNDS)))
        return candidates[: min(size, ceil(len(candidates) / 2))]

    def _fix(self, before: Solution, chosen: Places, cheap: float) -> Solution | None:
        """Round them up together; if that fails or is dear, fewer. A single one goes either way."""
        # What ranks higher is held, or rounding a converter's switch could start an engine.
        is_higher = self._rank > self._rank[chosen[0]]
        held = self._fixed.narrowed(self._matrix.whole(before), is_higher)
        cutoff = before.objective + self._allowed if self._unhurried.seconds_left else inf
        while len(chosen) > 1:
            ceilings = np.ceil(self._matrix.whole(before)[chosen])
            if (found := self._tried(held, chosen, ceilings, cutoff)) and found.objective <= cutoff:
                return self._kept(found, chosen)
            chosen = chosen[: ceil(len(chosen) / 4)]
        found = self._either_way(held, before, chosen, cheap)
        if found is None and is_higher.any():
            found = self._either_way(self._fixed, before, chosen, cheap)
        return found and self._kept(found, chosen)

    def _repair(self, before: Solution, chosen: Places) -> Solution | None:
        """At a dead end, undo what was fixed in the steps around it: each time, twice as many."""
        while self._repairs < _MOST_REPAIRS and self._deadline.seconds_left:
            self._repairs += 1
            is_near = abs(self._matrix.steps - self._matrix.steps[chosen]) <= 2**self._repairs
            self._fixed = self._fixed.widened(self._widest, is_near)
            if found := self._either_way(self._fixed, before, chosen, cheap=0.0):
                return self._kept(found, chosen)
        return None

    def _either_way(
        self, bounds: Bounds, before: Solution, chosen: Places, cheap: float
    ) -> Solution | None:
        """Upward first: one more unit or converter seldom leaves no solution."""
        near = self._matrix.whole(before)[chosen]
        up = self._tried(bounds, chosen, np.ceil(near))
        if up and up.objective - before.objective <= cheap:
            return up
        down = self._tried(bounds, chosen, np.floor(near), up.objective if up else inf)
        return min(filter(None, (up, down)), key=lambda each: each.objective, default=None)

    def _tried(
        self, bounds: Bounds, chosen: Places, values: Values, cutoff: float = inf
    ) -> Solution | None:
        # One that is infeasible by a hair can stall for a minute.
        pivots = self._matrix.row_count
        return self._relaxation.solve(bounds.fixed(chosen, values), self._deadline, cutoff, pivots)

    def _kept(self, found: Solution, chosen: Places) -> Solution:
        self._fixed = self._fixed.fixed(chosen, self._matrix.whole(found)[chosen].round())
        return found
