"""What the solver minimises: Eq. 1 and wear, with nudges that stay out of the reported cost."""

import pyomo.core as pyo

from scheduler.optimise.milp.ageing import FADE_UNIT
from scheduler.optimise.milp.frame import Block, Expression, Frame

# In shares of the fuel price. Unwanted energy is curtailed before it is dumped, and dumped before
# it is lost in the battery: were losses the cheapest way out, the solver would invent some.
DUMP_OVER_CURTAILMENT = 0.01
LOSS_OVER_CURTAILMENT = 0.02
_LOST_CAPACITY = 10.0  # among equally cheap plans, the one that ages the battery least
_HOUR_OUTSIDE_WINDOW = 5.0  # above any saving, so that a battery beyond its window comes back


def operating_cost(model: Block, frame: Frame) -> Expression:
    plant = frame.problem.plant
    curtailment = frame.price(plant.curtailment_cost_per_kwh)
    cost = sum(diesel.cost for diesel in model.diesel.values())
    cost += frame.hours * curtailment * pyo.quicksum(model.curtailed.values())
    cost += frame.hours * (curtailment + DUMP_OVER_CURTAILMENT) * pyo.quicksum(model.dump.values())
    if plant.battery:
        store = model.store
        wear = max(frame.money(plant.battery.cost_per_soh), _LOST_CAPACITY * store.capacity)
        cost += wear * FADE_UNIT * store.fade
        cost += (curtailment + LOSS_OVER_CURTAILMENT) * lost_energy(model, frame)
        cost += _HOUR_OUTSIDE_WINDOW * (1 + curtailment) * store.time_outside
    return cost


def lost_energy(model: Block, frame: Frame) -> Expression:
    if not frame.problem.plant.battery:
        return 0.0
    return frame.hours * pyo.quicksum(model.store.loss.values())
