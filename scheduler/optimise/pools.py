"""Interchangeable units: counted together in the MILP, and named afterwards."""

from collections.abc import Sequence
from dataclasses import dataclass

from scheduler.optimise.problem import Problem
from scheduler.plant.generators import GeneratorGroup, UnitState
from scheduler.plant.windows import forced_status


@dataclass(frozen=True)
class Pool:
    """The units of one group that share the same windows."""

    group: GeneratorGroup
    units: dict[str, UnitState]
    forced: tuple[bool | None, ...]
    """For each step: False if they are out, True if they must run, otherwise None."""

    @property
    def size(self) -> int:
        return len(self.units)

    @property
    def initially_on(self) -> int:
        return sum(unit.running for unit in self.units.values())


def pools_of(problem: Problem) -> list[Pool]:
    grid = problem.grid
    spans = grid.periods()
    targets = {window.target for window in problem.windows}
    free = (None,) * grid.count
    pools = []
    for group in problem.plant.groups:
        by_windows: dict[tuple[bool | None, ...], dict[str, UnitState]] = {}
        for name in group.unit_names:
            forced = (
                tuple(forced_status(problem.windows, name, *span) for span in spans)
                if name in targets
                else free
            )
            by_windows.setdefault(forced, {})[name] = problem.state.units[name]
        pools += [Pool(group, units, forced) for forced, units in by_windows.items()]
    return pools


def name_units(pool: Pool, counts: Sequence[int], hours: Sequence[float]) -> list[list[str]]:
    """Which units run in each step, given how many do."""
    units, named = dict(pool.units), []
    for count, step_hours in zip(counts, hours, strict=True):
        preferred = sorted(units, key=lambda name: _reluctance(units[name], pool.group))
        running = preferred[:count]
        named.append(running)
        for name, unit in units.items():
            units[name] = unit.switched(name in running).after(step_hours)
    return named


def _reluctance(unit: UnitState, group: GeneratorGroup) -> tuple[int, float, int]:
    """Held on, running, free to start, held off; within each, the least-run unit first."""
    held = unit.hours_held(group) > 0
    rank = (0 if held else 1) if unit.running else (3 if held else 2)
    return rank, unit.running_hours, unit.starts
