"""Inequalities that change no plan, but let the solver find and prove the best one far sooner.

A line-up is how many units of each fleet run. The relaxation would run 2.4 units and so never need
the battery. Here each step is a weighted mean of whole line-ups instead, with a variable `share`
for each, and must do its share of what each of them would need.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from math import inf, prod

import numpy as np
from numpy.typing import NDArray

from scheduler.core.series import Floats
from scheduler.optimise.milp.bus import Bus
from scheduler.plant.algebra import (
    Block,
    Expression,
    Relation,
    Variable,
    constraints,
    variables,
    weighted_sum,
)
from scheduler.plant.linear import total
from scheduler.plant.offer import Fleet

# Beyond these, the inequalities cost more than they save.
_MOST_LISTED = 20_000
_MOST_IN_ALL = 5000
_MOST_WITH_NO_STORAGE = 40_000  # which makes each step nearly a problem of its own
_USUAL_STEPS = 36
_TINY = 1e-6


@dataclass(frozen=True)
class _LineUps:
    """A row for each line-up. `counts` has a column for each fleet; the rest are its powers."""

    counts: Floats
    least: Floats
    continuous: Floats
    most: Floats
    largest_unit: Floats

    @classmethod
    def every(cls, fleets: list[Fleet]) -> "_LineUps":
        counts = np.array(list(product(*(range(f.size + 1) for f in fleets))), dtype=float)
        ratings = np.array([fleet.most for fleet in fleets])
        return cls(
            counts=counts,
            least=counts @ [fleet.least for fleet in fleets],
            continuous=counts @ [fleet.continuous for fleet in fleets],
            most=counts @ ratings,
            largest_unit=((counts > 0) * ratings).max(axis=1),
        )

    def only(self, rows: NDArray[np.bool_]) -> "_LineUps":
        return _LineUps(**{name: column[rows] for name, column in vars(self).items()})


class _Step:
    """What each line-up leaves to the other assets and the slacks; negative with room to spare."""

    def __init__(self, bus: Bus, t: int, line_ups: _LineUps) -> None:
        pu = bus.pu
        problem = pu.problem
        self.bus = bus
        self.t = t
        self.line_ups = line_ups
        self.shares: list[Variable] = []
        net_load = pu.power(problem.load_kw[t]) - sum(each.baseline[t] for each in bus.ranges)
        at_risk = line_ups.largest_unit * problem.plant.rules.n_minus_1
        self.deficit = net_load - line_ups.continuous
        self.excess = line_ups.least - net_load
        self.firm_reserve = np.maximum(pu.power(problem.up_required_kw(t, inf)), at_risk)
        reserve_up = np.maximum(pu.power(problem.reserve_up_kw[t]), at_risk)
        self.deficit_with_reserve = net_load + reserve_up - line_ups.most
        self.excess_with_reserve = self.excess + pu.power(problem.reserve_down_kw[t])
        self.overloads = [fleet.overload[t] for fleet in bus.fleets if fleet.overload]

    def possible(self) -> NDArray[np.bool_]:
        """The line-ups that the other assets and the open slacks could make up for."""
        bus = self.bus
        t = self.t
        counts = self.line_ups.counts
        given = sum(each.most_raised[t] for each in bus.ranges) + _most([bus.unserved[t]]) + _TINY
        taken = sum(each.most_lowered[t] for each in bus.ranges) + _most([bus.surplus[t]]) + _TINY
        units_needed = bus.pu.problem.units_needed[t] - _most([bus.units_short[t]]) - _TINY
        fewest, most = np.array([(f.running[t].lower, f.running[t].upper) for f in bus.fleets]).T
        possible: NDArray[np.bool_] = (
            (self.deficit <= given + _most(self.overloads))
            & (self.deficit_with_reserve <= given + _most([bus.up_short[t]]))
            & (self.excess <= taken)
            & (self.excess_with_reserve <= taken + _most([bus.down_short[t]]))
            & (counts.sum(axis=1) >= units_needed)
            & ((fewest <= counts) & (counts <= most)).all(axis=1)
        )
        return possible

    def at_least(self, amounts: Iterable[Expression], by_line_up: Floats) -> Relation:
        """sum of amounts >= the mean of what the line-ups need, where any needs something."""
        unknown = []
        for amount in amounts:
            if isinstance(amount, float):
                by_line_up = by_line_up - amount
            else:
                unknown.append(amount)
        return total(unknown) >= self.mean(by_line_up) if by_line_up.max() > _TINY else None

    def mean(self, by_line_up: Floats) -> Expression:
        """Weighted by the shares. A line-up with room to spare makes up for no other."""
        return weighted_sum((by_line_up * (by_line_up > _TINY)).tolist(), self.shares)


def add_line_ups(bus: Bus) -> None:
    """They depend on the slacks' bounds, so call this again whenever those change."""
    block = bus.model.block("line_ups")
    if prod(fleet.size + 1 for fleet in bus.fleets) > _MOST_LISTED:
        return
    every = _LineUps.every(bus.fleets)
    most = _MOST_IN_ALL if bus.pu.problem.plant.storage else _MOST_WITH_NO_STORAGE
    most_in_a_step = most / max(len(bus.pu.steps), _USUAL_STEPS)
    steps = {}
    for t in bus.pu.steps:
        possible = every.only(_Step(bus, t, every).possible())
        if 1 < len(possible.counts) <= most_in_a_step:
            steps[t] = _Step(bus, t, possible)
            steps[t].shares = variables(block, f"share_{t}", [1] * len(possible.counts))
    _add_choice(block, bus, steps)
    _add_deficits(block, bus, steps)
    _add_excesses(block, bus, steps)


