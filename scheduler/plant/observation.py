"""What a meter or an operator says about the plant at one time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

from scheduler.plant.battery import soc_from_usable
from scheduler.plant.state import PlantState


@dataclass(frozen=True)
class Observation:
    """Whatever is None, or not listed, was not seen."""

    at: datetime
    soc: float | None = None
    soc_usable: float | None = None
    soh: float | None = None
    running: Mapping[str, bool] = field(default_factory=dict)

    @property
    def has_charge(self) -> bool:
        return self.soc is not None or self.soc_usable is not None

    def applied_to(self, state: PlantState) -> PlantState:
        battery = state.battery
        if battery:
            soh = battery.soh if self.soh is None else self.soh
            soc = battery.soc if self.soc is None else self.soc
            if self.soc_usable is not None:
                soc = soc_from_usable(self.soc_usable, soh)
            battery = replace(battery, soc=soc, soh=soh)
        units = {
            name: unit.switched(self.running.get(name, unit.running))
            for name, unit in state.units.items()
        }
        return PlantState(battery, units)
