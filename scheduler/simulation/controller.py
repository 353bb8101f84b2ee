"""The controller of docs/controller.md: it meets the real load under one step's orders."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from math import copysign

from scheduler.plant.asset import NO_ORDERS, AssetStep, Setpoint
from scheduler.plant.problem import Problem
from scheduler.plant.response import Response
from scheduler.plant.schedule import Dispatch, Policy, Step

_TOLERANCE_KW = 1e-3

Powers = dict[str, float]
"""Each asset's power into the bus, in kW."""


@dataclass(frozen=True)
class Orders:
    """What a controller is given."""

    start: datetime
    assets: Mapping[str, AssetStep]
    """An asset that is not listed is to be off."""
    policy: Policy
    is_sudden: bool = False
    """Whether they came with no notice, so that a unit is ready only after its start time."""

    @classmethod
    def of(cls, step: Step) -> "Orders":
        """Those of a planned step."""
        return cls(step.start, step.assets, step.policy)

    def to(self, name: str) -> AssetStep:
        """One asset's."""
        return self.assets.get(name, NO_ORDERS)


def control(actual: Problem, orders: Orders, running: Collection[str]) -> Dispatch:
    """What the plant does with these units running. `actual` is one step as it really is."""
    load_kw = actual.load_kw[0]
    if not (running or actual.grid_formers[0]):
        return Dispatch({}, unserved_kw=load_kw)
    responses = _responses(actual, orders, running)
    holding_grid = [] if running else _grid_formers(actual, orders)
    powers_kw = respond(load_kw, responses, kept_on=holding_grid)
    setpoints = {}
    for name, kw in powers_kw.items():
        off_kw = responses[name].off_kw
        moved_kw = _without_noise(kw - off_kw)
        is_running = name in running or name in holding_grid or moved_kw != 0
        sign = actual.plant.by_name[name].sign
        setpoints[name] = Setpoint(sign * (off_kw + moved_kw) or 0.0, is_running)
    short_kw = _without_noise(load_kw - sum(powers_kw.values()))
    return Dispatch(setpoints, surplus_kw=max(0.0, -short_kw), unserved_kw=max(0.0, short_kw))


def respond(
    load_kw: float, responses: Mapping[str, Response], kept_on: Collection[str] = ()
) -> Powers:
    """Meet the load as nearly as these assets can.

    One that would run below its least power is switched off or, if that leaves more load shed or
    more surplus, held at that power.
    """
    powers_kw = _balanced(load_kw, responses)
    settled = set(kept_on)
    while too_low := [
        n for n, kw in powers_kw.items() if _is_too_low(responses[n], kw) and n not in settled
    ]:
        name = too_low[0]
        settled.add(name)
        own = responses[name]
        options = [
            {**responses, name: Response(kw, off_kw=own.off_kw)}
            for kw in (own.off_kw, _least_running_kw(own, powers_kw[name]))
        ]
        responses = min(options, key=lambda each: _imbalance_kw(load_kw, each))
        powers_kw = _balanced(load_kw, responses)
    return powers_kw


def _is_too_low(response: Response, kw: float) -> bool:
    return _TOLERANCE_KW < abs(kw - response.off_kw) < response.least_kw - _TOLERANCE_KW


def _least_running_kw(response: Response, kw: float) -> float:
    """Its least power in the direction of `kw`, as far as its range goes."""
    reach_kw = [response.ordered_kw, *response.when_short.values(), *response.when_spare.values()]
    least_kw = response.off_kw + copysign(response.least_kw, kw - response.off_kw)
    return min(max(least_kw, min(reach_kw)), max(reach_kw))


def _imbalance_kw(load_kw: float, responses: Mapping[str, Response]) -> tuple[float, float]:
    """The load that is shed, and the surplus."""
    short_kw = _without_noise(load_kw - sum(_balanced(load_kw, responses).values()))
    return max(0.0, short_kw), max(0.0, -short_kw)


def _balanced(load_kw: float, responses: Mapping[str, Response]) -> Powers:
    """From the orders, go down the order of response until supply meets the load."""
    powers_kw = {name: each.ordered_kw for name, each in responses.items()}
    is_short = sum(powers_kw.values()) < load_kw
    direction = 1 if is_short else -1
    lines: dict[int, Powers] = {}
    for name, each in responses.items():
        for line, limit_kw in (each.when_short if is_short else each.when_spare).items():
            lines.setdefault(line, {})[name] = limit_kw
    for line in sorted(lines):
        needed_kw = max(0.0, direction * (load_kw - sum(powers_kw.values())))
        room_kw = {n: max(0.0, direction * (kw - powers_kw[n])) for n, kw in lines[line].items()}
        share = min(1.0, needed_kw / (sum(room_kw.values()) or 1.0))
        for name, kw in room_kw.items():
            powers_kw[name] += direction * share * kw
    return powers_kw


def _responses(actual: Problem, orders: Orders, running: Collection[str]) -> dict[str, Response]:
    """Those of every asset but the units that are at rest."""
    plant = actual.plant
    conditions = actual.conditions_in(0)
    ordered = {name: orders.to(name) for name in plant.by_name if name not in plant.units}
    ordered |= _unit_orders(actual, orders, running) | _capped_sources(actual, orders)
    follows = orders.policy.battery_mode == "follow"
    return {
        name: plant.by_name[name].response(actual.state[name], own, conditions[name], follows)
        for name, own in ordered.items()
    }


def _unit_orders(actual: Problem, orders: Orders, running: Collection[str]) -> dict[str, AssetStep]:
    """A unit that was not ordered shares the load of its twins, or runs at its minimum."""
    units = actual.plant.units
    by_group = {
        unit.group: orders.to(name) for name, unit in units.items() if orders.to(name).running
    }
    return {
        name: by_group.get(units[name].group, AssetStep(units[name].min_kw)) for name in running
    }


def _capped_sources(actual: Problem, orders: Orders) -> dict[str, AssetStep]:
    """Sun and wind give all that they can, whatever was forecast, up to the cap."""
    available_kw = actual.renewable_kw(0)
    cap_kw = orders.policy.renewable_cap_kw
    share = 1.0 if cap_kw is None or available_kw <= cap_kw else cap_kw / available_kw
    return {
        name: AssetStep(share * actual.conditions[name][0].available_kw)
        for name in actual.available_kw
    }


def _grid_formers(actual: Problem, orders: Orders) -> list[str]:
    """The converters that the orders have holding the grid, or else all that can."""
    able = [a.name for a in actual.plant.assets if a.forms_grid(actual.conditions[a.name][0])]
    return [name for name in able if orders.to(name).running] or able


def _without_noise(kw: float) -> float:
    return kw if abs(kw) > _TOLERANCE_KW else 0.0
