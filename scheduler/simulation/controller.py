"""The controller of docs/controller.md: it meets the real load under one step's orders."""

from collections.abc import Mapping, Sequence

from scheduler.assets.battery.physics import Battery
from scheduler.assets.dump_load.physics import DumpLoad
from scheduler.assets.flexible_load.physics import FlexibleLoad
from scheduler.assets.genset.physics import Genset
from scheduler.plant.asset import Setpoint, figure
from scheduler.plant.problem import Problem
from scheduler.plant.schedule import Dispatch, Step

TOLERANCE_KW = 1e-3

Powers = dict[str, float]
"""Each asset's power into the bus, in kW; a battery's is that of its converter."""


def control(actual: Problem, orders: Step, units: Sequence[Genset]) -> Dispatch:
    """What the plant does with these units running. `actual` is one step as it really is."""
    if not (units or actual.grid_formers[0]):
        return Dispatch({}, unserved_kw=actual.load_kw[0])
    batteries = actual.plant.of(Battery)
    controller = _Controller(actual, orders, units, batteries)
    dispatch = controller.dispatch()
    idle = [b for b in batteries if units and 0 < abs(controller.kw[b.name]) < b.least_power_kw]
    if idle:  # a converter would lose more than that
        rested = _Controller(
            actual, orders, units, [b for b in batteries if b not in idle]
        ).dispatch()
        return rested if rested.unserved_kw <= dispatch.unserved_kw else dispatch
    return dispatch


class _Controller:
    def __init__(
        self, actual: Problem, orders: Step, units: Sequence[Genset], batteries: Sequence[Battery]
    ) -> None:
        self.actual, self.plant, self.orders = actual, actual.plant, orders
        self.units, self.batteries = units, batteries
        self.step = {name: steps[0] for name, steps in actual.conditions.items()}
        self.resting = {b.name: b.resting_kw(self.step[b.name]) for b in actual.plant.of(Battery)}
        self.follows = orders.policy.battery_mode == "follow"
        ranges = {b.name: b.range_kw(actual.state[b.name], self.step[b.name]) for b in batteries}
        self.charging = {name: low_kw for name, (low_kw, _) in ranges.items()}
        self.discharging = {name: high_kw for name, (_, high_kw) in ranges.items()}
        self.to_floor = self._down_to_floor() if self.follows else self.discharging
        self.kw = self._ordered_loads() | self._capped_sources()
        self.kw |= self._ordered_units() | self._ordered_batteries()

    def dispatch(self) -> Dispatch:
        for targets in self._when_short():
            self._move(targets, 1)
        for load in self.plant.of(FlexibleLoad):
            if load.sheddable and self._short_kw() > TOLERANCE_KW:
                left_kw = -self.kw[load.name] - self._short_kw()
                self.kw[load.name] = -left_kw if left_kw >= load.min_kw else 0.0
        for targets in self._when_spare():
            self._move(targets, -1)
        short_kw = self._short_kw()
        return Dispatch(
            {name: self._setpoint(name) for name in self.resting | self.kw},
            surplus_kw=_without_noise(max(-short_kw, 0.0)),
            unserved_kw=_without_noise(max(short_kw, 0.0)),
        )

    def _when_short(self) -> list[Powers]:
        """What is called on, in order, and how far each may go."""
        return [
            {load.name: 0.0 for load in self.plant.of(DumpLoad)},
            {name: self.step[name].available_kw for name in self.actual.available_kw},
            self.to_floor if self.follows else {},
            {unit.name: unit.continuous_kw for unit in self.units},
            self.discharging,
            {unit.name: unit.rated_kw for unit in self.units},
        ]

    def _when_spare(self) -> list[Powers]:
        return [
            self.charging if self.follows else {},
            {unit.name: unit.min_kw for unit in self.units},
            self.charging,
            dict.fromkeys(self.actual.available_kw, 0.0),
            {d.name: -d.limit_kw(self.step[d.name]) for d in self.plant.of(DumpLoad)},
        ]

    def _move(self, targets: Mapping[str, float], sign: int) -> None:
        """Close the imbalance as far as these assets can, each by the same share of its room."""
        if (needed_kw := sign * self._short_kw()) <= 0:
            return
        room = {name: max(0.0, sign * (kw - self.kw[name])) for name, kw in targets.items()}
        share = min(1.0, needed_kw / (sum(room.values()) or 1.0))
        for name, room_kw in room.items():
            self.kw[name] += sign * share * room_kw

    def _short_kw(self) -> float:
        return self.actual.load_kw[0] - sum(self.kw.values()) - sum(self.resting.values())

    def _ordered_kw(self, name: str) -> float:
        return self.orders.assets[name].power_kw if name in self.orders.assets else 0.0

    def _ordered_loads(self) -> Powers:
        loads = (asset.name for asset in self.plant.assets if asset.sign < 0)
        return {n: -min(self._ordered_kw(n), self.step[n].intake_limit_kw) for n in loads}

    def _capped_sources(self) -> Powers:
        available_kw, cap_kw = self.actual.renewable_kw(0), self.orders.policy.renewable_cap_kw
        share = 1.0 if cap_kw is None or available_kw <= cap_kw else cap_kw / available_kw
        return {name: share * self.step[name].available_kw for name in self.actual.available_kw}

    def _ordered_units(self) -> Powers:
        """A unit that was not ordered shares the load of its twins, or runs at its minimum."""
        told = self.orders.running
        by_group = {
            u.group: self._ordered_kw(u.name) for u in self.plant.of(Genset) if u.name in told
        }
        return {unit.name: by_group.get(unit.group, unit.min_kw) for unit in self.units}

    def _ordered_batteries(self) -> Powers:
        return {
            name: min(max(self._ordered_kw(name) - self.resting[name], low_kw), self.to_floor[name])
            for name, low_kw in self.charging.items()
        }

    def _down_to_floor(self) -> Powers:
        return {
            b.name: b.range_kw(
                self.actual.state[b.name],
                self.step[b.name],
                figure(self.orders.assets[b.name], "soc_floor"),
            )[1]
            for b in self.batteries
        }

    def _setpoint(self, name: str) -> Setpoint:
        asset = self.plant.by_name[name]
        kw = _without_noise(asset.sign * self.kw.get(name, 0.0))
        holds_grid = not self.units and name in self._grid_formers()
        return Setpoint(kw + self.resting.get(name, 0.0), asset.is_unit or holds_grid or kw != 0)

    def _grid_formers(self) -> list[str]:
        """The converters that the orders have holding the grid, or else all that can."""
        able = [b.name for b in self.batteries if b.forms_grid(self.step[b.name])]
        return [name for name in able if self.orders.assets[name].running] or able


def _without_noise(kw: float) -> float:
    return kw if abs(kw) > TOLERANCE_KW else 0.0
