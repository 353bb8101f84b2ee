"""The charge window that fade narrows (Eq. 28-29), and the way back into it.

Every step keeps to the window that the horizon ends with, so a resting battery is never overtaken
by its edge. `above_floor` and `below_ceiling` give the room at each instant, the start included.
"""

import pyomo.core as pyo

from scheduler.optimise.milp.ageing import FADE_UNIT
from scheduler.optimise.milp.per_unit import Block, Expression, PerUnitProblem
from scheduler.plant.battery import SOC_SLIP, Battery, BatteryState


def add_soc_window(
    store: Block, battery: Battery, state: BatteryState, frame: PerUnitProblem
) -> None:
    capacity = store.capacity
    floor_now, ceiling_now = battery.soc_limits(state.soh)
    floor_at_worst, ceiling_at_worst = battery.soc_limits(state.soh - store.most_fade)
    store.floor = pyo.Var(bounds=(floor_now * capacity, floor_at_worst * capacity))
    store.ceiling = pyo.Var(bounds=(ceiling_at_worst * capacity, ceiling_now * capacity))
    margin = (1 - state.soh + FADE_UNIT * store.fade) * (capacity / 2)
    store.rising_floor = pyo.Constraint(expr=store.floor >= margin)
    store.falling_ceiling = pyo.Constraint(expr=store.ceiling <= capacity - margin)

    levels = [state.soc * capacity, *store.energy.values()]
    store.low, store.high = pyo.Block(), pyo.Block()
    store.above_floor = _room(
        store.low,
        [level - store.floor for level in levels],
        (floor_at_worst - state.soc) * capacity,
        store.discharge,
        capacity,
    )
    store.below_ceiling = _room(
        store.high,
        [store.ceiling - level for level in levels],
        (state.soc - ceiling_at_worst) * capacity,
        store.charge,
        capacity,
    )
    store.time_outside = 0
    if not floor_now - SOC_SLIP <= state.soc <= ceiling_now + SOC_SLIP:
        gaps = store.low.gap if state.soc < floor_now else store.high.gap
        store.time_outside = frame.hours[-1] * pyo.quicksum(gaps.values())


def _room(
    edge: Block, distances: list[Expression], overshoot: float, way_out: Block, capacity: float
) -> list[Expression]:
    """The distance to one edge. From a start beyond it, that is zero until the battery is back."""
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


def add_final_soc(
    model: Block, battery: Battery, state: BatteryState, frame: PerUnitProblem
) -> None:
    """A soft lower bound. One above the window's ceiling means "as full as allowed"."""
    store = model.store
    _, ceiling = battery.soc_limits(state.soh - store.most_fade)
    target = min(battery.final_soc, ceiling) * store.capacity
    store.final_soc = pyo.Constraint(
        expr=store.energy[frame.steps[-1]] + model.final_soc_short >= target
    )
