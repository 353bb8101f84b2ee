"""The formulation of the capacity that is lost over the horizon (Eq. 22-27).

Variables: `fade`, in ten-thousandths of the rated energy; for each step and each bend of the
calendar curve, `past_knee`, the energy above that bend in per-unit hours.
"""

from dataclasses import dataclass
from itertools import pairwise

from scheduler.assets.battery.curves import root_days_between
from scheduler.assets.battery.physics import Battery
from scheduler.plant.algebra import (
    Block,
    ByStep,
    Expression,
    Relation,
    constraints,
    variables,
)
from scheduler.plant.linear import total
from scheduler.plant.per_unit import PerUnitProblem

_FADE_UNIT = 1e-4  # a step's fade, about 1e-6, would drown in the solver's tolerances


@dataclass(frozen=True)
class Fade:
    """The share of the rated energy that the plan loses."""

    share: Expression
    most: float
    """What no plan can exceed."""


def add_fade(
    block: Block, battery: Battery, levels: ByStep, throughput: Expression, pu: PerUnitProblem
) -> Fade:
    """Calendar and cycle fade, from the energy at each instant and the energy that is moved."""
    ageing = battery.ageing
    periods = pu.problem.grid.periods()
    root_days = [root_days_between(battery.commissioned, *period) for period in periods]
    most_cycles = sum(pu.hours) * battery.rated_kw / battery.energy_kwh
    worst_rate = max(ageing.calendar.at(0), ageing.calendar.at(1))
    most = worst_rate * sum(root_days) + ageing.per_full_cycle * most_cycles
    (fade,) = variables(block, "fade", [most / _FADE_UNIT])
    rates = _calendar_rates(block, battery, levels[1:], pu)

    @constraints(block)
    def capacity_fade() -> Relation:
        """fade >= sum of A(soc) (sqrt(age) - sqrt(age before)) + fade a cycle times cycles"""
        calendar = total((root_days[t] / _FADE_UNIT) * rates[t] for t in pu.steps)
        per_energy = ageing.per_full_cycle / (2 * pu.power(battery.energy_kwh) * _FADE_UNIT)
        return fade >= calendar + per_energy * throughput

    return Fade(_FADE_UNIT * fade, most)


def _calendar_rates(block: Block, battery: Battery, energy: ByStep, pu: PerUnitProblem) -> ByStep:
    """A(soc) in each step: the curve's first line, made steeper past each knee."""
    curve = battery.ageing.calendar
    capacity = pu.power(battery.energy_kwh)
    at_empty, first_slope = curve.lines()[0]
    slopes = [slope for _, slope in curve.lines()]
    steeper = [(later - earlier) / capacity for earlier, later in pairwise(slopes)]
    knees = range(len(steeper))
    past_knee = [variables(block, f"past_knee_{k}", [capacity] * len(pu.steps)) for k in knees]

    @constraints(block, knees, pu.steps)
    def calendar_knee(k: int, t: int) -> Relation:
        """past_knee >= energy - the knee's energy"""
        return past_knee[k][t] >= energy[t] - curve.x[k + 1] * capacity

    return [
        at_empty
        + (first_slope / capacity) * energy[t]
        + sum(steeper[k] * past_knee[k][t] for k in knees)
        for t in pu.steps
    ]
