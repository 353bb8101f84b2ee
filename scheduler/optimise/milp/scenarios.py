"""What the plan's stored energy would cost if the forecast erred as it has before.

In each scenario the same units run, and the batteries take up the error. A surplus that finds them
full is spilt, so room ahead of the sun has a value. A deficit is made good by power that the plan
would turn away later, but not by any that it turned away earlier, so charging early has one too.
"""

import pyomo.core as pyo

from scheduler.plant.offer import Block, ByStep, Expression, PerUnitProblem, Storage


def add_scenarios(
    block: Block, pu: PerUnitProblem, stores: list[Storage], unit_power: ByStep, curtailed: ByStep
) -> Expression:
    """The expected cost of the energy that the errors would spill, or that diesel would replace."""
    block.energy, block.rules = pyo.VarList(bounds=(0, None)), pyo.ConstraintList()
    room = [sum(store.room[t] for store in stores) for t in pu.steps]
    stored = [sum(store.stored[t] for store in stores) for t in pu.steps]
    cost = 0.0
    for scenario in pu.problem.scenarios if stores else ():
        errors = [pu.power(kw) for kw in scenario.error_kw]
        if sum(errors) < 0:
            lost, _ = _overflow(block, pu, [-error for error in errors], unit_power, room)
        else:
            lost = sum(_overflow(block, pu, errors, curtailed, stored))
        cost += scenario.probability * (1 + pu.curtailment_price) * lost
    return cost


def _overflow(
    block: Block, pu: PerUnitProblem, inflow: list[float], relief: ByStep, space: ByStep
) -> tuple[Expression, Expression]:
    """Of an inflow that `relief` does not take away: what `space` cannot hold, and what is left."""
    held, overflow = 0.0, []
    for t in pu.steps:
        before, held = held, block.energy.add()
        overflow.append(block.energy.add())
        block.rules.add(held + overflow[-1] >= before + pu.hours[t] * (inflow[t] - relief[t]))
        block.rules.add(held <= space[t])
    return pyo.quicksum(overflow), held
