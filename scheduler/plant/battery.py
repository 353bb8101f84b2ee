"""The battery: its ratings, and what power does to its charge and health."""

from dataclasses import dataclass
from datetime import datetime

from scheduler.core.curve import Curve
from scheduler.core.timegrid import HOUR
from scheduler.plant.ageing import PAPER_AGEING, Ageing, root_days_between
from scheduler.plant.losses import PAPER_LOSSES

# Charging just above the converter's own draw would store nothing and only burn energy.
_LEAST_POWER_OVER_BREAK_EVEN = 1.4

# Fade moves the window's edge past a resting battery; that little is not worth a word.
SOC_SLIP = 1e-3

LEAST_SOH = 0.3  # anything lower is a slip of the finger, or of a gateway


@dataclass(frozen=True)
class BatteryState:
    """Charge and health as shares of rated energy, with the totals behind the health."""

    soc: float
    soh: float = 1.0
    calendar_fade: float = 0.0
    cycle_fade: float = 0.0
    full_cycles: float = 0.0

    @property
    def soc_usable(self) -> float:
        """The state of charge as a BMS shows it: a share of what the battery still holds."""
        return min(1.0, max(0.0, (self.soc - (1 - self.soh) / 2) / self.soh))


def soc_from_usable(soc_usable: float, soh: float) -> float:
    return (1 - soh) / 2 + soc_usable * soh


@dataclass(frozen=True)
class Converter:
    """One direction of the battery's power path."""

    limit_kw: float
    losses: Curve = PAPER_LOSSES


@dataclass(frozen=True)
class Battery:
    """Positive power discharges. Loss curves are in shares of `power_kw`."""

    power_kw: float
    energy_kwh: float
    commissioned: datetime
    charge: Converter
    discharge: Converter
    ageing: Ageing = PAPER_AGEING
    soc_min: float = 0.0
    soc_max: float = 1.0
    final_soc: float = 0.0
    grid_forming: bool = True
    cost_per_soh: float = 0.0
    """What losing all of the rated capacity would cost, at the price of wear."""

    def soc_limits(self, soh: float) -> tuple[float, float]:
        """The lowest and highest state of charge allowed (Eq. 28-29)."""
        margin = (1 - soh) / 2
        return max(self.soc_min, margin), min(self.soc_max, 1 - margin)

    @property
    def least_power_kw(self) -> float:
        """The smallest setpoint other than rest."""
        no_load, slope = self.charge.losses.lines()[0]
        return _LEAST_POWER_OVER_BREAK_EVEN * max(0.0, no_load) / (1 - slope) * self.power_kw

    def loss_kw(self, battery_kw: float) -> float:
        if battery_kw == 0:
            return 0.0
        converter = self.discharge if battery_kw > 0 else self.charge
        return converter.losses.at(abs(battery_kw) / self.power_kw) * self.power_kw

    @property
    def drawn_per_kwh_out(self) -> float:
        """Stored energy used for each kWh delivered, at full power."""
        return 1 + self.loss_kw(self.discharge.limit_kw) / self.discharge.limit_kw

    @property
    def stored_per_kwh_in(self) -> float:
        """Energy stored from each kWh taken, at full power."""
        return 1 - self.loss_kw(-self.charge.limit_kw) / self.charge.limit_kw

    def after(
        self, state: BatteryState, battery_kw: float, start: datetime, end: datetime
    ) -> BatteryState:
        """The state once `battery_kw` has been held from `start` to `end` (Eq. 17, 23-27)."""
        drawn_kwh = (battery_kw + self.loss_kw(battery_kw)) * ((end - start) / HOUR)
        soc = state.soc - drawn_kwh / self.energy_kwh
        cycles = abs(drawn_kwh) / (2 * self.energy_kwh)
        calendar = self.ageing.calendar.at(soc) * root_days_between(self.commissioned, start, end)
        cycle = self.ageing.per_full_cycle * cycles
        return BatteryState(
            soc=soc,
            soh=state.soh - calendar - cycle,
            calendar_fade=state.calendar_fade + calendar,
            cycle_fade=state.cycle_fade + cycle,
            full_cycles=state.full_cycles + cycles,
        )
