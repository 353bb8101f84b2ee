"""The ways to fall short, so that there is always a plan, and the order to use them in."""

import pyomo.core as pyo

from scheduler.optimise.milp.per_unit import Block, PerUnitProblem

_PER_STEP = ("unserved", "surplus", "units_short", "up_short", "down_short")
_NEGLIGIBLE = 1e-7


def add_slacks(model: Block, frame: PerUnitProblem) -> None:
    """Each is closed until `open_slacks`."""
    for name in _PER_STEP:
        model.add_component(name, pyo.Var(frame.steps, bounds=(0, 0), initialize=0))
    model.final_soc_short = pyo.Var(bounds=(0, 0), initialize=0)


def slacks_by_kind(model: Block) -> list[list[Block]]:
    """The kind to avoid most comes first."""
    return [
        [*model.unserved.values()],
        [*model.surplus.values()],
        [*model.units_short.values()],
        [*model.up_short.values(), *model.down_short.values()],
        [model.final_soc_short],
    ]


def in_use(slacks: list[Block]) -> bool:
    return any(slack.value > _NEGLIGIBLE for slack in slacks)


def settle(slacks: list[Block]) -> None:
    """Allow no more of each than the solution in the model uses."""
    for slack in slacks:
        slack.setub(slack.value + _NEGLIGIBLE if slack.value > _NEGLIGIBLE else 0)


def open_slacks(model: Block, frame: PerUnitProblem) -> None:
    plant = frame.problem.plant
    for name in _PER_STEP:
        model.component(name).setub(None)
    model.final_soc_short.setub(None)
    model.surplus_rules = pyo.ConstraintList()
    for t in frame.steps:
        model.unserved[t].setub(frame.power(frame.problem.load_kw[t]))
        diesel = sum(diesel.power[t] for diesel in model.diesel.values())
        model.surplus_rules.add(model.surplus[t] <= diesel)
        if plant.battery:
            # Otherwise the battery would cycle only to turn surplus into heat.
            resting = 1 - model.store.discharge.on[t]
            most = frame.power(plant.diesel_capacity_kw)
            model.surplus_rules.add(model.surplus[t] <= most * resting)
