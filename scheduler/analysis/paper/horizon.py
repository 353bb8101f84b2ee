"""A slack plant over many hours, and the spells in which its battery has anything to do."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scheduler.analysis.paper.history import Year
from scheduler.analysis.paper.models import SLACK, SUN, battery_of
from scheduler.assets.battery.physics import Battery
from scheduler.core.series import Floats
from scheduler.core.timegrid import Grid
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.problem import Problem
from scheduler.plant.storage import StorageState
from scheduler.plant.unit import UnitState

_UNHURRIED = 0.75  # of the most efficient power, which leaves the solver hours to choose from


@dataclass(frozen=True, eq=False)
class Horizon:
    """A plant, and the load and sun of all the time that a study runs it for."""

    plant: Plant
    grid: Grid
    load_kw: Floats
    pv_kw: Floats
    start_kwh: float = 0.0
    """The battery starts new and, by default, empty: no saving is energy never paid for."""

    @classmethod
    def of(cls, plant: Plant, year: Year, repeats: int = 1) -> "Horizon":
        """A year, that many times in a row."""
        grid = Grid(year.grid.start, year.grid.step, year.grid.count * repeats)
        return cls(plant, grid, np.tile(year.load_kw, repeats), np.tile(year.pv_kw, repeats))

    @property
    def first_state(self) -> StorageState | None:
        """The battery's state at the start, or None with no battery."""
        if not (battery := battery_of(self.plant)):
            return None
        return StorageState(battery.soc_min + self.start_kwh / battery.energy_kwh)

    def problem(self, first: int, end: int, state: StorageState | None) -> Problem:
        """The steps from `first` up to `end`."""
        none = (0.0,) * (end - first)
        stored: PlantState = {battery.name: state for battery in self.plant.of(Battery)}
        return Problem(
            plant=self.plant,
            state={SLACK: UnitState(running=True), SUN: None} | stored,
            grid=Grid(self.grid.time(first), self.grid.step, end - first),
            load_kw=tuple(self.load_kw[first:end].tolist()),
            available_kw={SUN: tuple(self.pv_kw[first:end].tolist())},
            reserve_up_kw=none,
            reserve_down_kw=none,
        )

    def busy_spells(self) -> Iterator[range]:
        """Each runs from the first spare sun until all that it could have stored is used.

        A slack diesel's every kWh costs the same, so storing one can only lose. Between these
        spells the battery is therefore empty and at rest, and no spell depends on a later one.
        """
        if not (battery := battery_of(self.plant)):
            return
        pace_kw = _UNHURRIED * _most_efficient_kw(battery)
        stored_kwh = self.start_kwh
        first = 0
        for index, net_kw in enumerate((self.load_kw - self.pv_kw).tolist()):
            was_empty = not stored_kwh
            stored_kwh -= min(net_kw, pace_kw) * self.grid.step_hours
            stored_kwh = min(max(stored_kwh, 0.0), battery.energy_kwh)
            if was_empty:
                first = index
            elif not stored_kwh:
                yield range(first, index + 1)
        if stored_kwh:
            yield range(first, self.grid.count)


def _most_efficient_kw(battery: Battery) -> float:
    """The highest discharge of those that lose least for each kWh."""
    curve = battery.discharge.losses.between(0.0, battery.discharge.limit_kw / battery.rated_kw)
    best, _ = min(curve.points()[1:], key=lambda point: (round(point[1] / point[0], 9), -point[0]))
    return best * battery.rated_kw
