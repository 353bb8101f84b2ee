"""The `[battery]` table."""

from datetime import date
from typing import Annotated, Self

from pydantic import Field, model_validator

from scheduler.core.table import MOST_KW, Amount, Name, Points, Rating, Share, Table
from scheduler.plant.battery import LEAST_SOH


class BatteryTable(Table):
    """A battery. For several, repeat `[[battery]]`. Charge is a share of rated energy."""

    name: Name = "battery"
    """Needed when there are several."""
    power_kw: Rating
    """The converter's rated AC power."""
    energy_kwh: float = Field(gt=0, le=10 * MOST_KW)
    """Rated energy when new."""
    commissioned: date
    """The day that it entered service. Calendar ageing counts from here."""
    initial_soc: Share = 0.5
    """State of charge for the very first plan. After that, use `state set`."""
    initial_soh: float = Field(1.0, ge=LEAST_SOH, le=1)
    """State of health for the very first plan. After that, use `state set`."""
    final_soc: Share | None = None
    """The least charge to end with, after any look-ahead. Default: midway between the limits."""
    soc_min: Share = 0.0
    """Never discharge below this."""
    soc_max: Share = 1.0
    """Never charge above this."""
    charge_kw: Rating | None = None
    """The charging limit, if it is below `power_kw`."""
    discharge_kw: Rating | None = None
    """The discharging limit, if it is below `power_kw`."""
    grid_forming: bool = True
    """Whether it can hold the grid alone. If not, at least one diesel always runs."""
    replacement_cost_per_kwh: Amount = 0.0
    """Prices wear: this is spent by the time health falls to `end_of_life_soh`."""
    end_of_life_soh: float = Field(0.8, gt=0, lt=1)
    """The health at which the battery is replaced."""
    efficiency: Points[tuple[Share, Annotated[float, Field(gt=0, le=1)]]] | None = None
    """Pairs of [share of `power_kw`, round-trip efficiency]. Default: the paper's battery."""
    calendar_ageing: Points[tuple[Share, Annotated[float, Field(ge=0, le=0.05)]]] | None = None
    """Pairs of [state of charge, fade per square root of a day]. Default: the paper's LFP."""
    cycle_ageing: float | None = Field(None, ge=0, le=0.01)
    """Fade per full cycle. Default: the paper's LFP."""

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if self.soc_min >= self.soc_max:
            raise ValueError("soc_min must be below soc_max.")
        if self.final_soc is not None and self.final_soc > self.soc_max:
            raise ValueError("final_soc is above soc_max, so no plan could reach it. Lower it.")
        for key, limit_kw in (("charge_kw", self.charge_kw), ("discharge_kw", self.discharge_kw)):
            if limit_kw and not 0.1 * self.power_kw <= limit_kw <= self.power_kw:
                raise ValueError(f"{key} must be between a tenth of power_kw and all of it.")
        return self
