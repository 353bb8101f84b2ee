"""When a flexible load runs, and that each day's hours give it its energy."""

from collections.abc import Sequence
from datetime import datetime
from itertools import accumulate, groupby

import pyomo.core as pyo

from scheduler.assets.flexible_load.physics import FlexibleLoad, FlexibleState
from scheduler.core.timegrid import HOUR
from scheduler.plant.asset import OFF, Setpoint
from scheduler.plant.offer import Offer, PerUnitProblem, Range, Shortfall
from scheduler.plant.pyomo_types import Block, Expression

# In shares of the fuel price, and never reported. Energy left for after the horizon may or may not
# need diesel then; energy beyond the need is worth nothing, even when it is free.
_DEFERRED, _UNNEEDED = 0.5, 1.0


def formulate(block: Block, loads: Sequence[FlexibleLoad], pu: PerUnitProblem) -> list[Offer]:
    """An offer for each load."""
    block.each = pyo.Block(range(len(loads)))
    return [_Load(block.each[k], load, pu).offer() for k, load in enumerate(loads)]


class _Load:
    def __init__(self, block: Block, load: FlexibleLoad, pu: PerUnitProblem) -> None:
        self.block, self.load, self.pu = block, load, pu
        self.state: FlexibleState = pu.problem.state[load.name]
        self.conditions = pu.problem.conditions[load.name]
        self.limits = [pu.power(load.limit_kw(step)) for step in self.conditions]
        block.on = pyo.Var(
            pu.steps, domain=pyo.Binary, bounds=lambda _, t: (0, int(self.limits[t] > 0))
        )
        block.power = pyo.Var(pu.steps, bounds=lambda _, t: (0, self.limits[t]))
        block.short = pyo.VarList(bounds=(0, 0), initialize=0)
        block.rest, block.rules = pyo.VarList(bounds=(0, None)), pyo.ConstraintList()
        self.on, self.power = list(block.on.values()), list(block.power.values())

    def offer(self) -> Offer:
        pu, rules = self.pu, self.block.rules
        for t in pu.steps:
            rules.add(self.power[t] >= pu.power(self.load.min_kw) * self.on[t])
            rules.add(self.power[t] <= self.limits[t] * self.on[t])
        if self.load.min_up_hours:
            self._add_minimum_run()
        days = groupby(pu.steps, lambda t: self.load.hours_at(self.conditions[t].start))
        closing_cost = pyo.quicksum(self._add_day(*hours, list(steps)) for hours, steps in days)
        return Offer(
            power=[-power for power in self.power],
            up=self.power if self.load.sheddable else pu.zeros,
            down=pu.zeros,
            cost=pu.zeros,
            shape=Range(
                baseline=pu.zeros,
                raised=pu.zeros,
                lowered=self.power,
                most_raised=pu.zeros,
                most_lowered=self.limits,
                reach_up=pu.zeros,
                reach_down=self.power,
                active=self.on,
                lowering=self.on,
            ),
            setpoints=self._setpoints,
            closing_cost=closing_cost,
            slacks={Shortfall.SERVICE: list(self.block.short.values())},
        )

    def _add_minimum_run(self) -> None:
        block, steps, minimum = self.block, self.pu.steps, self.load.min_up_hours - 1e-6
        block.starts = pyo.Var(steps, bounds=lambda _, t: (0, int(self._has_time_to_run(t))))
        at, before = [0.0, *accumulate(self.pu.hours)], [int(self.state.running), *self.on]
        for t in steps:
            block.rules.add(block.starts[t] >= self.on[t] - before[t])
            recent = (block.starts[s] for s in range(t + 1) if at[t] - at[s] < minimum)
            block.rules.add(pyo.quicksum(recent) <= self.on[t])
            # A run that is under way gives way to other load, but to nothing else.
            under_way = self.state.running and self.state.hours_running + at[t] < minimum
            if under_way and all(self.limits[: t + 1]):
                block.rules.add(self.on[t] + block.short.add() >= 1)

    def _has_time_to_run(self, t: int) -> bool:
        """Whether a run that starts now could last its minimum, even beyond the horizon."""
        load, start = self.load, self.conditions[t].start
        hours_left = (load.hours_at(start)[1] - start) / HOUR
        return load.opens == load.closes or hours_left >= load.min_up_hours - 1e-6

    def _add_day(self, opened: datetime, closes: datetime, steps: list[int]) -> Expression:
        """The day's energy. Gives the price of what is deferred or unneeded."""
        block, pu, load, grid = self.block, self.pu, self.load, self.pu.problem.grid
        if closes <= grid.begins:
            return 0.0
        need = pu.power(max(0.0, load.energy_kwh_per_day - self.state.delivered_since(opened)))
        deferred, unneeded = block.rest.add(), block.rest.add()
        steps_beyond = max(0, (closes - grid.end) // grid.step)
        deferred.setub(pu.power(load.rated_kw) * steps_beyond * grid.step_hours)
        unneeded.setub(pu.power(load.min_kw) * (load.min_up_hours + grid.step_hours))
        given = pyo.quicksum(pu.hours[t] * self.power[t] for t in steps)
        block.rules.add(given + deferred + block.short.add() - unneeded == need)
        return _DEFERRED * deferred + (_UNNEEDED + pu.curtailment_price) * unneeded

    def _setpoints(self) -> dict[str, list[Setpoint]]:
        powers_kw = (self.pu.kw(power.value) for power in self.power)
        # With no minimum power, running and resting differ only in a minimum run.
        counts_as_on = self.load.min_up_hours > 0
        return {
            self.load.name: [
                Setpoint(kw, running=True)
                if (on.value or 0) > 0.5 and (kw or counts_as_on)
                else OFF
                for on, kw in zip(self.on, powers_kw, strict=True)
            ]
        }
