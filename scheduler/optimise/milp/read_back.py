"""A solved model as setpoints for named units."""

from scheduler.optimise.milp.converter import solved_power
from scheduler.optimise.milp.per_unit import Block, PerUnitProblem
from scheduler.optimise.pools import name_units
from scheduler.optimise.schedule import Setpoints

_NOISE = 2e-7  # twice the solver's tolerance


def read_setpoints(model: Block, frame: PerUnitProblem) -> list[Setpoints]:
    def kw(power: float) -> float:
        return 0.0 if abs(power) < _NOISE else round(power * frame.base_kw, 6)

    def battery_power(t: int) -> float:
        if not frame.problem.plant.battery:
            return 0.0
        return solved_power(model.store.discharge, t) - solved_power(model.store.charge, t)

    return [
        Setpoints(
            running_kw=running_kw,
            battery_kw=kw(battery_power(t)),
            curtailed_kw=min(kw(model.curtailed[t].value), frame.problem.pv_kw[t]),
            dump_kw=kw(model.dump[t].value),
            surplus_kw=kw(model.surplus[t].value),
            unserved_kw=kw(model.unserved[t].value),
        )
        for t, running_kw in enumerate(_running_kw(model, frame))
    ]


def _running_kw(model: Block, frame: PerUnitProblem) -> list[dict[str, float]]:
    outputs: list[dict[str, float]] = [{} for _ in frame.steps]
    for pool, diesel in zip(frame.pools, model.diesel.values(), strict=True):
        counts = [round(diesel.running[t].value) for t in frame.steps]
        for t, names in enumerate(name_units(pool, counts, frame.hours)):
            for name in names:
                share_kw = round(diesel.power[t].value * frame.base_kw / len(names), 6)
                outputs[t][name] = float(min(max(share_kw, pool.group.min_kw), pool.group.max_kw))
    units = frame.problem.plant.units
    return [{name: step[name] for name in units if name in step} for step in outputs]
