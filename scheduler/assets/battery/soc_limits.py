"""The formulation of the charge limits that fade narrows (Eq. 28-29), and the way back inside.

Every step keeps to the limits that the horizon ends with, so a resting battery is never overtaken
by one of them.
"""

import pyomo.core as pyo

from scheduler.assets.battery.fade import FADE_UNIT
from scheduler.assets.battery.physics import SOC_SLIP, Battery, BatteryState
from scheduler.plant.offer import PerUnitProblem
from scheduler.plant.piecewise import Blend
from scheduler.plant.pyomo_types import Block, Expression


def add_soc_limits(
    block: Block,
    battery: Battery,
    state: BatteryState,
    charge: Blend,
    discharge: Blend,
    pu: PerUnitProblem,
) -> None:
    """Adds `above_floor` and `below_ceiling`: the room at each instant, the start included."""
    capacity = pu.power(battery.energy_kwh)
    floor_now, ceiling_now = battery.soc_limits(state.soh)
    floor_at_worst, ceiling_at_worst = battery.soc_limits(state.soh - block.most_fade)
    block.floor = pyo.Var(bounds=(floor_now * capacity, floor_at_worst * capacity))
    block.ceiling = pyo.Var(bounds=(ceiling_at_worst * capacity, ceiling_now * capacity))
    margin = (1 - state.soh + FADE_UNIT * block.fade) * (capacity / 2)
    block.rising_floor = pyo.Constraint(expr=block.floor >= margin)
    block.falling_ceiling = pyo.Constraint(expr=block.ceiling <= capacity - margin)

    levels = [state.soc * capacity, *block.energy.values()]
    block.low, block.high = pyo.Block(), pyo.Block()
    above, below = [e - block.floor for e in levels], [block.ceiling - e for e in levels]
    under, over = (floor_at_worst - state.soc) * capacity, (state.soc - ceiling_at_worst) * capacity
    block.above_floor = _room(block.low, above, under, discharge, capacity)
    block.below_ceiling = _room(block.high, below, over, charge, capacity)

    block.time_outside = 0
    if not floor_now - SOC_SLIP <= state.soc <= ceiling_now + SOC_SLIP:
        gaps = block.low.gap if state.soc < floor_now else block.high.gap
        block.time_outside = pyo.quicksum(pu.hours[t] * gaps[t + 1] for t in pu.steps)

    # A final charge above the ceiling means "as full as allowed".
    target = min(battery.final_soc, ceiling_at_worst) * capacity
    block.final_short = pyo.Var(bounds=(0, 0), initialize=0)
    block.final_soc = pyo.Constraint(expr=levels[-1] + block.final_short >= target)


def _room(
    edge: Block, distances: list[Expression], overshoot: float, way_out: Blend, capacity: float
) -> list[Expression]:
    """The distance to one limit. From a start beyond it, that is zero until the battery is back."""
    if overshoot <= 0:
        return distances
    instants = range(len(distances))
    edge.inside = pyo.Var(instants, domain=pyo.Binary)
    edge.room = pyo.Var(instants, bounds=(0, capacity))
    edge.gap = pyo.Var(instants, bounds=(0, overshoot))
    edge.rules = pyo.ConstraintList()
    for i, distance in enumerate(distances):
        edge.rules.add(edge.room[i] - edge.gap[i] == distance)
        edge.rules.add(edge.room[i] <= capacity * edge.inside[i])
        edge.rules.add(edge.gap[i] <= overshoot * (1 - edge.inside[i]))
        if i:
            edge.rules.add(edge.inside[i] >= edge.inside[i - 1])
            edge.rules.add(way_out.on[i - 1] <= edge.inside[i])
    return list(edge.room.values())
