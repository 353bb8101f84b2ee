"""How many units of each pool run, what they give, and what that costs (Eq. 1, 3-4)."""

import pyomo.core as pyo

from scheduler.optimise.milp.per_unit import Block, Expression, PerUnitProblem
from scheduler.optimise.pools import Pool


def add_commitment(diesel: Block, pool: Pool, frame: PerUnitProblem) -> None:
    steps = frame.steps
    least, most = frame.power(pool.group.min_kw), frame.power(pool.group.max_kw)
    diesel.running = pyo.Var(steps, domain=pyo.Integers, bounds=(0, pool.size))
    diesel.starts = pyo.Var(steps, bounds=(0, pool.size))
    diesel.power = pyo.Var(steps, bounds=(0, pool.size * most))

    diesel.min_power = pyo.Constraint(
        steps, rule=lambda _, t: diesel.power[t] >= least * diesel.running[t]
    )
    diesel.max_power = pyo.Constraint(
        steps, rule=lambda _, t: diesel.power[t] <= most * diesel.running[t]
    )
    diesel.start_up = pyo.Constraint(steps, rule=lambda _, t: stops(diesel, pool, t) >= 0)
    fuel, start = _fuel_per_hour(diesel, pool, frame), frame.money(pool.group.start_cost)
    diesel.cost = [frame.hours[t] * fuel[t] + start * diesel.starts[t] for t in steps]


def stops(diesel: Block, pool: Pool, t: int) -> Expression:
    before = diesel.running[t - 1] if t else pool.initially_on
    return before + diesel.starts[t] - diesel.running[t]


def _fuel_per_hour(diesel: Block, pool: Pool, frame: PerUnitProblem) -> list[Expression]:
    """Running units share load equally, so a convex curve's lines hold for their sum."""
    curve = pool.group.cost_per_hour
    lines = [(frame.money(idle), frame.price(slope)) for idle, slope in curve.lines()]

    def along(line: int, t: int) -> Expression:
        idle, slope = lines[line]
        return idle * diesel.running[t] + slope * diesel.power[t]

    if len(lines) == 1:
        return [along(0, t) for t in frame.steps]
    diesel.fuel = pyo.Var(frame.steps, bounds=(0, None))
    diesel.fuel_curve = pyo.Constraint(
        range(len(lines)), frame.steps, rule=lambda _, line, t: diesel.fuel[t] >= along(line, t)
    )
    return list(diesel.fuel.values())
