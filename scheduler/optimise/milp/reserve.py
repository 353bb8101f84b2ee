"""Spinning reserve, up and down (Eq. 33-46).

The chance constraints hold exactly when reserve reaches a quantile, so they need no binaries.
"""

import pyomo.core as pyo

from scheduler.optimise.milp.per_unit import Block, Expression, PerUnitProblem
from scheduler.plant.battery import Battery


def add_reserve(model: Block, frame: PerUnitProblem) -> None:
    problem, steps = frame.problem, frame.steps
    if problem.plant.battery:
        _add_battery_share(model.store, problem.plant.battery, frame)
    model.held_up = [_held_up(model, frame, t) + model.up_short[t] for t in steps]
    model.reserve_up = pyo.Constraint(
        [t for t in steps if problem.reserve_up_kw[t]],
        rule=lambda _, t: model.held_up[t] >= frame.power(problem.reserve_up_kw[t]),
    )
    model.reserve_down = pyo.Constraint(
        [t for t in steps if problem.reserve_down_kw[t]],
        rule=lambda _, t: (
            _held_down(model, frame, t) + model.down_short[t]
            >= frame.power(problem.reserve_down_kw[t])
        ),
    )


def _held_up(model: Block, frame: PerUnitProblem, t: int) -> Expression:
    headroom = sum(
        frame.power(pool.group.max_kw) * diesel.running[t] - diesel.power[t]
        for pool, diesel in zip(frame.pools, model.diesel.values(), strict=True)
    )
    return headroom + model.store.up[t] if frame.problem.plant.battery else headroom


def _held_down(model: Block, frame: PerUnitProblem, t: int) -> Expression:
    plant = frame.problem.plant
    held = sum(
        diesel.power[t] - frame.power(pool.group.min_kw) * diesel.running[t]
        for pool, diesel in zip(frame.pools, model.diesel.values(), strict=True)
    )
    held += frame.power(plant.dump_load_kw) - model.dump[t]
    if plant.rules.pv_counts_down:
        held += frame.power(frame.problem.pv_kw[t]) - model.curtailed[t]
    return held + model.store.down[t] if plant.battery else held


def _add_battery_share(store: Block, battery: Battery, frame: PerUnitProblem) -> None:
    """The share needs spare power, and energy for its duration from either end of the step."""
    steps, duration = frame.steps, frame.problem.plant.rules.duration_hours
    drawn, stored = duration * battery.drawn_per_kwh_out, duration * battery.stored_per_kwh_in
    store.up = pyo.Var(steps, bounds=(0, None))
    store.down = pyo.Var(steps, bounds=(0, None))
    store.up_power = pyo.Constraint(
        steps, rule=lambda _, t: store.up[t] + store.power[t] <= store.power[t].ub
    )
    store.down_power = pyo.Constraint(
        steps, rule=lambda _, t: store.power[t] - store.down[t] >= store.power[t].lb
    )
    store.up_energy = pyo.Constraint(
        steps, (0, 1), rule=lambda _, t, end: drawn * store.up[t] <= store.above_floor[t + end]
    )
    store.down_energy = pyo.Constraint(
        steps, (0, 1), rule=lambda _, t, end: stored * store.down[t] <= store.below_ceiling[t + end]
    )
