"""Power balances, each flow is within its range, and something forms the grid."""

from collections.abc import Iterator

from scheduler.optimise.audit.evidence import Evidence, Fault


def power_faults(evidence: Evidence) -> Iterator[Fault]:
    problem = evidence.problem
    for t, step in enumerate(evidence.steps):
        told, diesel_kw = step.setpoints, sum(step.setpoints.running_kw.values())
        if (step.load_kw, step.pv_kw) != (problem.load_kw[t], problem.pv_kw[t]):
            yield t, "load or PV is not the forecast"
        supply_kw = step.pv_kw - told.curtailed_kw + diesel_kw + told.battery_kw + told.unserved_kw
        if evidence.differs(supply_kw, step.load_kw + told.dump_kw + told.surplus_kw):
            yield t, "supply does not equal load"
        charge_kw, discharge_kw = evidence.battery_ratings_kw(step)
        for name, kw, low_kw, high_kw in (
            ("curtailment", told.curtailed_kw, 0, step.pv_kw),
            ("the dump load", told.dump_kw, 0, problem.plant.dump_load_kw),
            ("surplus", told.surplus_kw, 0, diesel_kw),
            ("unserved load", told.unserved_kw, 0, step.load_kw),
            ("the battery", told.battery_kw, -charge_kw, discharge_kw),
        ):
            if evidence.outside(kw, low_kw, high_kw):
                yield t, f"{name} is at {kw:g} kW, outside {low_kw:g} to {high_kw:g}"
        yield from _grid_faults(evidence, t)


def _grid_faults(evidence: Evidence, t: int) -> Iterator[Fault]:
    step, plant = evidence.steps[t], evidence.problem.plant
    battery_forms = (
        plant.battery and plant.battery.grid_forming and any(evidence.battery_ratings_kw(step))
    )
    forming_units = (not battery_forms) * (1 + plant.rules.n_minus_1)
    if step.units_needed != max(plant.rules.min_running_units, forming_units):
        yield t, "the number of units needed is misstated"
    inverters_run = step.setpoints.battery_kw or evidence.differs(
        step.pv_kw, step.setpoints.curtailed_kw
    )
    if inverters_run and not battery_forms and not step.setpoints.running_kw:
        yield t, "inverters run with nothing to form the grid"
