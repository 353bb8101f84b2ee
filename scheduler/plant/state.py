"""What one plan hands to the next."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import datetime

from scheduler.core.observation import Observation
from scheduler.core.timegrid import HOUR
from scheduler.plant.battery import BatteryState, soc_from_usable
from scheduler.plant.equipment import Plant
from scheduler.plant.generators import UnitState
from scheduler.plant.windows import BATTERY


@dataclass(frozen=True)
class PlantState:
    battery: BatteryState | None
    units: dict[str, UnitState]

    @property
    def running(self) -> tuple[str, ...]:
        return tuple(name for name, unit in self.units.items() if unit.running)

    def after(
        self,
        plant: Plant,
        running: Collection[str],
        battery_kw: float,
        start: datetime,
        end: datetime,
    ) -> "PlantState":
        """The state once these setpoints have been held from `start` to `end`."""
        hours = (end - start) / HOUR
        battery = self.battery
        if plant.battery and battery:
            battery = plant.battery.after(battery, battery_kw, start, end)
        units = {
            name: unit.switched(name in running).after(hours) for name, unit in self.units.items()
        }
        return PlantState(battery, units)

    def observed(self, observation: Observation) -> "PlantState":
        """The state with what was seen in place of what was expected."""
        battery, running = self.battery, observation.of("running")
        if battery and (seen := observation.signals.get(BATTERY)):
            soh, soc = seen.get("soh", battery.soh), seen.get("soc", battery.soc)
            if "soc_usable" in seen:
                soc = soc_from_usable(seen["soc_usable"], soh)
            battery = replace(battery, soc=soc, soh=soh)
        units = {
            name: unit.switched(bool(running.get(name, unit.running)))
            for name, unit in self.units.items()
        }
        return PlantState(battery, units)

    def leads_to(self, other: "PlantState") -> bool:
        """Whether a plan that starts from `other` may follow one that ends here."""
        if self.units != other.units:
            return False
        if self.battery is None or other.battery is None:
            return self.battery is other.battery
        return (
            abs(self.battery.soc - other.battery.soc) < 1e-6
            and abs(self.battery.soh - other.battery.soh) < 1e-7
        )
