"""Starts, fuel and cost add up."""

from collections.abc import Iterator
from math import isclose

from scheduler.optimise.audit.battery import on_curve
from scheduler.optimise.audit.evidence import Evidence, Fault


def cost_faults(evidence: Evidence) -> Iterator[Fault]:
    plant, state = evidence.problem.plant, evidence.problem.state
    were_running = {name for name, unit in state.units.items() if unit.running}
    health = state.battery
    for t, step in enumerate(evidence.steps):
        outputs = [(plant.units[name], kw) for name, kw in step.setpoints.running_kw.items()]
        started = step.setpoints.running_kw.keys() - were_running
        wear = 0.0
        if plant.battery and health and step.battery:
            wear = plant.battery.cost_per_soh * (health.soh - step.battery.soh)
        fuel = step.hours * sum(on_curve(group.cost_per_hour, kw) for group, kw in outputs)
        litres = sum(on_curve(g.litres_per_hour, kw) for g, kw in outputs if g.litres_per_hour)
        curtailed_kwh = step.setpoints.curtailed_kw * step.hours
        for name, stated, true in (
            ("the number of starts", step.starts, len(started)),
            ("start cost", step.cost.start, sum(plant.units[n].start_cost for n in started)),
            ("fuel cost", step.cost.fuel, fuel),
            ("fuel", step.fuel_litres, litres * step.hours),
            ("wear", step.cost.wear, wear),
            ("curtailment", step.cost.curtailment, plant.curtailment_cost_per_kwh * curtailed_kwh),
        ):
            if stated is not None and not isclose(stated, true, rel_tol=1e-7, abs_tol=1e-6):
                yield t, f"{name} is misstated"
        were_running, health = set(step.setpoints.running_kw), step.battery
