"""What the plan's stored energy would cost if there were more to spare than forecast.

In each scenario the surplus first displaces planned diesel, and then fills the batteries. What
finds them full is spilt, so room ahead of the sun or the wind has a value. Variables for each
scenario and step, in per-unit hours: `stored` beyond the plan, and `spilt`.
"""

import pyomo.core as pyo

from scheduler.plant.algebra import (
    Block,
    ByStep,
    Expression,
    Relation,
    constraints,
)
from scheduler.plant.per_unit import PerUnitProblem


def add_scenarios(block: Block, pu: PerUnitProblem, unit_power: ByStep, room: ByStep) -> Expression:
    """The expected cost of the spilt energy: the fuel that it could have saved, and its price."""
    scenarios = pu.problem.scenarios
    numbers = range(len(scenarios))
    block.stored = pyo.Var(numbers, pu.steps, bounds=(0, None))
    block.spilt = pyo.Var(numbers, pu.steps, bounds=(0, None))

    @constraints(block, numbers, pu.steps)
    def scenario_balance(k: int, t: int) -> Relation:
        """stored + spilt >= stored before + hours (power to spare - planned diesel)"""
        before = block.stored[k, t - 1] if t else 0.0
        to_spare = -pu.power(scenarios[k].error_kw[t])
        surplus = pu.hours[t] * (to_spare - unit_power[t])
        return block.stored[k, t] + block.spilt[k, t] >= before + surplus

    @constraints(block, numbers, pu.steps)
    def scenario_room(k: int, t: int) -> Relation:
        """stored <= the room that the plan leaves in the batteries"""
        return block.stored[k, t] <= room[t]

    price = 1 + pu.curtailment_price
    return pyo.quicksum(
        scenarios[k].probability * price * block.spilt[k, t] for k in numbers for t in pu.steps
    )
