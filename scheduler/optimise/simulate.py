"""What follows from setpoints: charge, health, reserve and cost, by the plant's physics."""

from collections.abc import Sequence

from scheduler.optimise.problem import Problem
from scheduler.optimise.schedule import Cost, Reserve, Setpoints, Step
from scheduler.plant.equipment import Plant
from scheduler.plant.state import PlantState


def steps_of(problem: Problem, setpoints: Sequence[Setpoints]) -> tuple[Step, ...]:
    steps, state = [], problem.state
    for index, step_setpoints in enumerate(setpoints):
        step, state = take_step(problem, index, state, step_setpoints)
        steps.append(step)
    return tuple(steps)


def take_step(
    problem: Problem, index: int, before: PlantState, setpoints: Setpoints
) -> tuple[Step, PlantState]:
    plant, hours = problem.plant, problem.grid.hours()[index]
    start, end = problem.grid.period(index)
    after = before.after(plant, setpoints.running_kw, setpoints.battery_kw, start, end)
    started = [name for name in setpoints.running_kw if not before.units[name].running]
    up, down = _reserves(problem, index, setpoints, before, after)
    fuel_per_hour = sum(
        plant.units[name].cost_per_hour.at(kw) for name, kw in setpoints.running_kw.items()
    )
    step = Step(
        start=start,
        end=end,
        load_kw=problem.load_kw[index],
        pv_kw=problem.pv_kw[index],
        setpoints=setpoints,
        battery_loss_kw=plant.battery.loss_kw(setpoints.battery_kw) if plant.battery else 0.0,
        battery=after.battery,
        up=up,
        down=down,
        units_needed=plant.units_needed(problem.battery_cap_kw(index)),
        starts=len(started),
        cost=Cost(
            fuel=fuel_per_hour * hours,
            start=sum((plant.units[name].start_cost for name in started), 0.0),
            curtailment=plant.curtailment_cost_per_kwh * setpoints.curtailed_kw * hours,
            wear=_wear_cost(plant, before, after),
        ),
        fuel_litres=_litres(plant, setpoints, hours),
    )
    return step, after


def _reserves(
    problem: Problem, index: int, setpoints: Setpoints, before: PlantState, after: PlantState
) -> tuple[Reserve, Reserve]:
    plant = problem.plant
    groups = [plant.units[name] for name in setpoints.running_kw]
    up_kw, down_kw = _battery_reserve_kw(problem, index, setpoints.battery_kw, before, after)
    up_kw += sum(group.max_kw for group in groups) - setpoints.diesel_kw
    down_kw += setpoints.diesel_kw - sum(group.min_kw for group in groups)
    down_kw += plant.dump_load_kw - setpoints.dump_kw
    if plant.rules.pv_counts_down:
        down_kw += problem.pv_kw[index] - setpoints.curtailed_kw
    required_up_kw = problem.reserve_up_kw[index]
    if plant.rules.n_minus_1:
        # A lost unit takes its output and its headroom with it: together, its rating.
        required_up_kw = max([required_up_kw, *(group.max_kw for group in groups)])
    return (
        Reserve(required_up_kw, max(0.0, up_kw)),
        Reserve(problem.reserve_down_kw[index], max(0.0, down_kw)),
    )


def _battery_reserve_kw(
    problem: Problem, index: int, battery_kw: float, before: PlantState, after: PlantState
) -> tuple[float, float]:
    battery = problem.plant.battery
    if not (battery and before.battery and after.battery):
        return 0.0, 0.0
    charge_kw, discharge_kw = problem.plant.battery_limits_kw(problem.battery_cap_kw(index))
    floor, ceiling = battery.soc_limits(after.battery.soh)
    lowest, highest = sorted((before.battery.soc, after.battery.soc))
    kw_per_soc = battery.energy_kwh / problem.plant.rules.duration_hours
    up_kw = (lowest - floor) * kw_per_soc / battery.drawn_per_kwh_out
    down_kw = (ceiling - highest) * kw_per_soc / battery.stored_per_kwh_in
    return (
        max(0.0, min(discharge_kw - battery_kw, up_kw)),
        max(0.0, min(charge_kw + battery_kw, down_kw)),
    )


def _wear_cost(plant: Plant, before: PlantState, after: PlantState) -> float:
    if not (plant.battery and before.battery and after.battery):
        return 0.0
    return plant.battery.cost_per_soh * (before.battery.soh - after.battery.soh)


def _litres(plant: Plant, setpoints: Setpoints, hours: float) -> float | None:
    curves = {group.name: group.litres_per_hour for group in plant.groups if group.litres_per_hour}
    if len(curves) < len(plant.groups):
        return None
    running = setpoints.running_kw.items()
    return hours * sum(curves[plant.units[name].name].at(kw) for name, kw in running)
