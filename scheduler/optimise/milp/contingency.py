"""N-1: reserve covers the loss of the largest running unit.

The others must replace its output without its headroom, so the total must reach its rating.
"""

import pyomo.core as pyo

from scheduler.optimise.milp.per_unit import Block, PerUnitProblem


def add_contingency(model: Block, frame: PerUnitProblem) -> None:
    if not frame.problem.plant.rules.n_minus_1:
        return
    model.n_minus_1 = pyo.ConstraintList()
    for pool, diesel in zip(frame.pools, model.diesel.values(), strict=True):
        if pool.size > 1:
            diesel.any_running = pyo.Var(frame.steps, domain=pyo.Binary)
        for t in frame.steps:
            at_risk = diesel.running[t]
            if pool.size > 1:
                at_risk = diesel.any_running[t]
                model.n_minus_1.add(diesel.running[t] <= pool.size * at_risk)
            model.n_minus_1.add(model.held_up[t] >= frame.power(pool.group.max_kw) * at_risk)
