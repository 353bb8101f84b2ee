"""When a flexible load runs, and that each day's hours give it its energy.

Variables for each step: `on` and `starts`; `power`, per unit. For each day, in per-unit hours:
`deferred` past the horizon, `unneeded`, and the slack `short`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby

from scheduler.assets.flexible_load.physics import FlexibleLoad, FlexibleState
from scheduler.core.timegrid import HOUR
from scheduler.plant.algebra import (
    Block,
    ByStep,
    Expression,
    Relation,
    Variable,
    constraints,
    slacks,
    variables,
)
from scheduler.plant.asset import OFF, Setpoint
from scheduler.plant.linear import total
from scheduler.plant.offer import Offer, Range, Shortfall
from scheduler.plant.penalties import PENALTIES
from scheduler.plant.per_unit import PerUnitProblem

_TOLERANCE_HOURS = 1e-6


def formulate(block: Block, loads: Sequence[FlexibleLoad], pu: PerUnitProblem) -> list[Offer]:
    """An offer for each load."""
    return [_Load(block.block(load.name), load, pu).offer() for load in loads]


@dataclass(frozen=True)
class _Day:
    """One day's running hours, and the steps that count towards them."""

    opened: datetime
    closes: datetime
    steps: list[int]


class _Load:
    def __init__(self, block: Block, load: FlexibleLoad, pu: PerUnitProblem) -> None:
        self.block = block
        self.load = load
        self.pu = pu
        self.state: FlexibleState = pu.problem.state[load.name]
        self.conditions = pu.problem.conditions[load.name]
        self.limits = [pu.power(load.limit_kw(step)) for step in self.conditions]
        self.on = variables(block, "on", [int(limit > 0) for limit in self.limits], "binary")
        self.power = variables(block, "power", self.limits)
        self.slacks: list[Variable] = []

    def offer(self) -> Offer:
        pu = self.pu
        self._add_power_limits()
        if self.load.min_up_hours:
            self._add_minimum_run()
        closing_cost = self._add_daily_energy()
        shape = Range.of_load(self.power, self.limits, reach=self.power, active=self.on)
        return Offer(
            power=[-power for power in self.power],
            up=self.power if self.load.sheddable else pu.zeros,
            down=pu.zeros,
            cost=pu.zeros,
            shape=replace(shape, lowering=self.on),
            setpoints=self._setpoints,
            closing_cost=closing_cost,
            slacks={Shortfall.SERVICE: self.slacks},
        )

    def _add_power_limits(self) -> None:
        least = self.pu.power(self.load.min_kw)

        @constraints(self.block, self.pu.steps)
        def min_power(t: int) -> Relation:
            """power >= min_kw on"""
            return self.power[t] >= least * self.on[t]

        @constraints(self.block, self.pu.steps)
        def max_power(t: int) -> Relation:
            """power <= max_kw on"""
            return self.power[t] <= self.limits[t] * self.on[t]

    def _add_minimum_run(self) -> None:
        block = self.block
        steps = self.pu.steps
        minimum_hours = self.load.min_up_hours - _TOLERANCE_HOURS
        elapsed_hours = self.pu.elapsed_hours
        was_on: ByStep = [int(self.state.running), *self.on]
        starts = variables(block, "starts", [int(self._has_time_to_run(t)) for t in steps])
        still_held = [
            t
            for t in steps
            if self.state.running
            and self.state.hours_running + elapsed_hours[t] < minimum_hours
            and all(self.limits[: t + 1])
        ]
        stopped_early = slacks(block, "stopped_early", len(still_held))
        self.slacks += stopped_early

        @constraints(block, steps)
        def start_up(t: int) -> Relation:
            """starts >= on - on before"""
            return starts[t] >= self.on[t] - was_on[t]

        @constraints(block, steps)
        def min_up(t: int) -> Relation:
            """starts within min_up_hours <= on"""
            recent = (
                s for s in range(t + 1) if elapsed_hours[t] - elapsed_hours[s] < minimum_hours
            )
            return total(starts[s] for s in recent) <= self.on[t]

        @constraints(block, still_held)
        def run_under_way(t: int) -> Relation:
            """on + stopped_early >= 1: it gives way to other load, but to nothing else."""
            return self.on[t] + stopped_early[t] >= 1

    def _has_time_to_run(self, t: int) -> bool:
        """Whether a run that starts now could last its minimum, even beyond the horizon."""
        load = self.load
        start = self.conditions[t].start
        hours_left = (load.hours_at(start)[1] - start) / HOUR
        return load.opens == load.closes or hours_left >= load.min_up_hours - _TOLERANCE_HOURS

    def _add_daily_energy(self) -> Expression:
        """Gives the price of what is deferred or unneeded."""
        pu = self.pu
        load = self.load
        grid = pu.problem.grid
        days = self._days()
        hours_beyond = [
            max(0, (day.closes - grid.end) // grid.step) * grid.step_hours for day in days
        ]
        deferred = variables(
            self.block, "deferred", [pu.power(load.rated_kw) * h for h in hours_beyond]
        )
        # The last run may have to overshoot, as it cannot be shorter or lower than its minimums.
        overshoot = pu.power(load.min_kw) * (load.min_up_hours + grid.step_hours)
        unneeded = variables(self.block, "unneeded", [overshoot] * len(days))
        short = slacks(self.block, "short", len(days))
        self.slacks += short

        @constraints(self.block, range(len(days)))
        def daily_energy(d: int) -> Relation:
            """given + deferred + short - unneeded = what the day still needs"""
            given = total(pu.hours[t] * self.power[t] for t in days[d].steps)
            needed_kwh = load.energy_kwh_per_day - self.state.delivered_since(days[d].opened)
            return given + deferred[d] + short[d] - unneeded[d] == pu.power(max(0.0, needed_kwh))

        unneeded_price = PENALTIES.unneeded_energy + pu.curtailment_price
        return PENALTIES.deferred_energy * sum(deferred) + unneeded_price * sum(unneeded)

    def _days(self) -> list[_Day]:
        """Those whose hours had not ended when the plan begins."""
        groups = groupby(self.pu.steps, lambda t: self.load.hours_at(self.conditions[t].start))
        days = (_Day(*hours, list(steps)) for hours, steps in groups)
        return [day for day in days if day.closes > self.pu.problem.grid.begins]

    def _setpoints(self) -> dict[str, list[Setpoint]]:
        setpoints = []
        for on, power in zip(self.on, self.power, strict=True):
            kw = self.pu.kw(power.value)
            # With no minimum power, running and resting differ only in a minimum run.
            is_running = on.value > 0.5 and (kw or self.load.min_up_hours)
            setpoints.append(Setpoint(kw, running=True) if is_running else OFF)
        return {self.load.name: setpoints}
