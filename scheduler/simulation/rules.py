"""The usual controller rules. They know what a plan would of the coming step, and nothing beyond.

Both take the cheapest line-up that holds the reserve. Load following then asks as little of the
diesels as it can. Cycle charging, once they must run, loads them fully until the battery is at
80%, though never at the cost of curtailment.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from scheduler.assets.battery.physics import Battery
from scheduler.assets.dump_load.physics import DumpLoad
from scheduler.assets.flexible_load.physics import FlexibleLoad
from scheduler.assets.genset.physics import Genset
from scheduler.assets.genset.pools import reluctance
from scheduler.core.errors import InputError
from scheduler.core.series import Floats
from scheduler.core.timegrid import HOUR
from scheduler.optimise.simulate import simulate
from scheduler.plant.asset import Setpoint
from scheduler.plant.problem import Problem
from scheduler.plant.schedule import Dispatch, Step

_CHARGED = 0.8  # of the way from the floor to the ceiling
_BATTERY_LEVELS = 100
_MOST_LINE_UPS = 5000


@dataclass
class Rule:
    """Load following, or with `cycle_charging` that rule."""

    cycle_charging: bool = False
    _charging: bool = False

    def orders(self, expected: Problem) -> Step:
        """The orders for a problem of one step."""
        decision = _Decision(expected)
        choice = decision.best(charge=False, fewest_units=0)
        if self.cycle_charging:
            wanted = self._charging or bool(choice.units)
            self._charging = wanted and decision.net_load_kw > 0 and not decision.is_charged()
            if self._charging:
                choice = decision.best(charge=True, fewest_units=1)
        return simulate(expected, [decision.dispatch(choice)])[0]


@dataclass(frozen=True)
class _Choice:
    shortfalls: tuple[float, ...]
    """Load, surplus, running units and reserve, in the order that the scheduler spares them."""
    cost: float
    units: list[Genset]
    unit_kw: dict[str, float]
    battery_kw: float
    curtailed_kw: float
    excess_kw: float


class _Decision:
    """One step. It tries every line-up at a fine range of battery powers."""

    def __init__(self, expected: Problem) -> None:
        self.problem, self.plant, self.state = expected, expected.plant, expected.state
        self.step = {name: steps[0] for name, steps in expected.conditions.items()}
        self.hours, self.renewable_kw = expected.grid.step_hours, expected.renewable_kw(0)
        self.timed_kw = {load.name: self._timer_kw(load) for load in self.plant.of(FlexibleLoad)}
        self.sheddable_kw = sum(
            self.timed_kw[f.name] for f in self.plant.of(FlexibleLoad) if f.sheddable
        )
        self.resting_kw = {b.name: b.resting_kw(self.step[b.name]) for b in self.plant.of(Battery)}
        own_use_kw = sum(self.timed_kw.values()) - sum(self.resting_kw.values())
        self.net_load_kw = expected.load_kw[0] + own_use_kw - self.renewable_kw
        self.dump_kw = sum(load.rated_kw for load in self.plant.of(DumpLoad))
        self.batteries = self.plant.of(Battery)
        self.ranges_kw = [b.range_kw(self.state[b.name], self.step[b.name]) for b in self.batteries]
        self.most_in_kw = sum(low_kw for low_kw, _ in self.ranges_kw)
        self.most_out_kw = sum(high_kw for _, high_kw in self.ranges_kw)

    def _timer_kw(self, load: FlexibleLoad) -> float:
        """A flexible load runs as on a timer: evenly through its hours, until it has its energy."""
        step, state = self.step[load.name], self.state[load.name]
        opened, closes = load.hours_at(step.start)
        need_kwh = load.energy_kwh_per_day - state.delivered_since(opened)
        if not load.limit_kw(step) or (
            need_kwh < 1e-3 and not 0 < state.hours_running < load.min_up_hours
        ):
            return 0.0
        return float(
            min(max(need_kwh / ((closes - step.start) / HOUR), load.min_kw), load.limit_kw(step))
        )

    def is_charged(self) -> bool:
        limits = {b.name: b.soc_limits(self.state[b.name].soh) for b in self.batteries}
        return all(
            self.state[name].soc >= low + _CHARGED * (high - low)
            for name, (low, high) in limits.items()
        )

    def best(self, *, charge: bool, fewest_units: int) -> _Choice:
        choices = (self._choice(units, fewest_units, charge=False) for units in self._line_ups())
        best = min(choices, key=lambda choice: (choice.shortfalls, round(choice.cost, 6)))
        return self._choice(best.units, fewest_units, charge=True) if charge else best

    def _line_ups(self) -> list[list[Genset]]:
        """Those that minimum times allow, less any that could not help by having one unit more."""
        groups: dict[str, list[Genset]] = {}
        booked = [unit for unit in self.plant.of(Genset) if self.step[unit.name].must_run]
        for unit in sorted(self.plant.of(Genset), key=lambda u: reluctance(u, self.state[u.name])):
            if self.step[unit.name].output_limit_kw and unit not in booked:
                groups.setdefault(unit.group, []).append(unit)
        options = [[booked], *(self._counts(units) for units in groups.values())]
        if prod(map(len, options)) > _MOST_LINE_UPS:
            raise InputError(
                "This fleet has too many line-ups for the rules. Choose other --policies."
            )
        return [[unit for units in each for unit in units] for each in product(*options)]

    def _counts(self, units: list[Genset]) -> list[list[Genset]]:
        held = [self.state[u.name].running for u in units if u.hours_held(self.state[u.name])]
        demand_kw = (
            self.net_load_kw + self.renewable_kw + self.problem.reserve_up_kw[0] - self.most_in_kw
        )
        enough = int(demand_kw / units[0].continuous_kw) + 2 + self.problem.units_needed[0]
        most = min(len(units) - held.count(False), max(enough, sum(held)))
        return [units[:count] for count in range(sum(held), most + 1)]

    def _choice(self, units: list[Genset], fewest_units: int, *, charge: bool) -> _Choice:
        rules, problem = self.plant.rules, self.problem
        least_kw, most_kw = sum(u.min_kw for u in units), sum(u.continuous_kw for u in units)
        reach_kw = sum(unit.rated_kw for unit in units) + self.sheddable_kw
        battery_kw = self._battery_levels_kw(least_kw, most_kw, alone=not units)
        up_kw, down_kw, at_risk_kw = self._battery_reserve_kw(battery_kw)
        left_kw, cushion_kw = self.net_load_kw - battery_kw, down_kw + self.dump_kw
        # Diesels run above their minimum, at the cost of curtailment, only for downward reserve.
        lift_kw = np.maximum(problem.reserve_down_kw[0] - cushion_kw, 0.0) * (
            not rules.pv_counts_down
        )
        lifted_kw = np.minimum(least_kw + lift_kw, left_kw + self.renewable_kw)
        diesel_kw = np.clip(np.maximum(left_kw, lifted_kw), least_kw, most_kw)
        curtailed_kw = np.clip(diesel_kw - left_kw, 0.0, self.renewable_kw)
        excess_kw = np.maximum(diesel_kw - left_kw - curtailed_kw, 0.0)

        held_down_kw = diesel_kw - least_kw + cushion_kw - np.minimum(excess_kw, self.dump_kw)
        held_down_kw += (self.renewable_kw - curtailed_kw) * rules.pv_counts_down
        up_short_kw = self._up_required_kw(units, curtailed_kw, at_risk_kw) - (
            reach_kw - diesel_kw + up_kw
        )
        short_kw = up_short_kw.clip(min=0) + (problem.reserve_down_kw[0] - held_down_kw).clip(min=0)
        missing = np.full_like(diesel_kw, max(problem.units_needed[0], fewest_units) - len(units))
        shortfalls = np.maximum(
            0.0, [left_kw - diesel_kw, excess_kw - self.dump_kw, missing, short_kw]
        ).round(3)

        aim = battery_kw if charge else diesel_kw
        pick = np.lexsort((aim, (curtailed_kw + excess_kw).round(3), *shortfalls[::-1]))[0]
        unit_kw = _merit_order_kw(units, float(diesel_kw[pick]))
        cost = self._cost(units, unit_kw, float(curtailed_kw[pick]))
        powers_kw = (float(kw[pick]) for kw in (battery_kw, curtailed_kw, excess_kw))
        return _Choice(tuple(shortfalls[:, pick]), cost, units, unit_kw, *powers_kw)

    def _up_required_kw(
        self, units: list[Genset], curtailed_kw: Floats, at_risk_kw: Floats
    ) -> Floats:
        largest_kw = max((u.rated_kw for u in units if self.plant.rules.n_minus_1), default=0.0)
        problem, at_risk_kw = self.problem, np.maximum(at_risk_kw, largest_kw)
        firm_kw = np.maximum(problem.for_errors_kw(0, np.inf), at_risk_kw)
        required_kw: Floats = np.maximum(problem.reserve_up_kw[0] - curtailed_kw, firm_kw)
        if swing_kw := problem.swing_in(0):
            left_kw = np.maximum(problem.left_at_peak_kw(0), at_risk_kw)
            return np.maximum(required_kw, swing_kw - curtailed_kw + left_kw)
        return required_kw

    def _battery_levels_kw(self, least_kw: float, most_kw: float, *, alone: bool) -> Floats:
        exact_kw = [0.0, self.net_load_kw - least_kw, self.net_load_kw - most_kw]
        levels = np.append(
            np.linspace(self.most_in_kw, self.most_out_kw, _BATTERY_LEVELS), exact_kw
        )
        levels = levels.clip(self.most_in_kw, self.most_out_kw)
        smallest_kw = 0.0 if alone else sum(battery.least_power_kw for battery in self.batteries)
        usable: Floats = levels[(levels == 0) | (abs(levels) >= smallest_kw)]
        return usable

    def _shares_kw(self, battery_kw: Floats) -> list[Floats]:
        """Each battery gives the same share of what it could."""
        return [
            battery_kw
            * np.where(battery_kw < 0, low / (self.most_in_kw or 1), high / (self.most_out_kw or 1))
            for low, high in self.ranges_kw
        ]

    def _battery_reserve_kw(self, battery_kw: Floats) -> tuple[Floats, Floats, Floats]:
        """Up, down, and what the loss of one battery would call for."""
        up_kw, down_kw, at_risk_kw = np.zeros((3, len(battery_kw)))
        for battery, kw in zip(self.batteries, self._shares_kw(battery_kw), strict=True):
            state, losses = self.state[battery.name], battery.discharge.losses
            loss_kw = np.interp(abs(kw) / battery.rated_kw, losses.x, losses.y) * battery.rated_kw
            soc = state.soc - (kw + loss_kw * (kw != 0)) * self.hours / battery.energy_kwh
            socs = np.minimum(soc, state.soc), np.maximum(soc, state.soc)
            up, down = battery.reserve_kw(
                kw, *socs, state.soh, self.step[battery.name], self.plant.rules
            )
            up_kw, down_kw = up_kw + up, down_kw + down
            at_risk_kw = np.maximum(at_risk_kw, (kw + up) * self.plant.rules.n_minus_1_batteries)
        return up_kw, down_kw, at_risk_kw

    def _cost(
        self, units: list[Genset], unit_kw: Mapping[str, float], curtailed_kw: float
    ) -> float:
        per_hour = sum(unit.cost_per_hour.at(unit_kw[unit.group]) for unit in units)
        per_hour += self.plant.curtailment_cost_per_kwh * curtailed_kw
        starts = sum(unit.start_cost for unit in units if not self.state[unit.name].running)
        return per_hour * self.hours + starts

    def dispatch(self, choice: _Choice) -> Dispatch:
        """The choice as a setpoint for each asset."""
        kept = 1 - choice.curtailed_kw / (self.renewable_kw or 1.0)
        powers_kw = {
            name: kept * self.step[name].available_kw for name in self.problem.available_kw
        }
        powers_kw |= {d.name: min(choice.excess_kw, d.rated_kw) for d in self.plant.of(DumpLoad)}
        shares_kw = self._shares_kw(np.array([choice.battery_kw]))
        powers_kw |= {b.name: float(kw[0]) for b, kw in zip(self.batteries, shares_kw, strict=True)}
        setpoints = {
            name: Setpoint(kw + self.resting_kw.get(name, 0.0), running=kw != 0)
            for name, kw in (powers_kw | self.timed_kw).items()
        }
        setpoints |= {u.name: Setpoint(choice.unit_kw[u.group], running=True) for u in choice.units}
        return Dispatch(setpoints)


def _merit_order_kw(units: list[Genset], diesel_kw: float) -> dict[str, float]:
    """Each running group's output a unit: all at their minimum, then the cheapest kWh first."""
    groups = {unit.group: unit for unit in units}
    unit_kw = {name: unit.min_kw for name, unit in groups.items()}
    left_kw = diesel_kw - sum(unit.min_kw for unit in units)
    segments = [
        (slope, end_kw, name)
        for name, unit in groups.items()
        for (_, slope), end_kw in zip(
            unit.cost_per_hour.lines(), unit.cost_per_hour.x[1:], strict=True
        )
    ]
    for _, end_kw, name in sorted(segments):
        count = sum(unit.group == name for unit in units)
        more_kw = max(
            0.0, min(min(end_kw, groups[name].continuous_kw) - unit_kw[name], left_kw / count)
        )
        unit_kw[name] += more_kw
        left_kw -= more_kw * count
    return unit_kw
