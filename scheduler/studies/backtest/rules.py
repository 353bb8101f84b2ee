"""The usual controller rules. They see the step's true load and sun, but nothing beyond it.

Both take the cheapest line-up that holds the reserve. Load following then asks as little of the
diesels as it can. Cycle charging, once they must run, loads them fully until the battery is at
80%, though never at the cost of curtailing PV.
"""

from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.series import Floats
from scheduler.studies.backtest.expectations import Expectations
from scheduler.studies.backtest.plant import Orders, SimulatedPlant, merit_order_kw

_CHARGED = 0.8  # of the way from the floor to the ceiling
_BATTERY_LEVELS = 100
_MOST_LINE_UPS = 5000


@dataclass(frozen=True)
class _Choice:
    shortfalls: tuple[float, ...]
    """Load, surplus, running units and reserve, in the order that the scheduler spares them."""
    cost: float
    orders: Orders


@dataclass(frozen=True, eq=False)
class _Options:
    """What one line-up would do at each of several battery powers."""

    battery_kw: Floats
    diesel_kw: Floats
    curtailed_kw: Floats
    waste_kw: Floats
    unserved_kw: Floats
    surplus_kw: Floats
    reserve_short_kw: Floats


def run_rule(plant: SimulatedPlant, expected: Expectations, *, cycle_charging: bool) -> None:
    if prod(group.count + 1 for group in plant.plant.groups) > _MOST_LINE_UPS:
        raise InputError("This fleet has too many line-ups for the rules. Choose other --policies.")
    charging = False
    for up_kw, down_kw in zip(expected.reserve_up_kw, expected.reserve_down_kw, strict=True):
        controller = _Controller(plant, float(up_kw), float(down_kw))
        orders = controller.best(charge=False, fewest_units=0).orders
        if cycle_charging:
            wanted = charging or any(orders.counts.values())
            charging = wanted and controller.net_load_kw > 0 and not controller.is_charged()
            if charging:
                orders = controller.best(charge=True, fewest_units=1).orders
        plant.run(orders)


