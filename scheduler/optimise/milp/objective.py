"""What the solver minimises: Eq. 1 and wear, with nudges that stay out of the reported cost."""

from statistics import fmean

import pyomo.core as pyo

from scheduler.optimise.milp.ageing import FADE_UNIT
from scheduler.optimise.milp.per_unit import Block, Expression, PerUnitProblem

# In shares of the fuel price. Unwanted energy is curtailed before it is dumped, and dumped before
# it is lost in the battery: were losses the cheapest way out, the solver would invent some.
DUMP_OVER_CURTAILMENT = 0.01
LOSS_OVER_CURTAILMENT = 0.02
_LOST_CAPACITY = 10.0  # among equally cheap plans, the one that ages the battery least
_HOUR_OUTSIDE_WINDOW = 5.0  # above any saving, so that a battery beyond its window comes back
_LONGEST_DISCOUNT_HOURS = 48  # so that the end of a week still counts


def operating_cost(model: Block, frame: PerUnitProblem) -> Expression:
    plant = frame.problem.plant
    cost = pyo.quicksum(
        weight * _step_cost(model, frame, t) for t, weight in enumerate(_weights(frame))
    )
    if plant.battery:
        store = model.store
        wear = max(frame.money(plant.battery.cost_per_soh), _LOST_CAPACITY * store.capacity)
        outside = _HOUR_OUTSIDE_WINDOW * (1 + frame.price(plant.curtailment_cost_per_kwh))
        cost += wear * FADE_UNIT * store.fade + outside * store.time_outside
    return cost


def _step_cost(model: Block, frame: PerUnitProblem, t: int) -> Expression:
    curtailment = frame.price(frame.problem.plant.curtailment_cost_per_kwh)
    waste = curtailment * model.curtailed[t] + (curtailment + DUMP_OVER_CURTAILMENT) * model.dump[t]
    if frame.problem.plant.battery:
        waste += (curtailment + LOSS_OVER_CURTAILMENT) * model.store.loss[t]
    return sum(diesel.cost[t] for diesel in model.diesel.values()) + frame.hours[t] * waste


def _weights(frame: PerUnitProblem) -> list[float]:
    """Sun beyond the forecast may spare a later cost, so a sunny site leans to putting costs off.

    It then empties the battery ahead of the sun, and curtails last rather than first.
    """
    problem = frame.problem
    pairs = zip(problem.load_kw, problem.pv_kw, strict=True)
    solar_share = fmean(pv_kw / max(load_kw, pv_kw, 1e-9) for load_kw, pv_kw in pairs)
    kept = 1 - problem.solar_discount_per_hour * solar_share
    return [kept ** min(sum(frame.hours[:t]), _LONGEST_DISCOUNT_HOURS) for t in frame.steps]


def lost_energy(model: Block, frame: PerUnitProblem) -> Expression:
    if not frame.problem.plant.battery:
        return 0.0
    return frame.hours[-1] * pyo.quicksum(model.store.loss.values())
