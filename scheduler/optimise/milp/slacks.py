"""The ways to fall short, so that there is always a plan, and the order to use them in."""

import pyomo.core as pyo

from scheduler.optimise.milp.frame import Block, Expression, Frame

_PER_STEP = ("unserved", "surplus", "units_short", "up_short", "down_short")


def add_slacks(model: Block, frame: Frame) -> None:
    """Each is closed until `open_slacks`."""
    for name in _PER_STEP:
        model.add_component(name, pyo.Var(frame.steps, bounds=(0, 0), initialize=0))
    model.final_soc_short = pyo.Var(bounds=(0, 0), initialize=0)


def shortfalls(model: Block, frame: Frame) -> list[Expression]:
    """Each kind's total over the horizon, the one to avoid most first."""

    def total(*slacks: Block) -> Expression:
        return frame.hours * pyo.quicksum(slack[t] for slack in slacks for t in frame.steps)

    return [
        total(model.unserved),
        total(model.surplus),
        total(model.units_short),
        total(model.up_short, model.down_short),
        1.0 * model.final_soc_short,
    ]


def open_slacks(model: Block, frame: Frame) -> None:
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
