"""The battery's energy: what goes in and out, and where the horizon leaves it (Eq. 14, 17)."""

import pyomo.core as pyo

from scheduler.optimise.milp.converter import add_converter
from scheduler.optimise.milp.per_unit import Block, Expression, PerUnitProblem
from scheduler.plant.battery import Battery, BatteryState


def add_storage(store: Block, battery: Battery, state: BatteryState, frame: PerUnitProblem) -> None:
    steps, problem = frame.steps, frame.problem
    limits_kw = [problem.plant.battery_limits_kw(problem.battery_cap_kw(t)) for t in steps]
    charge_kw, discharge_kw = (list(column) for column in zip(*limits_kw, strict=True))
    store.charge, store.discharge = pyo.Block(), pyo.Block()
    charge, discharge = store.charge, store.discharge
    add_converter(charge, battery, battery.charge, charge_kw, frame)
    add_converter(discharge, battery, battery.discharge, discharge_kw, frame)

    store.capacity = frame.power(battery.energy_kwh)
    store.power = pyo.Var(
        steps, bounds=lambda _, t: (-frame.power(charge_kw[t]), frame.power(discharge_kw[t]))
    )
    store.loss = pyo.Var(steps, bounds=(0, None))
    store.energy = pyo.Var(steps, bounds=(0, store.capacity))

    def before(t: int) -> Expression:
        return store.energy[t - 1] if t else state.soc * store.capacity

    store.one_way = pyo.Constraint(steps, rule=lambda _, t: charge.on[t] + discharge.on[t] <= 1)
    store.net_power = pyo.Constraint(
        steps, rule=lambda _, t: store.power[t] == discharge.power[t] - charge.power[t]
    )
    store.losses = pyo.Constraint(
        steps, rule=lambda _, t: store.loss[t] == discharge.loss[t] + charge.loss[t]
    )
    store.energy_balance = pyo.Constraint(
        steps,
        rule=lambda _, t: (
            store.energy[t] == before(t) - frame.hours[t] * (store.power[t] + store.loss[t])
        ),
    )
