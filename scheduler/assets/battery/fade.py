"""The formulation of the capacity that is lost over the horizon (Eq. 22-27)."""

from itertools import pairwise

import pyomo.core as pyo

from scheduler.assets.battery.curves import root_days_between
from scheduler.assets.battery.physics import Battery
from scheduler.plant.offer import PerUnitProblem
from scheduler.plant.pyomo_types import Block, Expression

FADE_UNIT = 1e-4  # a step's fade, about 1e-6, would drown in the solver's tolerances


def add_fade(block: Block, battery: Battery, throughput: Expression, pu: PerUnitProblem) -> None:
    """Adds `fade`, in FADE_UNIT, and `most_fade`, a share that no plan can exceed."""
    ageing, periods = battery.ageing, pu.problem.grid.periods()
    root_days = [root_days_between(battery.commissioned, *period) for period in periods]
    most_cycles = sum(pu.hours) * battery.rated_kw / battery.energy_kwh
    worst_rate = max(ageing.calendar.at(0), ageing.calendar.at(1))
    block.most_fade = worst_rate * sum(root_days) + ageing.per_full_cycle * most_cycles
    block.fade = pyo.Var(bounds=(0, block.most_fade / FADE_UNIT))
    rates = _calendar_rates(block, battery, pu)
    calendar = pyo.quicksum(
        (days / FADE_UNIT) * rate for days, rate in zip(root_days, rates, strict=True)
    )
    per_energy = ageing.per_full_cycle / (2 * pu.power(battery.energy_kwh) * FADE_UNIT)
    block.fading = pyo.Constraint(expr=block.fade >= calendar + per_energy * throughput)


def _calendar_rates(block: Block, battery: Battery, pu: PerUnitProblem) -> list[Expression]:
    """A(soc) as its first line, plus a hinge at each later breakpoint."""
    curve, capacity = battery.ageing.calendar, pu.power(battery.energy_kwh)
    lines = curve.lines()
    hinges = [
        (knee * capacity, (later - earlier) / capacity)
        for knee, ((_, earlier), (_, later)) in zip(curve.x[1:-1], pairwise(lines), strict=True)
    ]
    block.past_knee = pyo.Var(range(len(hinges)), pu.steps, bounds=(0, capacity))
    block.knee = pyo.Constraint(
        range(len(hinges)),
        pu.steps,
        rule=lambda _, k, t: block.past_knee[k, t] >= block.energy[t] - hinges[k][0],
    )
    at_empty, slope = lines[0]
    return [
        at_empty
        + (slope / capacity) * block.energy[t]
        + sum(steeper * block.past_knee[k, t] for k, (_, steeper) in enumerate(hinges))
        for t in pu.steps
    ]
