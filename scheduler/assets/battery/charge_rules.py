"""The formulation of what a BMS asks of charging: less of it near full, and a full one at times."""

from itertools import accumulate, pairwise

import pyomo.core as pyo

from scheduler.assets.battery.curves import root_days_between
from scheduler.assets.battery.physics import FULL_WITHIN_SOC, Battery, BatteryState
from scheduler.core.curve import Curve
from scheduler.core.timegrid import DAY
from scheduler.plant.offer import PerUnitProblem
from scheduler.plant.pyomo_types import Block, ByStep, Expression

# In the fuel for one whole charge, and never reported. An early full charge is worth a little, so a
# day with spare sun takes it; charging by diesel loses more than that, and waits until it is due.
_EARLY_CHARGE, _HOUR_LATE, _MISSED = 0.03, 0.05, 2.0


def add_taper(
    block: Block, battery: Battery, taper: Curve, levels: ByStep, pu: PerUnitProblem
) -> ByStep:
    """The charging limit at each instant, from the energy stored then."""
    capacity, most = pu.power(battery.energy_kwh), pu.power(battery.charge.limit_kw)
    points, pieces = range(len(taper.x)), _concave_pieces(taper)
    block.weight = pyo.Var(pu.steps, points, bounds=(0, 1))
    block.piece, block.rules = pyo.VarList(domain=pyo.Binary), pyo.ConstraintList()
    limits: list[Expression] = [most * taper.at(levels[0] / capacity)]
    for t in pu.steps:
        weights = [block.weight[t, k] for k in points]
        block.rules.add(sum(weights) == 1)
        block.rules.add(levels[t + 1] <= sum(capacity * taper.x[k] * weights[k] for k in points))
        limits.append(sum(most * taper.y[k] * weights[k] for k in points))
        if len(pieces) > 1:  # a blend across a convex bend would lie above the curve
            chosen = [(block.piece.add(), piece) for piece in pieces]
            block.rules.add(sum(binary for binary, _ in chosen) == 1)
            for k in points:
                block.rules.add(weights[k] <= sum(binary for binary, piece in chosen if k in piece))
    return limits


def _concave_pieces(curve: Curve) -> list[range]:
    """The indices of the breakpoints, cut wherever the slope rises."""
    slopes = [slope for _, slope in curve.lines()]
    bends = [k + 1 for k, (a, b) in enumerate(pairwise(slopes)) if b > a + 1e-9]
    return [range(first, last + 1) for first, last in pairwise([0, *bends, len(slopes)])]


def add_full_charge(
    block: Block, battery: Battery, state: BatteryState, levels: ByStep, pu: PerUnitProblem
) -> Expression:
    """What it costs to put off the next full charge. Nothing until half the interval has passed."""
    if battery.full_charge_every_hours is None:
        return 0.0
    interval, capacity = battery.full_charge_every_hours, pu.power(battery.energy_kwh)
    ages = [state.hours_since_full + hours for hours in accumulate(pu.hours)]
    if not (steps := [t for t in pu.steps if ages[t] >= interval / 2]):
        return 0.0
    floor, ceiling = battery.soc_limits(state.soh)
    lowest, target = min(floor, state.soc), ceiling - FULL_WITHIN_SOC / 2
    block.full = pyo.Var(steps, domain=pyo.Binary)
    block.once = pyo.Constraint(expr=sum(block.full.values()) <= 1)
    block.reached = pyo.Constraint(
        steps,
        rule=lambda _, t: levels[t + 1] >= capacity * (lowest + (target - lowest) * block.full[t]),
    )
    late = {
        t: _HOUR_LATE * max(0.0, ages[t] - interval) * (1 + pu.curtailment_price) for t in steps
    }
    missed = late[steps[-1]] + _MISSED * (1 + pu.curtailment_price)
    if ages[-1] < interval:
        missed = _EARLY_CHARGE * ages[-1] / interval
    # Its wear is paid whenever it is done, and so is no reason to put it off.
    fade = battery.ageing.per_full_cycle + battery.ageing.calendar.at(1) * root_days_between(
        battery.commissioned, pu.problem.grid.start, pu.problem.grid.start + DAY / 2
    )
    missed += pu.money(battery.cost_per_soh) * fade / capacity
    return capacity * (missed + sum((late[t] - missed) * block.full[t] for t in steps))
