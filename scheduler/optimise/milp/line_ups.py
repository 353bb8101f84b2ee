"""Inequalities that change no plan, but let the solver find and prove the best one far sooner.

A line-up is how many units of each pool run. The relaxation would run 2.4 units and so never need
the battery. Here each step is a blend of whole line-ups instead, and must do its share of what
each of them would need.
"""

from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

from scheduler.optimise.milp.per_unit import Block, Expression, PerUnitProblem

Array = NDArray[np.float64]

# Beyond these, the inequalities cost more than they save.
_MOST_LISTED, _MOST_IN_A_STEP = 20_000, 150
_TINY = 1e-6


@dataclass(frozen=True)
class _LineUps:
    """A row for each line-up, a column for each pool."""

    counts: Array
    least: Array
    most: Array
    largest_unit: Array

    def only(self, rows: NDArray[np.bool_]) -> "_LineUps":
        return _LineUps(
            self.counts[rows], self.least[rows], self.most[rows], self.largest_unit[rows]
        )


def add_line_ups(model: Block, frame: PerUnitProblem) -> None:
    """They depend on the slacks' bounds, so call this again whenever those change."""
    model.del_component("line_ups")
    model.line_ups = block = pyo.Block()
    if prod(pool.size + 1 for pool in frame.pools) > _MOST_LISTED:
        return
    block.share, block.rules = pyo.VarList(bounds=(0, 1)), pyo.ConstraintList()
    every = _every_line_up(frame)
    for t in frame.steps:
        step = _Step(model, frame, t, every)
        step = _Step(model, frame, t, every.only(step.possible()))
        if 1 < len(step.line_ups.counts) <= _MOST_IN_A_STEP:
            step.add_rules()


def _every_line_up(frame: PerUnitProblem) -> _LineUps:
    counts = np.array(list(product(*(range(pool.size + 1) for pool in frame.pools))), dtype=float)
    least = np.array([frame.power(pool.group.min_kw) for pool in frame.pools])
    most = np.array([frame.power(pool.group.max_kw) for pool in frame.pools])
    return _LineUps(counts, counts * least, counts * most, ((counts > 0) * most).max(axis=1))


class _Step:
    def __init__(self, model: Block, frame: PerUnitProblem, t: int, line_ups: _LineUps) -> None:
        problem, plant = frame.problem, frame.problem.plant
        self.model, self.frame, self.t, self.line_ups = model, frame, t, line_ups
        self.store = model.store if plant.battery else None
        self.net_load = frame.power(problem.load_kw[t] - problem.pv_kw[t])
        # What each line-up leaves to the battery and the slacks; negative if it has room to spare.
        self.deficit = self.net_load - line_ups.most.sum(axis=1)
        self.excess = line_ups.least.sum(axis=1) - self.net_load
        at_risk = line_ups.largest_unit * plant.rules.n_minus_1
        self.up_needed = np.maximum(frame.power(problem.reserve_up_kw[t]), at_risk)
        cushion_kw = plant.dump_load_kw + problem.pv_kw[t] * plant.rules.pv_counts_down
        self.down_needed = frame.power(problem.reserve_down_kw[t] - cushion_kw)
        self.curtailing_helps = 0.0 if plant.rules.pv_counts_down else 1.0

    def possible(self) -> NDArray[np.bool_]:
        model, t, counts = self.model, self.t, self.line_ups.counts
        most_in, most_out = np.abs(self.store.power[t].bounds) if self.store else (0.0, 0.0)
        out = most_out + _ceiling(model.unserved[t]) + _TINY
        taken = most_in + _ceiling(model.surplus[t]) + _TINY
        curtailable = model.curtailed[t].ub
        needed = self.frame.problem.plant.units_needed(self.frame.problem.battery_cap_kw(t))
        low, high = np.array([diesel.running[t].bounds for diesel in model.diesel.values()]).T
        possible: NDArray[np.bool_] = (
            (self.deficit <= out)
            & (self.deficit + self.up_needed <= out + _ceiling(model.up_short[t]))
            & (self.excess <= taken + curtailable + model.dump[t].ub)
            & (
                self.excess + self.down_needed
                <= taken + curtailable * self.curtailing_helps + _ceiling(model.down_short[t])
            )
            & (counts.sum(axis=1) + _ceiling(model.units_short[t]) + _TINY >= needed)
            & ((low <= counts) & (counts <= high)).all(axis=1)
        )
        return possible

    def add_rules(self) -> None:
        model, t, rules = self.model, self.t, self.model.line_ups.rules
        self.shares = [model.line_ups.share.add() for _ in self.line_ups.counts]
        rules.add(pyo.quicksum(self.shares) == 1)
        for diesel, counts in zip(model.diesel.values(), self.line_ups.counts.T, strict=True):
            rules.add(diesel.running[t] == self._blend(counts))
        if self.frame.problem.plant.rules.n_minus_1:
            self._at_least(model.held_up[t], self.up_needed)
        self._add_deficit_rules()
        self._add_excess_rules()

    def _add_deficit_rules(self) -> None:
        model, store, t = self.model, self.store, self.t
        made_up = model.unserved[t] + (store.discharge.power[t] if store else 0)
        self._at_least(made_up, self.deficit)
        held = model.up_short[t] + (store.up[t] if store else 0)
        self._at_least(made_up + held, self.deficit + self.up_needed)
        if store:
            must_discharge = self.deficit > _ceiling(model.unserved[t]) + _TINY
            self._at_least(store.discharge.on[t], must_discharge.astype(float))

    def _add_excess_rules(self) -> None:
        model, store, t = self.model, self.store, self.t
        charged = store.charge.power[t] if store else 0
        wasted = model.curtailed[t] + model.dump[t] + model.surplus[t]
        self._at_least(charged + wasted, self.excess)
        held = model.down_short[t] + model.surplus[t] + (store.down[t] if store else 0)
        held += model.curtailed[t] * self.curtailing_helps
        self._at_least(charged + held, self.excess + self.down_needed)
        if store and (overflows := self.excess > _TINY).any():
            least = self.excess[overflows].min()
            self._at_least(least * store.charge.on[t] + wasted, least * overflows)

    def _at_least(self, amount: Expression, by_line_up: Array) -> None:
        """`amount` is never negative, so a line-up with room to spare makes up for no other."""
        if by_line_up.max() > _TINY:
            self.model.line_ups.rules.add(amount >= self._blend(by_line_up))

    def _blend(self, by_line_up: Array) -> Expression:
        pairs = zip(by_line_up.tolist(), self.shares, strict=True)
        return pyo.quicksum(value * share for value, share in pairs if value > _TINY)


def _ceiling(slack: Block) -> float:
    return float("inf") if slack.ub is None else float(slack.ub)
