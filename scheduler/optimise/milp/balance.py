"""Supply meets load in every step (Eq. 2)."""

import pyomo.core as pyo

from scheduler.optimise.milp.per_unit import Block, Expression, PerUnitProblem


def add_balance(model: Block, frame: PerUnitProblem) -> None:
    problem, steps = frame.problem, frame.steps
    model.curtailed = pyo.Var(steps, bounds=lambda _, t: (0, frame.power(problem.pv_kw[t])))
    model.dump = pyo.Var(steps, bounds=(0, frame.power(problem.plant.dump_load_kw)))

    def balance(_: Block, t: int) -> Expression:
        supply = sum(diesel.power[t] for diesel in model.diesel.values()) + model.unserved[t]
        if problem.plant.battery:
            supply += model.store.power[t]
        waste = model.curtailed[t] + model.dump[t] + model.surplus[t]
        return supply - waste == frame.power(problem.load_kw[t] - problem.pv_kw[t])

    model.balance = pyo.Constraint(steps, rule=balance)
