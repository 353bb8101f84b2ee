"""The capacity lost over the horizon (Eq. 22-27)."""

from itertools import pairwise

import pyomo.core as pyo

from scheduler.optimise.milp.per_unit import Block, Expression, PerUnitProblem
from scheduler.plant.ageing import root_days_between
from scheduler.plant.battery import Battery

FADE_UNIT = 1e-4  # a step's fade, about 1e-6, would drown in the solver's tolerances


def add_ageing(store: Block, battery: Battery, frame: PerUnitProblem) -> None:
    grid, ageing = frame.problem.grid, battery.ageing
    root_days = [root_days_between(battery.commissioned, *grid.period(t)) for t in frame.steps]
    cycles = _throughput(store, frame) / (2 * store.capacity)
    most_cycles = sum(frame.hours) * battery.power_kw / battery.energy_kwh
    worst_rate = max(ageing.calendar.at(0), ageing.calendar.at(1))
    store.most_fade = worst_rate * sum(root_days) + ageing.per_full_cycle * most_cycles

    store.fade = pyo.Var(bounds=(0, store.most_fade / FADE_UNIT))
    rates = _calendar_rates(store, battery, frame)
    calendar = pyo.quicksum(
        (days / FADE_UNIT) * rate for days, rate in zip(root_days, rates, strict=True)
    )
    store.fading = pyo.Constraint(
        expr=store.fade >= calendar + (ageing.per_full_cycle / FADE_UNIT) * cycles
    )


def _throughput(store: Block, frame: PerUnitProblem) -> Expression:
    """DC energy moved. Energy in is energy out less the fall in charge, so one way tells both."""
    out = store.discharge
    return pyo.quicksum(
        hours * (2 * (out.power[t] + out.loss[t]) - store.power[t] - store.loss[t])
        for t, hours in enumerate(frame.hours)
    )


def _calendar_rates(store: Block, battery: Battery, frame: PerUnitProblem) -> list[Expression]:
    """A(soc) as its first line, plus a hinge at each later breakpoint."""
    curve = battery.ageing.calendar
    lines = curve.lines()
    hinges = [
        (knee * store.capacity, (later - earlier) / store.capacity)
        for knee, ((_, earlier), (_, later)) in zip(curve.x[1:-1], pairwise(lines), strict=True)
    ]
    store.past_knee = pyo.Var(range(len(hinges)), frame.steps, bounds=(0, store.capacity))
    store.knee = pyo.Constraint(
        range(len(hinges)),
        frame.steps,
        rule=lambda _, k, t: store.past_knee[k, t] >= store.energy[t] - hinges[k][0],
    )
    at_empty, slope = lines[0]
    return [
        at_empty
        + (slope / store.capacity) * store.energy[t]
        + sum(steeper * store.past_knee[k, t] for k, (_, steeper) in enumerate(hinges))
        for t in frame.steps
    ]
