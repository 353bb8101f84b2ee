"""Settings for the equipment and what it costs to run."""

from datetime import date
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from scheduler.plant.battery import LEAST_SOH
from scheduler.settings.table import Name, Table

_MOST_KW = 1e6


def _distinct_points(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if len({x for x, _ in points}) < max(2, len(points)):
        raise ValueError("give two or more pairs, each with a different first number.")
    return sorted(points)


Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=1e12)]
Rating = Annotated[float, Field(gt=0, le=_MOST_KW)]
_POINTS = (Field(max_length=30), AfterValidator(_distinct_points))


class PvTable(Table):
    """The solar plant. Leave the table out if there is none."""

    peak_kw: Rating
    """Rated DC power."""
    tilt_deg: float = Field(30.0, ge=0, le=90)
    """Tilt from horizontal. Used for Renewables.ninja and Open-Meteo."""
    azimuth_deg: float | None = Field(None, ge=0, le=360)
    """Compass bearing that the panels face: 180 is south. Default: toward the equator."""
    system_loss: float = Field(0.1, ge=0, lt=1)
    """Share lost in cables and inverters. Used for Renewables.ninja and Open-Meteo."""


class BatteryTable(Table):
    """The battery. Leave the table out if there is none. Charge is a share of rated energy."""

    power_kw: Rating
    """The converter's rated AC power."""
    energy_kwh: float = Field(gt=0, le=10 * _MOST_KW)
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
    efficiency: (
        Annotated[list[tuple[Share, Annotated[float, Field(gt=0, le=1)]]], *_POINTS] | None
    ) = None
    """Pairs of [share of `power_kw`, round-trip efficiency]. Default: the paper's battery."""
    calendar_ageing: (
        Annotated[list[tuple[Share, Annotated[float, Field(ge=0, le=0.05)]]], *_POINTS] | None
    ) = None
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


class GeneratorTable(Table):
    """A group of identical diesels. Repeat the table for each kind of engine."""

    name: Name
    """Units are called `NAME-1`, `NAME-2` and so on."""
    count: int = Field(1, ge=1, le=500)
    """How many units the group has."""
    min_kw: Amount = 0.0
    """A running unit's lowest output."""
    max_kw: Rating
    """A unit's rated output."""
    cost_per_kwh: float | None = Field(None, gt=0, le=1e9)
    """Fuel cost of each kWh. Give this or `fuel_curve`."""
    no_load_cost_per_hour: Amount = 0.0
    """What a unit costs for running at all, on top of `cost_per_kwh` or `fuel_curve`."""
    fuel_curve: Annotated[list[tuple[Amount, Amount]], *_POINTS] | None = None
    """Pairs of [kW, litres an hour] from the data sheet. Needs `fuel.price_per_litre`."""
    start_cost: Amount = 0.0
    """The cost of one start."""
    min_up_hours: float = Field(0.0, ge=0, le=168)
    """Once started, a unit runs at least this long."""
    min_down_hours: float = Field(0.0, ge=0, le=168)
    """Once stopped, a unit rests at least this long."""
    initially_on: int = Field(0, ge=0)
    """How many run before the very first plan. After that, use `state set`."""

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if self.min_kw > self.max_kw:
            raise ValueError("min_kw is above max_kw. Both are for one unit.")
        if self.initially_on > self.count:
            raise ValueError("initially_on is more than count.")
        if (self.cost_per_kwh is None) == (self.fuel_curve is None):
            raise ValueError("give either cost_per_kwh or fuel_curve.")
        if self.fuel_curve and not 0.5 <= self.fuel_curve[-1][0] / self.max_kw <= 1.5:
            raise ValueError("fuel_curve must be pairs of [kW, litres an hour] up to about max_kw.")
        if self.fuel_curve and self.fuel_curve[-1][1] <= self.fuel_curve[0][1]:
            raise ValueError("fuel_curve must rise with power. Give litres an hour, not per kWh.")
        return self


class FuelTable(Table):
    """For generators that have a `fuel_curve`."""

    price_per_litre: float = Field(gt=0, le=1e9)
    """In the same currency as every other cost."""
    co2_kg_per_litre: Amount = 2.68
    """The default is for fossil diesel."""


class CostsTable(Table):
    """Costs that belong to no one machine. All costs are in one currency, of your choice."""

    curtailment_per_kwh: Amount = 0.0
    """What each kWh of PV that is turned away costs."""


class DumpLoadTable(Table):
    """A resistor bank for unwanted diesel power. Leave the table out if there is none."""

    power_kw: Rating
    """Its rating. What is not in use counts as downward reserve."""
