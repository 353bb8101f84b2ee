"""Why each unit runs, read from a plan's own constraints. Nothing is solved and nothing stored.

A step's units are taken away one by one, the most dispensable first, and each is given the first
rule that the plant would then break. So of three units, two may run for the load and one for
reserve. A unit that no rule needs is explained by what stopping it would cost.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from zoneinfo import ZoneInfo

from scheduler.core.timegrid import DAY, HOUR
from scheduler.plant.asset import AnyAsset
from scheduler.plant.plant import PlantState
from scheduler.plant.problem import Problem
from scheduler.plant.schedule import Step
from scheduler.plant.unit import GeneratingUnit
from scheduler.views.margins import Margins

# Each cause's code, which is promised to programs: its name in a table, and its sentence.
CAUSES = {
    "window": ("booked", "A must-run window is booked for it."),
    "manual": ("in manual", "It is in manual, so the plan does not stop it."),
    "load": ("load", "The load needs it."),
    "measured_load": ("measured load", "The load that is measured needs it."),
    "flexible_load": ("flexible load", "It carries the flexible load {}."),
    "grid_forming": ("holds the grid", "It holds the grid, which no battery can do now."),
    "min_running_units": ("fewest units", "The site's minimum of running units is {}."),
    "n_minus_1": ("N-1", "N-1: the plant must survive the loss of {}."),
    "reserve": ("reserve", "It holds reserve against a rise in load or a drop in sun or wind."),
    "reserve_down": ("reserve", "It holds reserve against a fall in load."),
    "min_up": ("minimum run", "Its minimum run lasts until {}."),
    "min_down": ("minimum rest", "It is needed at {}, too soon for its minimum rest."),
    "restart": ("saves a restart", "Running on is cheaper than a restart at {}."),
    "keeps_charge": ("keeps charge", "It keeps the battery's charge for {}."),
    "charging": ("charging", "It charges the battery for {}."),
    "wear": ("spares battery", "Its fuel is cheaper than the battery's losses and wear."),
    "sharing": ("saves fuel", "Sharing the load with it is cheaper than leaving it to the others."),
    "marginal": ("marginal", "No rule needs it, and the plan would cost much the same without it."),
}


@dataclass(frozen=True)
class Reason:
    """One of CAUSES, with the time or name that its sentence needs."""

    cause: str
    detail: str = ""

    @property
    def label(self) -> str:
        """A word or two for a table."""
        return CAUSES[self.cause][0]

    @property
    def text(self) -> str:
        """The sentence."""
        return CAUSES[self.cause][1].format(self.detail)


_MARGINAL = Reason("marginal")
_SHARING = Reason("sharing")
# Charge that one step leaves unused serves another, so these alone do not call for a unit at once.
_OF_CHARGE = ("keeps_charge", "charging")


class Reasons:
    """The reasons of one solve. A step's are worked out when they are first asked for."""

    def __init__(self, problem: Problem, steps: Sequence[Step], zone: ZoneInfo) -> None:
        self._problem = problem
        self._steps = steps
        self._zone = zone
        self._plant = problem.plant
        self._margins: dict[int, Margins] = {}
        self._own: dict[int, dict[str, Reason]] = {}

    def of(self, index: int) -> dict[str, Reason]:
        """Why each unit runs in that step."""
        own = self._within_step(index)
        return {
            name: self._bridging(name, index, own[name]) or own[name]
            for name in self._steps[index].running
        }

    def margins(self, index: int) -> Margins:
        """What the rest of the plant could do in that step."""
        if index not in self._margins:
            step = self._steps[index]
            before = self._states[index]
            self._margins[index] = Margins(self._problem, index, step, before)
        return self._margins[index]

    @cached_property
    def _states(self) -> list[PlantState]:
        states = [self._problem.state]
        for step in self._steps:
            states.append(self._plant.advance(states[-1], step.assets, step.start, step.end))
        return states

    @cached_property
    def _steps_left(self) -> list[dict[str, int]]:
        """In each step, for how many more each running unit goes on."""
        left: list[dict[str, int]] = [{}]
        for step in reversed(self._steps):
            left.append({name: left[-1].get(name, 0) + 1 for name in step.running})
        return left[:0:-1]

    def _within_step(self, index: int) -> dict[str, Reason]:
        if index not in self._own:
            margins = self.margins(index)
            reasons: dict[str, Reason] = {}
            rest = sorted(
                (self._plant.units[name] for name in self._steps[index].running),
                key=lambda unit: self._permanence(unit, index),
                reverse=True,
            )
            while rest:
                unit = rest.pop()
                reasons[unit.name] = self._reason(unit, rest, index, margins)
            self._own[index] = reasons
        return self._own[index]

    def _permanence(self, unit: GeneratingUnit, index: int) -> tuple[bool, bool, float, float, int]:
        """Low for the unit that would be stopped first: free to stop, small, last started."""
        state = self._states[index][unit.name]
        return (
            self._problem.conditions[unit.name][index].must_run,
            state.running and unit.hours_held(state) > 0,
            unit.rated_kw,
            state.hours_since_switch * state.running,
            self._steps_left[index][unit.name],
        )

    def _reason(
        self, unit: GeneratingUnit, rest: list[GeneratingUnit], index: int, margins: Margins
    ) -> Reason:
        state = self._states[index][unit.name]
        step = self._steps[index]
        if self._problem.conditions[unit.name][index].must_run:
            return Reason("manual" if unit.name in self._problem.not_in_auto else "window")
        broken = self._broken_rule(rest, index, margins)
        if state.running and (hours := unit.hours_held(state)):
            others = [self._plant.units[name] for name in step.running if name != unit.name]
            if not (broken and self._broken_rule(others, index, margins)):
                return Reason("min_up", self._clock(step.start + hours * HOUR, step))
        return broken or self._economy(unit, rest, index, margins)

    def _broken_rule(
        self, rest: list[GeneratingUnit], index: int, margins: Margins
    ) -> Reason | None:
        step = self._steps[index]
        rules = self._plant.rules
        rest_kw = sum(unit.continuous_kw for unit in rest)
        if not self._carries_load(rest_kw, index):
            needed = (load for load in self._plant.switched_loads if load not in margins.optional)
            on = _taking_power(needed, step)
            if on and self._carries_load(rest_kw + sum(on.values()), index):
                return Reason("flexible_load", " and ".join(on))
            return Reason("load")
        if not rest and not self._problem.grid_formers[index]:
            return Reason("grid_forming")
        if len(rest) < rules.min_running_units:
            return Reason("min_running_units", str(rules.min_running_units))
        if not margins.holds_reserve(rest):
            return Reason("reserve")
        if len(rest) < step.units_needed or not margins.holds_reserve(rest, failures=True):
            lost = {"a running unit": rules.n_minus_1, "a battery": rules.n_minus_1_batteries}
            return Reason("n_minus_1", " or ".join(what for what, on in lost.items() if on))
        return None if rest or margins.holds_down_reserve_alone() else Reason("reserve_down")

    def _carries_load(self, units_kw: float, index: int) -> bool:
        """Whether the batteries could make up what those units lack, for as long as they lack it.

        A peak that the plan itself meets from the batteries is what charge is kept for, and so
        counts as a spell of its own.
        """
        here = self.margins(index)
        if (gap_kw := here.net_load_kw - units_kw) <= here.tolerance_kw:
            return True
        left_kwh = here.stored_kwh
        for side in (range(index, len(self._steps)), range(index - 1, -1, -1)):
            for t in side:
                there = self.margins(t)
                if there.net_load_kw <= units_kw or there.is_peak > here.is_peak or left_kwh < 0:
                    break
                left_kwh -= (there.net_load_kw - units_kw) * self._steps[t].hours
        return left_kwh >= -here.tolerance_kw and gap_kw <= here.most_out_kw + here.tolerance_kw

    def _economy(
        self, unit: GeneratingUnit, rest: list[GeneratingUnit], index: int, margins: Margins
    ) -> Reason:
        """Why a unit that no rule needs is worth its fuel."""
        step = self._steps[index]
        gap_kw = margins.net_load_kw - sum(each.continuous_kw for each in rest)
        battery_kw = margins.planned_battery_kw
        if gap_kw > max(battery_kw, 0.0) + margins.tolerance_kw:
            kw = step.assets[unit.name].power_kw
            if unit.cost_per_hour.at(kw) < kw * min(s.wear_per_kwh for s in self._plant.storage):
                return Reason("wear")
            cause = "charging" if battery_kw < -margins.tolerance_kw else "keeps_charge"
            return Reason(cause, self._use_of_charge(index))
        if gap_kw > battery_kw + margins.tolerance_kw:
            return Reason("charging", self._use_of_charge(index))
        diesel_kw = step.unit_kw
        if rest and _cost_per_hour([*rest, unit], diesel_kw) < _cost_per_hour(rest, diesel_kw):
            return _SHARING
        return _MARGINAL

    def _use_of_charge(self, index: int) -> str:
        """When the plan next draws on the batteries."""
        least_kw = sum(store.least_power_kw for store in self._plant.storage)
        for later in self._steps[index + 1 :]:
            if later.total("battery_kw") > least_kw:
                return f"use from {self._clock(later.start, self._steps[index])}"
        return "later hours and their reserve"

    def _bridging(self, name: str, index: int, own: Reason) -> Reason | None:
        """The reason of a unit that runs on between two steps which need it."""
        unit = self._plant.units[name]
        restarts = own == _MARGINAL and unit.start_cost
        if not (restarts or (unit.min_down_hours and own.cause in ("marginal", *_OF_CHARGE))):
            return None
        idle = {_MARGINAL.cause, *(_OF_CHARGE if own != _MARGINAL else ())}

        def is_idle(t: int) -> bool:
            return name in self._steps[t].assets and self._within_step(t)[name].cause in idle

        first = next((t + 1 for t in range(index, -1, -1) if not is_idle(t)), 0)
        needed = next((t for t in range(index, len(self._steps)) if not is_idle(t)), None)
        if needed is None or not all(self._states[t][name].running for t in (first, needed + 1)):
            return None
        at = self._steps[needed].start
        when = self._clock(at, self._steps[index])
        if (at - self._steps[first].start) / HOUR < unit.min_down_hours:
            return Reason("min_down", when)
        return Reason("restart", when) if restarts else None

    def _clock(self, moment: datetime, seen_from: Step) -> str:
        layout = "%H:%M" if moment - seen_from.start < DAY else "%a %H:%M"
        return moment.astimezone(self._zone).strftime(layout)


def _taking_power(loads: Iterable[AnyAsset], step: Step) -> dict[str, float]:
    return {load.name: kw for load in loads if (kw := step.assets[load.name].power_kw)}


def _cost_per_hour(units: Sequence[GeneratingUnit], diesel_kw: float) -> float:
    """With each unit at the same share of its range."""
    least_kw = sum(unit.min_kw for unit in units)
    range_kw = sum(unit.continuous_kw for unit in units) - least_kw
    share = min(max((diesel_kw - least_kw) / (range_kw or 1.0), 0.0), 1.0)
    costs = (u.cost_per_hour.at(u.min_kw + share * (u.continuous_kw - u.min_kw)) for u in units)
    return round(sum(costs), 6)
