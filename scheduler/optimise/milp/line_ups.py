"""Inequalities that change no plan, but let the solver find and prove the best one far sooner.

A line-up is how many units of each fleet run. The relaxation would run 2.4 units and so never need
the battery. Here each step is a blend of whole line-ups instead, and must do its share of what
each of them would need.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from math import inf, prod

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

from scheduler.core.series import Floats
from scheduler.optimise.milp.bus import Bus
from scheduler.plant.offer import Fleet
from scheduler.plant.piecewise import weighted_sum
from scheduler.plant.pyomo_types import Expression, Variable

# Beyond these, the inequalities cost more than they save.
_MOST_LISTED, _MOST_IN_A_STEP = 20_000, 150
_TINY = 1e-6


@dataclass(frozen=True)
class _LineUps:
    """A row for each line-up. `counts` has a column for each fleet."""

    counts: Floats
    least: Floats
    continuous: Floats
    most: Floats
    largest_unit: Floats

    @classmethod
    def every(cls, fleets: list[Fleet]) -> "_LineUps":
        counts = np.array(list(product(*(range(f.size + 1) for f in fleets))), dtype=float)
        least, continuous, most = np.array([(f.least, f.continuous, f.most) for f in fleets]).T
        return cls(
            counts,
            counts @ least,
            counts @ continuous,
            counts @ most,
            ((counts > 0) * most).max(axis=1),
        )

    def only(self, rows: NDArray[np.bool_]) -> "_LineUps":
        return _LineUps(
            self.counts[rows],
            self.least[rows],
            self.continuous[rows],
            self.most[rows],
            self.largest_unit[rows],
        )


def add_line_ups(bus: Bus) -> None:
    """They depend on the slacks' bounds, so call this again whenever those change."""
    bus.model.del_component("line_ups")
    bus.model.line_ups = block = pyo.Block()
    if prod(fleet.size + 1 for fleet in bus.fleets) > _MOST_LISTED:
        return
    block.share, block.rules = pyo.VarList(bounds=(0, 1)), pyo.ConstraintList()
    every = _LineUps.every(bus.fleets)
    for t in bus.pu.steps:
        step = _Step(bus, t, every.only(_Step(bus, t, every).possible()))
        if 1 < len(step.line_ups.counts) <= _MOST_IN_A_STEP:
            step.add_rules()


class _Step:
    def __init__(self, bus: Bus, t: int, line_ups: _LineUps) -> None:
        pu, problem = bus.pu, bus.pu.problem
        self.bus, self.t, self.line_ups = bus, t, line_ups
        net_load = pu.power(problem.load_kw[t]) - sum(each.baseline[t] for each in bus.ranges)
        # What each line-up leaves to the other assets and the slacks; negative with room to spare.
        self.deficit, self.excess = net_load - line_ups.continuous, line_ups.least - net_load
        self.relief = [bus.unserved[t], *(f.overload[t] for f in bus.fleets if f.overload)]
        at_risk = line_ups.largest_unit * problem.plant.rules.n_minus_1
        self.firm_needed = np.maximum(pu.power(problem.up_required_kw(t, inf)), at_risk)
        up_needed = np.maximum(pu.power(problem.reserve_up_kw[t]), at_risk)
        self.up_deficit = net_load + up_needed - line_ups.most
        self.down_needed = pu.power(problem.reserve_down_kw[t])

    def possible(self) -> NDArray[np.bool_]:
        bus, t, counts = self.bus, self.t, self.line_ups.counts
        out = sum(each.most_raised[t] for each in bus.ranges) + _ceiling(bus.unserved[t]) + _TINY
        taken = sum(each.most_lowered[t] for each in bus.ranges) + _ceiling(bus.surplus[t]) + _TINY
        needed = bus.pu.problem.units_needed[t] - _ceiling(bus.units_short[t]) - _TINY
        low, high = np.array([fleet.running[t].bounds for fleet in bus.fleets]).T
        possible: NDArray[np.bool_] = (
            (self.deficit <= out + sum(map(_ceiling, self.relief[1:])))
            & (self.up_deficit <= out + _ceiling(bus.up_short[t]))
            & (self.excess <= taken)
            & (self.excess + self.down_needed <= taken + _ceiling(bus.down_short[t]))
            & (counts.sum(axis=1) >= needed)
            & ((low <= counts) & (counts <= high)).all(axis=1)
        )
        return possible

    def add_rules(self) -> None:
        bus, t, block = self.bus, self.t, self.bus.model.line_ups
        self.shares = [block.share.add() for _ in self.line_ups.counts]
        block.rules.add(pyo.quicksum(self.shares) == 1)
        for fleet, counts in zip(bus.fleets, self.line_ups.counts.T, strict=True):
            block.rules.add(fleet.running[t] == self._blend(counts))
        if bus.pu.problem.plant.rules.n_minus_1:
            self._at_least([bus.held_up[t]], self.firm_needed)
        self._add_deficit_rules()
        self._add_excess_rules()

    def _add_deficit_rules(self) -> None:
        bus, t, ranges = self.bus, self.t, self.bus.ranges
        self._at_least([*self.relief, *(each.raised[t] for each in ranges)], self.deficit)
        reach = [bus.unserved[t], bus.up_short[t], *(each.reach_up[t] for each in ranges)]
        self._at_least(reach, self.up_deficit)
        if raising := [each.raising[t] for each in ranges if each.raising]:
            must_raise = self.deficit > sum(map(_ceiling, self.relief)) + _TINY
            self._at_least(raising, must_raise.astype(float))

    def _add_excess_rules(self) -> None:
        bus, t, ranges = self.bus, self.t, self.bus.ranges
        self._at_least([bus.surplus[t], *(each.lowered[t] for each in ranges)], self.excess)
        reach = [bus.surplus[t], bus.down_short[t], *(each.reach_down[t] for each in ranges)]
        self._at_least(reach, self.excess + self.down_needed)
        overflows = self.excess > _TINY
        if overflows.any() and any(each.lowering for each in ranges):
            least = float(self.excess[overflows].min())
            sinks = [least * r.lowering[t] if r.lowering else r.lowered[t] for r in ranges]
            self._at_least([bus.surplus[t], *sinks], least * overflows.astype(float))

    def _at_least(self, amounts: Iterable[Expression], by_line_up: Floats) -> None:
        """No amount is ever negative, so a line-up with room to spare makes up for no other."""
        variable = []
        for amount in amounts:
            if isinstance(amount, float):
                by_line_up = by_line_up - amount
            else:
                variable.append(amount)
        if by_line_up.max() > _TINY:
            self.bus.model.line_ups.rules.add(pyo.quicksum(variable) >= self._blend(by_line_up))

    def _blend(self, by_line_up: Floats) -> Expression:
        return weighted_sum((by_line_up * (by_line_up > _TINY)).tolist(), self.shares)


def _ceiling(slack: Variable) -> float:
    return inf if slack.ub is None else float(slack.ub)
