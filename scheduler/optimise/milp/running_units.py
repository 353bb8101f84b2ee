"""The fewest units that may run, and what happens when nothing forms the grid."""

import pyomo.core as pyo

from scheduler.optimise.milp.per_unit import Block, PerUnitProblem


def add_running_units(model: Block, frame: PerUnitProblem) -> None:
    problem = frame.problem
    model.enough_units, model.live_grid = pyo.ConstraintList(), pyo.ConstraintList()
    for t in frame.steps:
        cap_kw = problem.battery_cap_kw(t)
        running = sum(diesel.running[t] for diesel in model.diesel.values())
        if needed := problem.plant.units_needed(cap_kw):
            model.enough_units.add(running + model.units_short[t] >= needed)
        if not problem.plant.battery_forms_grid(cap_kw):
            # Inverters that follow the grid give nothing when there is none to follow.
            pv = frame.power(problem.pv_kw[t])
            model.live_grid.add(pv - model.curtailed[t] <= pv * running)
            if problem.plant.battery:
                active = model.store.charge.on[t] + model.store.discharge.on[t]
                model.live_grid.add(active <= running)
