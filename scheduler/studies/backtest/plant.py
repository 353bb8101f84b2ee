"""The simulated plant: it meets the real load and sun with the true losses and ageing."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from scheduler.core.observation import Observation
from scheduler.core.timegrid import Grid
from scheduler.optimise.pools import Pool, name_units
from scheduler.optimise.problem import Problem
from scheduler.optimise.schedule import Setpoints, Step
from scheduler.optimise.simulate import take_step
from scheduler.plant.equipment import Plant
from scheduler.plant.generators import GeneratorGroup
from scheduler.plant.state import PlantState
from scheduler.studies.backtest.period import Period

_TOLERANCE_KW = 1e-3


@dataclass(frozen=True)
class Orders:
    """What a policy asks of one step."""

    counts: Mapping[str, int]
    """How many units of each group are to run."""
    diesel_kw: float
    battery_kw: float
    pv_limit_kw: float
    reserve_up_kw: float
    reserve_down_kw: float


@dataclass
class SimulatedPlant:
    plant: Plant
    state: PlantState
    period: Period
    steps: list[Step] = field(default_factory=list)
    unplanned_starts: int = 0

    def observation(self) -> Observation:
        signals = {name: {"running": float(u.running)} for name, u in self.state.units.items()}
        if battery := self.state.battery:
            signals["battery"] = {"soc": battery.soc, "soh": battery.soh}
        return Observation(self.period.grid.time(len(self.steps)), signals)

    def count_range(self, group: GeneratorGroup) -> tuple[int, int]:
        """The fewest and most units that minimum times allow in the coming step."""
        units = (self.state.units[name] for name in group.unit_names)
        held = [unit.running for unit in units if unit.hours_held(group) > 0]
        return sum(held), group.count - (len(held) - sum(held))

    def battery_range_kw(self) -> tuple[float, float]:
        """The power that the battery can keep up for the coming step, charging and discharging."""
        battery, state = self.plant.battery, self.state.battery
        if not (battery and state):
            return 0.0, 0.0
        floor, ceiling = battery.soc_limits(state.soh)
        kw_per_soc = battery.energy_kwh / self.period.grid.step_hours
        limits = []
        for sign, converter, room in (
            (-1, battery.charge, ceiling - state.soc),
            (1, battery.discharge, state.soc - floor),
        ):
            lowest = battery.least_power_kw / battery.power_kw
            curve = converter.losses.between(lowest, converter.limit_kw / battery.power_kw)
            stored_kw = battery.power_kw * (np.array(curve.x) + sign * np.array(curve.y))
            share = np.interp(room * kw_per_soc, stored_kw, curve.x, left=0.0)
            limits.append(sign * float(share) * battery.power_kw)
        return limits[0], limits[1]

    def run(self, orders: Orders) -> None:
        """Live through one step. Units are started beyond the orders only to avoid shedding."""
        counts = {}
        for group in self.plant.groups:
            fewest, most = self.count_range(group)
            counts[group.name] = min(max(orders.counts.get(group.name, 0), fewest), most)
        setpoints = self._balanced(counts, orders)
        while setpoints.unserved_kw > _TOLERANCE_KW and (spare := self._spare(counts, setpoints)):
            counts[spare.name] += 1
            self.unplanned_starts += 1
            setpoints = self._balanced(counts, orders)
        index, period = len(self.steps), self.period
        problem = Problem(
            self.plant,
            self.state,
            Grid(period.grid.time(index), period.grid.step, 1),
            (float(period.load_kw[index]),),
            (float(period.pv_kw[index]),),
            (orders.reserve_up_kw,),
            (orders.reserve_down_kw,),
        )
        step, self.state = take_step(problem, 0, self.state, setpoints)
        self.steps.append(step)

    def _spare(self, counts: Mapping[str, int], short: Setpoints) -> GeneratorGroup | None:
        """The smallest free unit that makes up the shortfall, or else the largest."""
        free = [g for g in self.plant.groups if counts[g.name] < self.count_range(g)[1]]
        enough = [group for group in free if group.max_kw >= short.unserved_kw]
        by_size = sorted(enough or free, key=lambda group: group.max_kw)
        return by_size[0 if enough else -1] if free else None

    def _balanced(self, counts: Mapping[str, int], orders: Orders) -> Setpoints:
        index, plant = len(self.steps), self.plant
        load_kw, pv_kw = float(self.period.load_kw[index]), float(self.period.pv_kw[index])
        if not any(counts.values()) and not plant.battery_forms_grid(np.inf):
            return Setpoints({}, curtailed_kw=pv_kw, unserved_kw=load_kw)
        least_kw = sum(group.min_kw * counts[group.name] for group in plant.groups)
        most_kw = sum(group.max_kw * counts[group.name] for group in plant.groups)
        charge_kw, discharge_kw = self.battery_range_kw()

        battery_kw = min(max(orders.battery_kw, charge_kw), discharge_kw)
        diesel_kw = min(max(orders.diesel_kw, least_kw), most_kw)
        # Curtailed PV is the first thing to call on: it is free.
        used_kw = min(pv_kw, max(orders.pv_limit_kw, load_kw - battery_kw - diesel_kw))
        diesel_kw = min(max(load_kw - used_kw - battery_kw, least_kw), most_kw)
        battery_kw = min(max(load_kw - used_kw - diesel_kw, charge_kw), discharge_kw)
        excess_kw = used_kw + diesel_kw + battery_kw - load_kw
        cut_kw = min(max(excess_kw, 0.0), used_kw)
        dump_kw = min(max(excess_kw - cut_kw, 0.0), plant.dump_load_kw)
        return Setpoints(
            running_kw=self._shared(counts, diesel_kw),
            battery_kw=_without_noise(battery_kw),
            curtailed_kw=_without_noise(pv_kw - used_kw + cut_kw),
            dump_kw=_without_noise(dump_kw),
            surplus_kw=_without_noise(max(excess_kw - cut_kw - dump_kw, 0.0)),
            unserved_kw=_without_noise(max(-excess_kw, 0.0)),
        )

    def _shared(self, counts: Mapping[str, int], diesel_kw: float) -> dict[str, float]:
        running_kw: dict[str, float] = {}
        for group, kw in merit_order_kw(self.plant, counts, diesel_kw):
            pool = Pool(group, {name: self.state.units[name] for name in group.unit_names}, ())
            (names,) = name_units(pool, [counts[group.name]], [self.period.grid.step_hours])
            running_kw |= dict.fromkeys(names, kw)
        return running_kw


def merit_order_kw(
    plant: Plant, counts: Mapping[str, int], diesel_kw: float
) -> list[tuple[GeneratorGroup, float]]:
    """Each running group's output a unit: all at their minimum, then the cheapest kWh first."""
    groups = [group for group in plant.groups if counts[group.name]]
    unit_kw = {group.name: group.min_kw for group in groups}
    left_kw = diesel_kw - sum(group.min_kw * counts[group.name] for group in groups)
    segments = [
        (slope, end_kw, group.name)
        for group in groups
        for (_, slope), end_kw in zip(
            group.cost_per_hour.lines(), group.cost_per_hour.x[1:], strict=True
        )
    ]
    for _, end_kw, name in sorted(segments):
        more_kw = max(0.0, min(end_kw - unit_kw[name], left_kw / counts[name]))
        unit_kw[name] += more_kw
        left_kw -= more_kw * counts[name]
    return [(group, unit_kw[group.name]) for group in groups]


def _without_noise(kw: float) -> float:
    return kw if abs(kw) > _TOLERANCE_KW else 0.0
