"""The families of constraints, put together."""

import pyomo.core as pyo

from scheduler.optimise.milp.ageing import add_ageing
from scheduler.optimise.milp.availability import add_availability
from scheduler.optimise.milp.balance import add_balance
from scheduler.optimise.milp.commitment import add_commitment
from scheduler.optimise.milp.contingency import add_contingency
from scheduler.optimise.milp.line_ups import add_line_ups
from scheduler.optimise.milp.minimum_times import add_minimum_times
from scheduler.optimise.milp.per_unit import Block, PerUnitProblem
from scheduler.optimise.milp.reserve import add_reserve
from scheduler.optimise.milp.running_units import add_running_units
from scheduler.optimise.milp.slacks import add_slacks
from scheduler.optimise.milp.soc_window import add_final_soc, add_soc_window
from scheduler.optimise.milp.storage import add_storage


def build_model(frame: PerUnitProblem) -> Block:
    """The constraints, with every slack closed and no objective yet."""
    model = pyo.ConcreteModel()
    add_slacks(model, frame)
    model.diesel = pyo.Block(range(len(frame.pools)))
    for pool, diesel in zip(frame.pools, model.diesel.values(), strict=True):
        add_commitment(diesel, pool, frame)
        add_availability(diesel, pool)
        add_minimum_times(diesel, pool, frame)
    battery, state = frame.problem.plant.battery, frame.problem.state.battery
    if battery and state:
        model.store = pyo.Block()
        add_storage(model.store, battery, state, frame)
        add_ageing(model.store, battery, frame)
        add_soc_window(model.store, battery, state, frame)
        add_final_soc(model, battery, state, frame)
    add_balance(model, frame)
    add_reserve(model, frame)
    add_contingency(model, frame)
    add_running_units(model, frame)
    add_line_ups(model, frame)
    return model
