"""What the plan's stored energy would cost if there were more to spare than forecast.

In each scenario the surplus first displaces planned diesel, and then fills the batteries. What
finds them full is spilt, so room ahead of the sun or the wind has a value.
"""

import pyomo.core as pyo

from scheduler.plant.offer import PerUnitProblem
from scheduler.plant.pyomo_types import Block, ByStep, Expression


def add_scenarios(block: Block, pu: PerUnitProblem, unit_power: ByStep, room: ByStep) -> Expression:
    """The expected cost of the spilt energy: the fuel that it could have saved, and its price."""
    scenarios = pu.problem.scenarios
    block.stored = pyo.Var(range(len(scenarios)), pu.steps, bounds=(0, None))
    block.spilt = pyo.Var(range(len(scenarios)), pu.steps, bounds=(0, None))
    block.rules, cost = pyo.ConstraintList(), 0.0
    for k, scenario in enumerate(scenarios):
        stored = 0.0
        for t in pu.steps:
            before, stored = stored, block.stored[k, t]
            surplus = -pu.hours[t] * (pu.power(scenario.error_kw[t]) + unit_power[t])
            block.rules.add(stored + block.spilt[k, t] >= before + surplus)
            block.rules.add(stored <= room[t])
        spilt = pyo.quicksum(block.spilt[k, t] for t in pu.steps)
        cost += scenario.probability * (1 + pu.curtailment_price) * spilt
    return cost
