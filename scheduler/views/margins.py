"""What one step of a plan could do with fewer units, and why it takes no more sun or wind."""

from collections.abc import Sequence
from functools import cached_property

from scheduler.assets.battery.physics import FULL_WITHIN_SOC, Battery, BatteryState
from scheduler.assets.dump_load.physics import DumpLoad
from scheduler.assets.flexible_load.physics import FlexibleLoad
from scheduler.assets.genset.physics import Genset
from scheduler.plant.asset import Setpoint, figure
from scheduler.plant.plant import PlantState
from scheduler.plant.problem import Problem
from scheduler.plant.schedule import Step
from scheduler.views.flows import VISIBLE_KW


class Margins:
    """One step, from the charge that the plan begins it with."""

    def __init__(self, problem: Problem, index: int, step: Step, before: PlantState) -> None:
        self._problem, self._index, self._step, self._before = problem, index, step, before
        self._plant = plant = problem.plant
        self.batteries, self.tolerance_kw = plant.of(Battery), 1e-4 * plant.largest_unit_kw
        self._conditions = {b.name: problem.conditions[b.name][index] for b in self.batteries}
        self._ranges_kw = {
            b.name: b.range_kw(before[b.name], self._conditions[b.name]) for b in self.batteries
        }
        self._most_in_kw = sum(low_kw for low_kw, _ in self._ranges_kw.values())
        self.most_out_kw = sum(high_kw for _, high_kw in self._ranges_kw.values())
        resting_kw = sum(b.resting_kw(self._conditions[b.name]) for b in self.batteries)
        self._renewable_kw = problem.renewable_kw(index)
        demand_kw = step.load_kw + step.total(FlexibleLoad.total) - resting_kw
        self.net_load_kw = demand_kw - self._renewable_kw
        self.planned_battery_kw = step.total(Battery.total) - resting_kw
        running = (unit for unit in plant.of(Genset) if unit.name in step.running)
        self.is_peak = self.net_load_kw > sum(unit.continuous_kw for unit in running)
        self._sheddable_kw = sum(
            step.assets[load.name].power_kw for load in plant.of(FlexibleLoad) if load.sheddable
        )

    @cached_property
    def stored_kwh(self) -> float:
        """What the batteries could deliver from the charge that they begin the step with."""
        states = ((battery, self._before[battery.name]) for battery in self.batteries)
        return sum(
            max(0.0, state.soc - b.soc_limits(state.soh)[0]) * b.energy_kwh / b.drawn_per_kwh_out
            for b, state in states
        )

    def holds_reserve(self, units: Sequence[Genset], *, failures: bool = False) -> bool:
        """Whether these units would leave enough upward reserve; with `failures`, for N-1 too."""
        least_kw = max(self.net_load_kw - sum(u.continuous_kw for u in units), self._most_in_kw)
        powers_kw = {max(least_kw, kw) for kw in (least_kw, 0.0, self.planned_battery_kw)}
        return any(self._spare_kw(units, kw, failures) >= -self.tolerance_kw for kw in powers_kw)

    def holds_down_reserve_alone(self) -> bool:
        """Whether there would be enough downward reserve with no unit running."""
        battery_kw = max(self.net_load_kw, 0.0)
        held_kw = sum(down_kw for _, _, down_kw in self._battery_reserves_kw(battery_kw))
        held_kw += sum(
            load.limit_kw(self._problem.conditions[load.name][self._index])
            for load in self._plant.of(DumpLoad)
        )
        delivered_kw = self._renewable_kw + min(self.net_load_kw, 0.0)
        held_kw += delivered_kw * self._plant.rules.pv_counts_down
        return held_kw >= self._step.down.required_kw - self.tolerance_kw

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
        return f"{subject} turned away: {self._why_no_less_diesel()}, and {self._why_not_stored()}."

    def _why_no_less_diesel(self) -> str:
        step = self._step
        least_kw = sum(unit.min_kw for unit in self._plant.of(Genset) if unit.name in step.running)
        if not step.running:
            return "the load is met with no diesel"
        if step.total(Genset.total) <= least_kw + self.tolerance_kw:
            return "the running diesels are at their minimum load"
        if self._down_reserve_binds():
            return "the diesels must stay above their minimum as reserve against a fall in load"
        return "lowering the diesels would save next to nothing"

    def _why_not_stored(self) -> str:
        if not self.batteries:
            return "there is no battery"
        usable = [b for b in self.batteries if b.limits_kw(self._conditions[b.name])[0]]
        if not usable:
            return "the battery is out of service"
        ends = [(b, BatteryState.at_end_of(self._step.assets[b.name])) for b in usable]
        if all(end.soc >= b.soc_limits(end.soh)[1] - FULL_WITHIN_SOC for b, end in ends):
            return "the battery is full"
        if self.planned_battery_kw <= 0.98 * self._most_in_kw:
            return "the battery is charging as fast as it can"
        if self._down_reserve_binds():
            return "the battery must keep room as reserve against a fall in load"
        return "storing more now would gain nothing, since the battery fills later or has enough"

    def _down_reserve_binds(self) -> bool:
        down = self._step.down
        return bool(down.required_kw) and down.held_kw <= 1.02 * down.required_kw

    def _spare_kw(self, units: Sequence[Genset], battery_kw: float, failures: bool) -> float:
        """Upward reserve held less needed, with the batteries at that power."""
        rules, batteries = self._plant.rules, self._battery_reserves_kw(battery_kw)
        diesel_kw = max(self.net_load_kw - battery_kw, sum(unit.min_kw for unit in units))
        curtailed_kw = min(diesel_kw + battery_kw - self.net_load_kw, self._renewable_kw)
        held_kw = sum(unit.rated_kw for unit in units) - diesel_kw + self._sheddable_kw
        held_kw += sum(up_kw for _, up_kw, _ in batteries)
        at_risk_kw = [0.0]
        if failures:
            at_risk_kw += [unit.rated_kw * rules.n_minus_1 for unit in units]
            at_risk_kw += [(kw + up_kw) * rules.n_minus_1_batteries for kw, up_kw, _ in batteries]
        return held_kw - self._problem.up_required_kw(self._index, curtailed_kw, max(at_risk_kw))

    def _battery_reserves_kw(self, battery_kw: float) -> list[tuple[float, float, float]]:
        """Each battery's power and reserve up and down, as they share that power by their range."""
        reserves, step = [], self._step
        side, whole_kw = (1, self.most_out_kw) if battery_kw > 0 else (0, self._most_in_kw)
        for battery in self.batteries:
            before, conditions = self._before[battery.name], self._conditions[battery.name]
            kw = battery_kw * self._ranges_kw[battery.name][side] / (whole_kw or 1.0)
            told = Setpoint(kw + battery.resting_kw(conditions), running=kw != 0)
            after = battery.advance(before, told, step.start, step.end)
            part = battery.contribution(before, after, told, conditions, self._plant.rules)
            reserves.append((kw, part.up_kw, part.down_kw))
        return reserves