class _Controller:
    """One step's decision. It tries every line-up at a fine range of battery powers."""

    def __init__(self, simulated: SimulatedPlant, up_kw: float, down_kw: float) -> None:
        self.simulated, self.plant = simulated, simulated.plant
        self.up_kw, self.down_kw = up_kw, down_kw
        index, period = len(simulated.steps), simulated.period
        self.hours, self.pv_kw = period.grid.step_hours, float(period.pv_kw[index])
        self.net_load_kw = float(period.load_kw[index]) - self.pv_kw
        self.battery_range_kw = simulated.battery_range_kw()

    def is_charged(self) -> bool:
        battery, state = self.plant.battery, self.simulated.state.battery
        if not (battery and state):
            return True
        floor, ceiling = battery.soc_limits(state.soh)
        return state.soc >= floor + _CHARGED * (ceiling - floor)

    def best(self, *, charge: bool, fewest_units: int) -> _Choice:
        groups = self.plant.groups
        ranges = [self.simulated.count_range(group) for group in groups]
        line_ups = [
            {group.name: count for group, count in zip(groups, counts, strict=True)}
            for counts in product(*(range(fewest, most + 1) for fewest, most in ranges))
        ]
        choices = [self._choice(counts, fewest_units, charge=False) for counts in line_ups]
        best = min(choices, key=lambda choice: (choice.shortfalls, choice.cost))
        return self._choice(dict(best.orders.counts), fewest_units, charge=True) if charge else best

    def _choice(self, counts: dict[str, int], fewest_units: int, *, charge: bool) -> _Choice:
        options = self._options(counts)
        units_short = max(self.plant.units_needed(np.inf), fewest_units) - sum(counts.values())
        missing_units = np.full_like(options.diesel_kw, units_short)
        by_kind = [options.unserved_kw, options.surplus_kw, missing_units, options.reserve_short_kw]
        shortfalls = np.maximum(0.0, by_kind).round(3)
        aim = options.battery_kw if charge else options.diesel_kw
        pick = np.lexsort((aim, options.waste_kw.round(3), *shortfalls[::-1]))[0]
        diesel_kw, curtailed_kw = float(options.diesel_kw[pick]), float(options.curtailed_kw[pick])
        battery_kw, pv_limit_kw = float(options.battery_kw[pick]), self.pv_kw - curtailed_kw
        orders = Orders(counts, diesel_kw, battery_kw, pv_limit_kw, self.up_kw, self.down_kw)
        cost = self._cost(counts, diesel_kw, curtailed_kw)
        return _Choice(tuple(shortfalls[:, pick]), cost, orders)

    def _options(self, counts: dict[str, int]) -> _Options:
        plant = self.plant
        running = [group for group in plant.groups if counts[group.name]]
        least_kw = sum(group.min_kw * counts[group.name] for group in running)
        most_kw = sum(group.max_kw * counts[group.name] for group in running)
        at_risk_kw = max((g.max_kw for g in running if plant.rules.n_minus_1), default=0.0)

        battery_kw = self._battery_levels_kw(least_kw, most_kw)
        battery_up_kw, battery_down_kw = self._battery_reserve_kw(battery_kw)
        left_kw, cushion_kw = self.net_load_kw - battery_kw, battery_down_kw + plant.dump_load_kw
        # Diesels run above their minimum, at the cost of PV, only to hold downward reserve.
        lift_kw = 0.0 if plant.rules.pv_counts_down else np.maximum(self.down_kw - cushion_kw, 0.0)
        lifted_kw = np.minimum(least_kw + lift_kw, left_kw + self.pv_kw)
        diesel_kw = np.clip(np.maximum(left_kw, lifted_kw), least_kw, most_kw)
        curtailed_kw = np.clip(diesel_kw - left_kw, 0.0, self.pv_kw)
        excess_kw = np.maximum(diesel_kw - left_kw - curtailed_kw, 0.0)

        held_down_kw = diesel_kw - least_kw + cushion_kw - np.minimum(excess_kw, plant.dump_load_kw)
        held_down_kw += (self.pv_kw - curtailed_kw) * plant.rules.pv_counts_down
        up_short_kw = max(self.up_kw, at_risk_kw) - (most_kw - diesel_kw + battery_up_kw)
        return _Options(
            battery_kw=battery_kw,
            diesel_kw=diesel_kw,
            curtailed_kw=curtailed_kw,
            waste_kw=curtailed_kw + excess_kw,
            unserved_kw=left_kw - diesel_kw,
            surplus_kw=excess_kw - plant.dump_load_kw,
            reserve_short_kw=up_short_kw.clip(min=0) + (self.down_kw - held_down_kw).clip(min=0),
        )

    def _battery_levels_kw(self, least_kw: float, most_kw: float) -> Floats:
        if not self.plant.battery:
            return np.zeros(1)
        exact_kw = [0.0, self.net_load_kw - least_kw, self.net_load_kw - most_kw]
        levels = np.append(np.linspace(*self.battery_range_kw, _BATTERY_LEVELS), exact_kw)
        levels = levels.clip(*self.battery_range_kw)
        usable: Floats = levels[(levels == 0) | (abs(levels) >= self.plant.battery.least_power_kw)]
        return usable

    def _battery_reserve_kw(self, battery_kw: Floats) -> tuple[Floats, Floats]:
        battery, state = self.plant.battery, self.simulated.state.battery
        if not (battery and state):
            return np.zeros(1), np.zeros(1)
        losses = battery.discharge.losses
        loss_kw = (
            np.interp(abs(battery_kw) / battery.power_kw, losses.x, losses.y) * battery.power_kw
        )
        soc = (
            state.soc - (battery_kw + loss_kw * (battery_kw != 0)) * self.hours / battery.energy_kwh
        )
        floor, ceiling = battery.soc_limits(state.soh)
        kw_per_soc = battery.energy_kwh / self.plant.rules.duration_hours
        up_kw = (np.minimum(soc, state.soc) - floor) * kw_per_soc / battery.drawn_per_kwh_out
        down_kw = (ceiling - np.maximum(soc, state.soc)) * kw_per_soc / battery.stored_per_kwh_in
        return (
            np.maximum(0.0, np.minimum(battery.discharge.limit_kw - battery_kw, up_kw)),
            np.maximum(0.0, np.minimum(battery.charge.limit_kw + battery_kw, down_kw)),
        )

    def _cost(self, counts: dict[str, int], diesel_kw: float, curtailed_kw: float) -> float:
        cost = self.plant.curtailment_cost_per_kwh * curtailed_kw * self.hours
        for group, unit_kw in merit_order_kw(self.plant, counts, diesel_kw):
            were_running = sum(self.simulated.state.units[n].running for n in group.unit_names)
            cost += counts[group.name] * group.cost_per_hour.at(unit_kw) * self.hours
            cost += max(0, counts[group.name] - were_running) * group.start_cost
        return cost