def _add_choice(block: Block, bus: Bus, steps: dict[int, _Step]) -> None:
    @constraints(block, steps)
    def one_line_up(t: int) -> Relation:
        """sum of shares = 1"""
        return total(steps[t].shares) == 1

    @constraints(block, steps, range(len(bus.fleets)))
    def line_up_units(t: int, k: int) -> Relation:
        """running = mean count"""
        return bus.fleets[k].running[t] == steps[t].mean(steps[t].line_ups.counts[:, k])

    @constraints(block, steps if bus.pu.problem.plant.rules.n_minus_1 else ())
    def line_up_failure(t: int) -> Relation:
        """up >= mean of the largest running unit"""
        return steps[t].at_least([bus.held_up[t]], steps[t].firm_reserve)


def _add_deficits(block: Block, bus: Bus, steps: dict[int, _Step]) -> None:
    raising = [each.raising for each in bus.ranges if each.raising]

    @constraints(block, steps)
    def line_up_deficit(t: int) -> Relation:
        """raised + unserved + overload >= mean deficit"""
        raised = [each.raised[t] for each in bus.ranges]
        return steps[t].at_least([bus.unserved[t], *steps[t].overloads, *raised], steps[t].deficit)

    @constraints(block, steps)
    def line_up_reach_up(t: int) -> Relation:
        """reach_up + unserved + up_short >= mean deficit with upward reserve"""
        reach = [bus.unserved[t], bus.up_short[t], *(each.reach_up[t] for each in bus.ranges)]
        return steps[t].at_least(reach, steps[t].deficit_with_reserve)

    @constraints(block, steps if raising else ())
    def line_up_needs_converter(t: int) -> Relation:
        """converters that are raising >= the share of line-ups that have a deficit"""
        has_deficit = steps[t].deficit > _most([bus.unserved[t], *steps[t].overloads]) + _TINY
        return steps[t].at_least([each[t] for each in raising], has_deficit.astype(float))


def _add_excesses(block: Block, bus: Bus, steps: dict[int, _Step]) -> None:
    @constraints(block, steps)
    def line_up_excess(t: int) -> Relation:
        """lowered + surplus >= mean excess"""
        lowered = [each.lowered[t] for each in bus.ranges]
        return steps[t].at_least([bus.surplus[t], *lowered], steps[t].excess)

    @constraints(block, steps)
    def line_up_reach_down(t: int) -> Relation:
        """reach_down + surplus + down_short >= mean excess with downward reserve"""
        reach = [bus.surplus[t], bus.down_short[t], *(each.reach_down[t] for each in bus.ranges)]
        return steps[t].at_least(reach, steps[t].excess_with_reserve)

    @constraints(block, steps if any(each.lowering for each in bus.ranges) else ())
    def line_up_needs_sink(t: int) -> Relation:
        """e (binaries of what takes power) + other power taken + surplus >= e (share in excess)

        e is the least excess of any line-up. So an excess switches a converter on in full, where
        the relaxation would pay only a sliver of its no-load loss.
        """
        has_excess = steps[t].excess > _TINY
        if not has_excess.any():
            return None
        least = float(steps[t].excess[has_excess].min())
        sinks = [least * r.lowering[t] if r.lowering else r.lowered[t] for r in bus.ranges]
        return steps[t].at_least([bus.surplus[t], *sinks], least * has_excess.astype(float))


def _most(slacks: Iterable[Variable]) -> float:
    return sum(slack.upper for slack in slacks)
