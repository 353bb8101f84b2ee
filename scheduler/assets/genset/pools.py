"""Interchangeable units: counted together in the MILP, and named afterwards."""

from collections.abc import Sequence
from dataclasses import dataclass

from scheduler.assets.genset.physics import Genset, UnitState
from scheduler.plant.asset import Conditions
from scheduler.plant.problem import Problem

Forced = tuple[bool | None, ...]


@dataclass(frozen=True)
class Pool:
    """The units of one group that share the same windows."""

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
        states, named, since = self.states, list[list[str]](), 0.0
        running = [name for name, state in states.items() if state.running]
        for count, step_hours in zip(counts, hours, strict=True):
            if count != len(running):
                states = {n: state.after(n in running, since) for n, state in states.items()}
                ranks = {name: reluctance(self.unit, state) for name, state in states.items()}
                running, since = sorted(ranks, key=ranks.__getitem__)[:count], 0.0
            named.append(running)
            since += step_hours
        return named


def pools_of(units: Sequence[Genset], problem: Problem) -> list[Pool]:
    """The units, gathered into as few pools as their windows allow."""
    pools: dict[tuple[str, Forced], Pool] = {}
    for unit in units:
        forced = tuple(map(_forced, problem.conditions[unit.name]))
        pool = pools.setdefault((unit.group, forced), Pool(unit, {}, forced))
        pool.states[unit.name] = problem.state[unit.name]
    return list(pools.values())


def reluctance(unit: Genset, state: UnitState) -> tuple[int, float, int]:
    """The order in which twins are chosen to run.

    Held on, running, free to start, held off; within each, the least-run unit first.
    """
    held = unit.hours_held(state) > 0
    rank = (0 if held else 1) if state.running else (3 if held else 2)
    return rank, round(state.running_hours, 6), state.starts


def _forced(step: Conditions) -> bool | None:
    return False if step.output_limit_kw == 0 else step.must_run or None
