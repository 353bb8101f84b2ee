"""Interchangeable units: counted together in the MILP, and named afterwards."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from scheduler.assets.genset.physics import Genset
from scheduler.plant.asset import Conditions
from scheduler.plant.problem import Problem
from scheduler.plant.unit import UnitState

Forced = tuple[bool | None, ...]


@dataclass(frozen=True)
class Pool:
    """The units of one group that share the same windows, and count alike as reserve."""

    unit: Genset
    """Any one of them."""
    states: dict[str, UnitState]
    forced: Forced
    """For each step: False if they are out, True if they must run, otherwise None."""

    @property
    def size(self) -> int:
        """How many units it has."""
        return len(self.states)

    @property
    def initially_on(self) -> int:
        """How many of them run when the plan begins."""
        return sum(state.running for state in self.states.values())

    def named(self, counts: Sequence[int], hours: Sequence[float]) -> list[list[str]]:
        """Which units run in each step, given how many do."""
        states = self.states
        running = [name for name, state in states.items() if state.running]
        named = []
        hours_unchanged = 0.0
        for count, step_hours in zip(counts, hours, strict=True):
            if count != len(running):
                states = {
                    n: state.after(n in running, hours_unchanged) for n, state in states.items()
                }
                priorities = {name: self.unit.priority(state) for name, state in states.items()}
                running = sorted(priorities, key=priorities.__getitem__)[:count]
                hours_unchanged = 0.0
            named.append(running)
            hours_unchanged += step_hours
        return named


def pools_of(units: Sequence[Genset], problem: Problem) -> list[Pool]:
    """The units, gathered into as few pools as their windows allow."""
    pools: dict[tuple[str, Forced, bool], Pool] = {}
    for unit in units:
        forced = tuple(map(_forced, problem.conditions[unit.name]))
        alike = unit.group, forced, problem.may_stand_by(unit)
        pool = pools.setdefault(alike, Pool(unit, {}, forced))
        state = problem.state[unit.name]
        hours = problem.start_order_hours.get(unit.name, state.running_hours)
        pool.states[unit.name] = replace(state, running_hours=hours)
    return list(pools.values())


def _forced(step: Conditions) -> bool | None:
    if step.output_limit_kw == 0:
        return False
    return True if step.must_run else None
