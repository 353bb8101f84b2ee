"""Everything that one solve depends on."""

from dataclasses import dataclass

from scheduler.core.timegrid import Grid
from scheduler.plant.equipment import Plant
from scheduler.plant.state import PlantState
from scheduler.plant.windows import Window, battery_limit_kw


@dataclass(frozen=True)
class SolverLimits:
    gap: float = 0.001
    seconds: float = 60.0


@dataclass(frozen=True)
class Problem:
    """The four series have a value for each step of the grid."""

    plant: Plant
    state: PlantState
    grid: Grid
    load_kw: tuple[float, ...]
    pv_kw: tuple[float, ...]
    reserve_up_kw: tuple[float, ...]
    reserve_down_kw: tuple[float, ...]
    windows: tuple[Window, ...] = ()
    solar_discount_per_hour: float = 0.0
    """How much less a cost counts for coming an hour later, were all the load met by sun."""

    def battery_cap_kw(self, index: int) -> float:
        return battery_limit_kw(self.windows, *self.grid.period(index))
