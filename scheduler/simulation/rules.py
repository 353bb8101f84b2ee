"""The usual controller rules. They know what a plan would of the coming step, and nothing beyond.

Both take the cheapest line-up that holds the reserve. Load following then asks as little of the
diesels as it can. Cycle charging, once they must run, loads them fully until the battery is at
80%, though never at the cost of curtailment. Other loads run as on a timer, or on what is spare.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from scheduler.core.series import Floats
from scheduler.optimise.simulate import simulate
from scheduler.plant.asset import AnyAsset, AssetStep, Contribution, Setpoint
from scheduler.plant.problem import Problem
from scheduler.plant.response import Response, WhenSpare
from scheduler.plant.schedule import Dispatch, Step
from scheduler.plant.storage import StorageTogether
from scheduler.simulation.controller import respond
from scheduler.simulation.line_ups import LineUp, cost_per_hour, line_ups, merit_order_kw

_CHARGED = 0.8  # of the way from the floor to the ceiling
_BATTERY_LEVELS = 100


@dataclass
class Rule:
    """Load following, or with `cycle_charging` that rule."""

    cycle_charging: bool = False
    _charging: bool = False

    def orders(self, expected: Problem) -> Step:
        """The orders for a problem of one step."""
        decision = _Decision(expected)
        choice = decision.best(fewest_units=0)
        if self.cycle_charging:
            engines_run = self._charging or bool(choice.units)
            self._charging = engines_run and decision.net_load_kw > 0 and not _is_charged(expected)
            if self._charging:
                choice = decision.choice(decision.best(fewest_units=1).units, 1, charge=True)
        return simulate(expected, [decision.dispatch(choice)])[0]


@dataclass(frozen=True)
class _Choice:
    """One line-up, at the battery power that suits it best."""

    shortfalls: tuple[float, ...]
    """Load, surplus, running units and reserve, in the order that the scheduler spares them."""
    cost: float
    units: LineUp
    unit_kw: dict[str, float]
    """By group."""
    battery_kw: float
    kept_free_kw: float
    """The room in boilers and the like that must stay unused, as downward reserve."""


class _Dispatchable:
    """The assets that are neither units, storage nor renewables, as they run with no plan."""

    def __init__(self, expected: Problem) -> None:
        self._problem = expected
        self._responses: dict[str, Response] = {}
        self._loads_up_kw = 0.0
        self._sources_up_kw = 0.0
        self._source_room_kw: dict[str, float] = {}
        self._sink_room_kw: dict[str, float] = {}
        self.dump_kw = 0.0
        """What can still be taken once sun and wind are curtailed."""
        for asset in expected.dispatchable:
            self._add(asset)
        self.power_kw = sum(each.ordered_kw for each in self._responses.values())
        self.sources_kw = sum(self._source_room_kw.values())
        """What more the sources could give."""
        self.sinks_kw = sum(self._sink_room_kw.values())
        """What more can be taken before anything is curtailed, by loads that count as reserve."""

    def _add(self, asset: AnyAsset) -> None:
        name = asset.name
        state = self._problem.state[name]
        step = self._problem.conditions[name][0]
        timed_kw = asset.unplanned_kw(state, step)
        response = asset.response(state, AssetStep(timed_kw, timed_kw > 0), step, False)
        reserve = self._contribution(name, timed_kw)
        if asset.sign > 0:
            self._sources_up_kw += reserve.up_kw
            self._source_room_kw[name] = (
                max(response.when_short.values(), default=timed_kw) - timed_kw
            )
            self._responses[name] = response
            return
        self._loads_up_kw += reserve.up_kw
        self._responses[name] = replace(response, when_short={})  # a rule plans to shed no load
        if any(line > WhenSpare.CURTAILMENT for line in response.when_spare):
            self.dump_kw += reserve.down_kw
        else:
            self._sink_room_kw[name] = reserve.down_kw

    def responses(self, kept_free_kw: float) -> dict[str, Response]:
        """Each one's, with that much of the sinks' room held back."""
        responses = dict(self._responses)
        for name, room_kw in self._sink_room_kw.items():
            free_kw = kept_free_kw * room_kw / (self.sinks_kw or 1.0)
            when_spare = {line: kw + free_kw for line, kw in responses[name].when_spare.items()}
            responses[name] = replace(responses[name], when_spare=when_spare)
        return responses

    def up_kw(self, given_kw: Floats) -> Floats:
        """Their upward reserve, once the sources give that much more."""
        return self._loads_up_kw + np.maximum(self._sources_up_kw - given_kw, 0.0)

    def cost(self, given_kw: float) -> float:
        """What the sources cost when they give that much more, each the same share of its room."""
        share = given_kw / (self.sources_kw or 1.0)
        powers_kw = {
            n: self._responses[n].ordered_kw + share * kw for n, kw in self._source_room_kw.items()
        }
        return sum(self._contribution(name, kw).cost.total for name, kw in powers_kw.items())

    def _contribution(self, name: str, kw: float) -> Contribution:
        return self._problem.contribution(name, 0, self._problem.state, Setpoint(kw, kw > 0))


class _Decision:
    """One step. It tries every line-up at a fine range of battery powers."""

    def __init__(self, expected: Problem) -> None:
        self.problem = expected
        self.plant = expected.plant
        self.state = expected.state
        self.conditions = expected.conditions_in(0)
        self.renewable_kw = expected.renewable_kw(0)
        self.others = _Dispatchable(expected)
        self.storage = StorageTogether(self.plant.storage, self.state, self.conditions)
        supplied_kw = self.renewable_kw + self.others.power_kw + self.storage.resting_kw
        self.net_load_kw = expected.load_kw[0] - supplied_kw

    def best(self, fewest_units: int) -> _Choice:
        demand_kw = self.net_load_kw + self.renewable_kw - self.storage.lowest_kw
        demand_kw += self.problem.reserve_up_kw[0]
        choices = (self.choice(units, fewest_units) for units in line_ups(self.problem, demand_kw))
        return min(choices, key=lambda choice: (choice.shortfalls, round(choice.cost, 6)))

    def choice(self, units: LineUp, fewest_units: int, *, charge: bool = False) -> _Choice:
        """With the least shortfall and waste: least diesel, or with `charge` most stored."""
        trial = _Trial(self, units)
        missing = max(self.problem.units_needed[0], fewest_units) - len(units)
        missing_units = np.full_like(trial.battery_kw, missing)
        shortfalls = [
            trial.lacking_kw,
            trial.excess_kw - self.others.dump_kw,
            missing_units,
            trial.reserve_short_kw(),
        ]
        shortfalls = list(np.maximum(0.0, shortfalls).round(3))
        wasted_kw = (trial.curtailed_kw + trial.excess_kw).round(3)
        aim_kw = trial.battery_kw if charge else trial.diesel_kw + trial.sources_kw
        best = np.lexsort((aim_kw, wasted_kw, *shortfalls[::-1]))[0]
        unit_kw = merit_order_kw(units, float(trial.diesel_kw[best]))
        cost = self._cost(units, unit_kw, float(trial.curtailed_kw[best]))
        cost += self.others.cost(float(trial.sources_kw[best]))
        least_shortfalls = tuple(each[best] for each in shortfalls)
        battery_kw = float(trial.battery_kw[best])
        kept_free_kw = float(trial.kept_free_kw[best])
        return _Choice(least_shortfalls, cost, units, unit_kw, battery_kw, kept_free_kw)

    def _cost(self, units: LineUp, unit_kw: Mapping[str, float], curtailed_kw: float) -> float:
        per_hour = cost_per_hour(units, unit_kw)
        per_hour += self.plant.curtailment_cost_per_kwh * curtailed_kw
        starts = sum(unit.start_cost for unit in units if not self.state[unit.name].running)
        return per_hour * self.problem.grid.step_hours + starts

    def dispatch(self, choice: _Choice) -> Dispatch:
        """The choice as setpoints. What it leaves over or short goes by the order of response."""
        setpoints = {u.name: Setpoint(choice.unit_kw[u.group], running=True) for u in choice.units}
        shares_kw = self.storage.shares_kw(choice.battery_kw)
        for store, kw in zip(self.plant.storage, map(float, shares_kw), strict=True):
            resting_kw = store.resting_kw(self.conditions[store.name])
            setpoints[store.name] = Setpoint(kw + resting_kw, running=kw != 0)
        responses = self.others.responses(choice.kept_free_kw)
        for name in self.problem.available_kw:
            step = self.conditions[name]
            uncapped = AssetStep(step.available_kw)
            responses[name] = self.plant.by_name[name].response(None, uncapped, step, False)
        left_kw = self.problem.load_kw[0] - sum(each.power_kw for each in setpoints.values())
        for name, kw in respond(left_kw, responses).items():
            own_kw = round(self.plant.by_name[name].sign * kw, 9) or 0.0
            setpoints[name] = Setpoint(own_kw, running=own_kw != 0)
        return Dispatch(setpoints)


class _Trial:
    """One line-up at each of many battery powers. Every figure has a value for each."""

    def __init__(self, decision: _Decision, units: LineUp) -> None:
        self._decision = decision
        self._units = units
        problem = decision.problem
        others = decision.others
        self._least_kw = least_kw = sum(unit.min_kw for unit in units)
        most_kw = sum(unit.continuous_kw for unit in units)
        self.battery_kw = self._battery_levels_kw(most_kw)
        rules = problem.plant.rules
        running = [unit.name for unit in units]
        standing_kw = problem.standing_kw(decision.conditions, problem.state, running)
        self._up_kw, storage_down_kw, self._at_risk_kw = decision.storage.reserve_kw(
            self.battery_kw, rules, standing_kw
        )
        left_kw = decision.net_load_kw - self.battery_kw
        # Diesels run above their minimum, at the cost of curtailment, only for downward reserve.
        uncovered_kw = (
            problem.reserve_down_kw[0] - storage_down_kw - others.dump_kw - others.sinks_kw
        )
        for_reserve_kw = least_kw + (0.0 if rules.pv_counts_down else np.maximum(uncovered_kw, 0.0))
        for_reserve_kw = np.minimum(for_reserve_kw, left_kw + decision.renewable_kw)
        self.diesel_kw = np.clip(np.maximum(left_kw, for_reserve_kw), least_kw, most_kw)
        self.sources_kw = np.clip(left_kw - self.diesel_kw, 0.0, others.sources_kw)
        self.lacking_kw = np.maximum(left_kw - self.diesel_kw - self.sources_kw, 0.0)
        self.curtailed_kw = np.clip(self.diesel_kw - left_kw, 0.0, decision.renewable_kw)
        """Before any of it goes to a boiler or the like."""
        self.excess_kw = np.maximum(self.diesel_kw - left_kw - self.curtailed_kw, 0.0)
        """Diesel power that is left over even then."""
        down_kw = storage_down_kw + self.diesel_kw - least_kw
        down_kw += np.maximum(others.dump_kw - self.excess_kw, 0.0)
        if rules.pv_counts_down:
            down_kw += decision.renewable_kw - self.curtailed_kw
        self.kept_free_kw = np.clip(problem.reserve_down_kw[0] - down_kw, 0.0, others.sinks_kw)
        self._down_kw = down_kw + self.kept_free_kw

    def _battery_levels_kw(self, most_kw: float) -> Floats:
        """An even range, with rest and the two powers that put the units at their limits."""
        storage = self._decision.storage
        net_load_kw = self._decision.net_load_kw
        even_kw = np.linspace(storage.lowest_kw, storage.highest_kw, _BATTERY_LEVELS)
        exact_kw = [0.0, net_load_kw - self._least_kw, net_load_kw - most_kw]
        levels_kw = np.append(even_kw, exact_kw).clip(storage.lowest_kw, storage.highest_kw)
        smallest_kw = storage.least_power_kw if self._units else 0.0
        usable_kw: Floats = levels_kw[(levels_kw == 0) | (abs(levels_kw) >= smallest_kw)]
        return usable_kw

    def reserve_short_kw(self) -> Floats:
        """Up and down together."""
        problem = self._decision.problem
        others = self._decision.others
        ratings_kw = [unit.rated_kw for unit in self._units]
        absorbed_kw = np.minimum(self.curtailed_kw, others.sinks_kw - self.kept_free_kw)
        up_kw = self._up_kw + sum(ratings_kw) - self.diesel_kw
        up_kw += others.up_kw(self.sources_kw) + absorbed_kw
        at_risk_kw = self._at_risk_kw
        if problem.plant.rules.n_minus_1:
            at_risk_kw = np.maximum(at_risk_kw, max(ratings_kw, default=0.0))
        up_short_kw = problem.up_required_kw(0, self.curtailed_kw - absorbed_kw, at_risk_kw) - up_kw
        down_short_kw = problem.reserve_down_kw[0] - self._down_kw
        short_kw: Floats = up_short_kw.clip(min=0) + down_short_kw.clip(min=0)
        return short_kw


def _is_charged(problem: Problem) -> bool:
    for store in problem.plant.storage:
        state = problem.state[store.name]
        floor, ceiling = store.soc_limits(state.soh)
        if state.soc < floor + _CHARGED * (ceiling - floor):
            return False
    return True
