"""What a controller should do when load and weather differ from the forecast.

docs/controller.md gives these fields their meaning, and `simulation/controller.py` obeys them.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from scheduler.assets.battery.physics import Battery, energy_shares
from scheduler.assets.genset.physics import Genset
from scheduler.plant.asset import figure
from scheduler.plant.problem import Problem
from scheduler.plant.schedule import Policy, Step


def with_policy(problem: Problem, steps: Sequence[Step]) -> tuple[Step, ...]:
    """The steps, each with the battery's mode and floor and the cap on sun and wind."""
    batteries, units = problem.plant.of(Battery), problem.plant.of(Genset)
    kept_kwh = _charge_to_keep_kwh(problem, steps, batteries) if batteries else []
    finished = []
    for t, step in enumerate(steps):
        assets, policy = step.assets, Policy(renewable_cap_kw=_cap_kw(problem, step))
        if batteries:
            floors = _floors(step, batteries, kept_kwh[t])
            assets = assets | {
                name: replace(assets[name], figures=assets[name].figures | {"soc_floor": floor})
                for name, floor in floors.items()
            }
            floor = sum(floors[each.name] * share for each, share in energy_shares(batteries))
            policy = Policy(_mode(step, units), floor, policy.renewable_cap_kw)
        finished.append(replace(step, assets=assets, policy=policy))
    return tuple(finished)


def _mode(step: Step, units: Sequence[Genset]) -> Literal["follow", "fixed"]:
    """The battery follows when the plan wants no more of the engines than they must give."""
    running = [unit for unit in units if unit.name in step.running]
    least_kw = sum(unit.min_kw + 1e-5 * unit.rated_kw for unit in running)
    return "follow" if step.total(Genset.total) <= least_kw else "fixed"


def _cap_kw(problem: Problem, step: Step) -> float | None:
    """As much sun and wind as the plant could absorb and still hold its downward reserve."""
    delivered_kw = sum(step.assets[name].power_kw for name in problem.available_kw)
    if problem.firm_up_kw is None:  # the reserve covers any that come beyond the forecast
        return round(delivered_kw, 6) if step.total("curtailed_kw") else None
    cap_kw = delivered_kw + max(0.0, step.down.held_kw - step.down.required_kw)
    rated_kw = sum(problem.plant.by_name[name].rated_kw for name in problem.available_kw)
    return None if problem.plant.rules.pv_counts_down or cap_kw >= rated_kw else round(cap_kw, 6)


def _charge_to_keep_kwh(
    problem: Problem, steps: Sequence[Step], batteries: Sequence[Battery]
) -> list[float]:
    """By each step's end, the energy above the batteries' lower limits that later steps rely on.

    They rely on it for whatever load and reserve their running units could not carry.
    """
    duration_hours, keep_kwh, later_kwh = problem.plant.rules.duration_hours, [], 0.0
    drawn = max(battery.drawn_per_kwh_out for battery in batteries)
    most_in_kw = sum(battery.charge.limit_kw for battery in batteries)
    for step in reversed(steps):
        units_kw = sum(problem.plant.units[name].rated_kw for name in step.running)
        spare_kw = units_kw - step.total(Genset.total) + step.total("curtailed_kw")
        needed_kw = step.total(Battery.total) - spare_kw
        for_reserve_kw = step.up.required_kw + min(needed_kw, 0.0)
        for_reserve_kwh = max(0.0, for_reserve_kw * duration_hours * drawn)
        keep_kwh.append(max(later_kwh, for_reserve_kwh))
        used_kw = needed_kw * drawn if needed_kw > 0 else max(needed_kw, -most_in_kw) / drawn
        later_kwh = max(keep_kwh[-1] + used_kw * step.hours, for_reserve_kwh)
    return keep_kwh[::-1]


def _floors(step: Step, batteries: Sequence[Battery], keep_kwh: float) -> dict[str, float]:
    """Each battery keeps the same share of the charge that the plan leaves it with."""
    lowest = {b.name: b.soc_limits(figure(step.assets[b.name], "soh"))[0] for b in batteries}
    above = {name: max(0.0, figure(step.assets[name], "soc") - low) for name, low in lowest.items()}
    planned_kwh = sum(above[battery.name] * battery.energy_kwh for battery in batteries)
    share = keep_kwh / planned_kwh if keep_kwh < planned_kwh else 1.0
    return {name: low + share * above[name] for name, low in lowest.items()}
