"""What a controller should do when load and weather differ from the forecast.

docs/controller.md gives these fields their meaning, and `simulation/controller.py` obeys them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

from scheduler.plant.asset import figure
from scheduler.plant.plant import Plant
from scheduler.plant.problem import Problem
from scheduler.plant.schedule import Policy, Step
from scheduler.plant.storage import Storage, energy_shares


def with_policy(problem: Problem, steps: Sequence[Step]) -> tuple[Step, ...]:
    """The steps, each with the battery's mode and floor and the cap on sun and wind."""
    capped = [replace(s, policy=Policy(renewable_cap_kw=_cap_kw(problem, s))) for s in steps]
    if not problem.plant.storage:
        return tuple(capped)
    kept_kwh = _charge_to_keep_kwh(problem, steps)
    return tuple(map(partial(_with_battery_policy, problem.plant), capped, kept_kwh))


def _with_battery_policy(plant: Plant, step: Step, keep_kwh: float) -> Step:
    floors = _floors(step, plant.storage, keep_kwh)
    assets = dict(step.assets)
    for name, floor in floors.items():
        assets[name] = replace(assets[name], figures=assets[name].figures | {"soc_floor": floor})
    floor = sum(floors[each.name] * share for each, share in energy_shares(plant.storage))
    policy = replace(step.policy, battery_mode=_mode(plant, step), soc_floor=floor)
    return replace(step, assets=assets, policy=policy)


def _mode(plant: Plant, step: Step) -> Literal["follow", "fixed"]:
    """The battery follows when the plan wants no more of the engines than they must give."""
    running = (plant.units[name] for name in step.running)
    least_kw = sum(unit.min_kw + 1e-4 * unit.rated_kw for unit in running)
    return "follow" if step.unit_kw <= least_kw else "fixed"


def _cap_kw(problem: Problem, step: Step) -> float | None:
    """As much sun and wind as the plant could absorb and still hold its downward reserve."""
    delivered_kw = sum(step.assets[name].power_kw for name in problem.available_kw)
    if not problem.caps_renewables:  # the reserve covers any that come beyond the forecast
        return round(delivered_kw, 6) if step.total("curtailed_kw") else None
    cap_kw = delivered_kw + max(0.0, step.down.held_kw - step.down.required_kw)
    rated_kw = sum(problem.plant.by_name[name].rated_kw for name in problem.available_kw)
    return None if problem.plant.rules.pv_counts_down or cap_kw >= rated_kw else round(cap_kw, 6)


def _charge_to_keep_kwh(problem: Problem, steps: Sequence[Step]) -> list[float]:
    """By each step's end, the energy above the batteries' lower limits that later steps rely on.

    They rely on it for whatever load and reserve their running units could not carry.
    """
    plant = problem.plant
    drawn_per_kwh = max(store.drawn_per_kwh_out for store in plant.storage)
    most_charging_kw = sum(store.ratings_kw[0] for store in plant.storage)
    keep_kwh = []
    needed_later_kwh = 0.0
    for step in reversed(steps):
        rated_kw = sum(plant.units[name].rated_kw for name in step.running)
        unused_kw = rated_kw - step.unit_kw + step.total("curtailed_kw")
        # With the units at their rating; below zero, the batteries could be charged.
        deficit_kw = sum(step.assets[store.name].power_kw for store in plant.storage) - unused_kw
        reserve_kw = max(0.0, step.up.required_kw + min(deficit_kw, 0.0))
        bridged_kw = min(reserve_kw, step.standing_kw)
        reserve_kwh = bridged_kw * plant.rules.bridge_hours * drawn_per_kwh
        reserve_kwh += (reserve_kw - bridged_kw) * plant.rules.duration_hours * drawn_per_kwh
        keep_kwh.append(max(needed_later_kwh, reserve_kwh))
        if deficit_kw > 0:
            drawn_kw = deficit_kw * drawn_per_kwh
        else:
            drawn_kw = max(deficit_kw, -most_charging_kw) / drawn_per_kwh
        needed_later_kwh = max(keep_kwh[-1] + drawn_kw * step.hours, reserve_kwh)
    return keep_kwh[::-1]


def _floors(step: Step, batteries: Sequence[Storage], keep_kwh: float) -> dict[str, float]:
    """Each battery keeps the same share of the charge that the plan leaves it with."""
    lowest = {b.name: b.soc_limits(figure(step.assets[b.name], "soh"))[0] for b in batteries}
    above = {name: max(0.0, figure(step.assets[name], "soc") - low) for name, low in lowest.items()}
    planned_kwh = sum(above[battery.name] * battery.energy_kwh for battery in batteries)
    share = keep_kwh / planned_kwh if keep_kwh < planned_kwh else 1.0
    return {name: low + share * above[name] for name, low in lowest.items()}
