"""What one step of a plan could do with fewer units, and why it takes no more sun or wind."""

from collections.abc import Sequence
from functools import cached_property

from scheduler.plant.asset import OFF, AnyAsset, Contribution, figure
from scheduler.plant.plant import PlantState
from scheduler.plant.problem import Problem
from scheduler.plant.response import WhenShort
from scheduler.plant.schedule import Step
from scheduler.plant.storage import FULL_WITHIN_SOC, StorageState, StorageTogether
from scheduler.plant.unit import GeneratingUnit
from scheduler.views.flows import VISIBLE_KW

_FOR_THE_NEXT_STEP = 1.5  # a step's room must also do for the next one's reserve, which may be more


class Margins:
    """One step, from the charge that the plan begins it with."""

    def __init__(self, problem: Problem, index: int, step: Step, before: PlantState) -> None:
        self._problem = problem
        self._index = index
        self._step = step
        self._before = before
        self._plant = plant = problem.plant
        self._conditions = problem.conditions_in(index)
        self._renewable_kw = problem.renewable_kw(index)
        self._storage = StorageTogether(plant.storage, before, self._conditions)
        self.tolerance_kw = 1e-4 * plant.largest_unit_kw
        self.most_out_kw = self._storage.highest_kw
        battery_kw = sum(step.assets[store.name].power_kw for store in plant.storage)
        self.planned_battery_kw = battery_kw - self._storage.resting_kw
        # No unit has to run for a load that the controller would turn down before raising one.
        self.optional = [asset for asset in problem.dispatchable if self._gives_way(asset)]
        self._others = {
            asset.name: OFF if asset in self.optional else step.assets[asset.name]
            for asset in problem.dispatchable
        }
        others_kw = sum(plant.by_name[n].sign * own.power_kw for n, own in self._others.items())
        supplied_kw = self._renewable_kw + self._storage.resting_kw + others_kw
        self.net_load_kw = step.load_kw - supplied_kw
        self.is_peak = self.net_load_kw > sum(plant.units[n].continuous_kw for n in step.running)

    def _gives_way(self, asset: AnyAsset) -> bool:
        name = asset.name
        response = asset.response(
            self._before[name], self._step.assets[name], self._conditions[name], False
        )
        return asset.sign < 0 and any(line < WhenShort.UNITS for line in response.when_short)

    @cached_property
    def _others_reserve(self) -> list[Contribution]:
        return [
            self._problem.contribution(name, self._index, self._before, setpoint)
            for name, setpoint in self._others.items()
        ]

    @cached_property
    def stored_kwh(self) -> float:
        """What the batteries could deliver from the charge that they begin the step with."""
        states = ((battery, self._before[battery.name]) for battery in self._plant.storage)
        return sum(
            max(0.0, state.soc - b.soc_limits(state.soh)[0]) * b.energy_kwh / b.drawn_per_kwh_out
            for b, state in states
        )

    def holds_reserve(self, units: Sequence[GeneratingUnit], *, failures: bool = False) -> bool:
        """Whether these units would leave enough upward reserve; with `failures`, for N-1 too."""
        least_kw = max(
            self.net_load_kw - sum(u.continuous_kw for u in units), self._storage.lowest_kw
        )
        powers_kw = {max(least_kw, kw) for kw in (least_kw, 0.0, self.planned_battery_kw)}
        return any(self._spare_kw(units, kw, failures) >= -self.tolerance_kw for kw in powers_kw)

    def holds_down_reserve_alone(self) -> bool:
        """Whether there would be enough downward reserve with no unit running."""
        battery_kw = max(self.net_load_kw, 0.0)
        _, held_kw, _ = self._storage.reserve_kw(battery_kw, self._plant.rules, 0.0)
        held_kw += sum(part.down_kw for part in self._others_reserve)
        delivered_kw = self._renewable_kw + min(self.net_load_kw, 0.0)
        held_kw += delivered_kw * self._plant.rules.pv_counts_down
        return bool(held_kw >= self._step.down.required_kw - self.tolerance_kw)

    def curtailment_reason(self) -> str | None:
        """Why sun or wind is turned away, if any is."""
        assets = self._step.assets
        kinds = {
            self._plant.by_name[name].kind
            for name in self._problem.available_kw
            if figure(assets[name], "curtailed_kw") >= VISIBLE_KW
        }
        if not kinds:
            return None
        names = sorted("sun" if kind == "pv" else kind for kind in kinds)
        subject = " and ".join(names).capitalize() + (" are" if len(names) > 1 else " is")
        stored = f", and {self._why_not_stored()}" if self._plant.storage else ""
        return f"{subject} turned away: {self._why_no_less_diesel()}{stored}."

    def _why_no_less_diesel(self) -> str:
        step = self._step
        least_kw = sum(
            unit.min_kw for unit in self._plant.units.values() if unit.name in step.running
        )
        if not step.running:
            return "the load is met with no diesel"
        if step.unit_kw <= least_kw + self.tolerance_kw:
            return "the running diesels are at their minimum load"
        if self._down_reserve_binds():
            return "the diesels must stay above their minimum as reserve against a fall in load"
        return "lowering the diesels would save next to nothing"

    def _why_not_stored(self) -> str:
        usable = [b for b in self._plant.storage if b.limits_kw(self._conditions[b.name])[0]]
        if not usable:
            return "the battery is out of service"
        ends = [(b, StorageState.at_end_of(self._step.assets[b.name])) for b in usable]
        if all(end.soc >= b.soc_limits(end.soh)[1] - FULL_WITHIN_SOC for b, end in ends):
            return "the battery is full"
        if self.planned_battery_kw <= 0.98 * self._storage.lowest_kw:
            return "the battery is charging as fast as it can"
        down = self._step.down
        if down.held_kw < _FOR_THE_NEXT_STEP * down.required_kw:
            return "the battery must keep room as reserve against a fall in load"
        return "storing more now would gain nothing, since the battery fills later or has enough"

    def _down_reserve_binds(self) -> bool:
        down = self._step.down
        return bool(down.required_kw) and down.held_kw <= 1.02 * down.required_kw

    def _spare_kw(
        self, units: Sequence[GeneratingUnit], battery_kw: float, failures: bool
    ) -> float:
        """Upward reserve held less needed, with the batteries at that power."""
        rules = self._plant.rules
        ratings_kw = [unit.rated_kw for unit in units]
        diesel_kw = max(self.net_load_kw - battery_kw, sum(unit.min_kw for unit in units))
        curtailed_kw = min(diesel_kw + battery_kw - self.net_load_kw, self._renewable_kw)
        running = [unit.name for unit in units]
        standing_kw = self._problem.standing_kw(self._conditions, self._before, running)
        held_kw, _, at_risk_kw = self._storage.reserve_kw(battery_kw, rules, standing_kw)
        held_kw += sum(ratings_kw) - diesel_kw + sum(part.up_kw for part in self._others_reserve)
        at_risk_kw = (
            max([at_risk_kw, *(ratings_kw if rules.n_minus_1 else ())]) if failures else 0.0
        )
        return float(held_kw - self._problem.up_required_kw(self._index, curtailed_kw, at_risk_kw))
