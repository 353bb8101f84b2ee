"""The `[[generators]]` table."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Self

from pydantic import Field, model_validator

from scheduler.assets.genset.physics import Genset
from scheduler.assets.table import AssetTable, SiteContext
from scheduler.core.curve import Curve
from scheduler.core.errors import InputError
from scheduler.core.fuel_units import LITRES_IN, FuelUnit
from scheduler.core.table import Amount, Name, Points, Rating
from scheduler.plant.asset import AnyAsset
from scheduler.plant.unit import UnitState

# A litre holds about 10 kWh. The best engines turn under half of it into power, the worst a sixth.
_LEAST_KWH_PER_LITRE = 1.5
_MOST_KWH_PER_LITRE = 5.2


class GeneratorTable(AssetTable):
    """A group of identical diesels. Repeat the table for each kind of engine."""

    name: Name
    """Units are called `NAME-1`, `NAME-2` and so on."""
    count: int = Field(1, ge=1, le=500)
    """How many units the group has."""
    min_kw: Amount = 0.0
    """A running unit's lowest output."""
    max_kw: Rating
    """A unit's rated output."""
    max_continuous_kw: Rating | None = None
    """Plans stay at or below this, and the rest up to `max_kw` is reserve. Default: `max_kw`."""
    cost_per_kwh: float | None = Field(None, gt=0, le=1e9)
    """Fuel cost of each kWh. Give this or `fuel_curve`."""
    no_load_cost_per_hour: Amount = 0.0
    """What a unit costs for running at all, on top of `cost_per_kwh` or `fuel_curve`."""
    fuel_curve: Points[tuple[Amount, Amount]] | None = None
    """Pairs of [kW, litres an hour] from the data sheet. Needs a price in `[fuel]`."""
    fuel_unit: FuelUnit = "litres"
    """What `fuel_curve` is in."""
    start_cost: Amount = 0.0
    """The cost of one start."""
    min_up_hours: float = Field(0.0, ge=0, le=168)
    """Once started, a unit runs at least this long."""
    min_down_hours: float = Field(0.0, ge=0, le=168)
    """Once stopped, a unit rests at least this long."""
    start_minutes: float = Field(0.0, ge=0, le=60)
    """From the order to start until it takes load."""
    service_every_hours: float | None = Field(None, ge=24, le=100_000)
    """Run hours between services. Plans then keep those of like units apart."""
    initially_on: int = Field(0, ge=0)
    """How many run before the very first plan. After that, use `state set`."""

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if self.min_kw > self.max_kw:
            raise ValueError("min_kw is above max_kw. Both are for one unit.")
        if self.max_continuous_kw and not self.min_kw <= self.max_continuous_kw <= self.max_kw:
            raise ValueError("max_continuous_kw must be from min_kw to max_kw.")
        if self.initially_on > self.count:
            raise ValueError("initially_on is more than count.")
        if (self.cost_per_kwh is None) == (self.fuel_curve is None):
            raise ValueError("give either cost_per_kwh or fuel_curve.")
        if self.fuel_unit != "litres" and not self.fuel_curve:
            raise ValueError("fuel_unit is only for a fuel_curve. Add one, or leave it out.")
        if self.fuel_curve and not 0.5 <= self.fuel_curve[-1][0] / self.max_kw <= 1.5:
            raise ValueError("fuel_curve must be pairs of [kW, litres an hour] up to about max_kw.")
        if self.fuel_curve and self.fuel_curve[-1][1] <= self.fuel_curve[0][1]:
            raise ValueError("fuel_curve must rise with power. Give litres an hour, not per kWh.")
        return self

    @property
    def names(self) -> list[str]:
        return [f"{self.name}-{number}" for number in range(1, self.count + 1)]

    def assets(self, site: SiteContext) -> list[AnyAsset]:
        litres = self._litres_per_hour()
        if litres:
            fuel = Curve(litres.x, tuple(site.fuel_price_per_litre * y for y in litres.y))
        else:
            fuel = Curve((0.0, self.max_kw), (0.0, (self.cost_per_kwh or 0.0) * self.max_kw))
        return [
            Genset(
                name=name,
                rated_kw=self.max_kw,
                group=self.name,
                min_kw=self.min_kw,
                cost_per_hour=Curve(fuel.x, tuple(y + self.no_load_cost_per_hour for y in fuel.y)),
                start_cost=self.start_cost,
                min_up_hours=self.min_up_hours,
                min_down_hours=self.min_down_hours,
                litres_per_hour=litres,
                max_continuous_kw=self.max_continuous_kw,
                start_time=timedelta(minutes=self.start_minutes),
            )
            for name in self.names
        ]

    def initial_states(self) -> list[object]:
        return [UnitState(running=index < self.initially_on) for index in range(self.count)]

    def notes(self) -> Iterator[str]:
        if self.fuel_curve and (error := Curve.through(self.fuel_curve).fit_error()):
            yield (
                f"The fuel curve of {self.name} is a little uneven, as data sheets often are, so a "
                f"smooth curve is fitted to it. That is off by at most "
                f"{error:.2g} {self.fuel_unit} an hour."
            )

    def fuel_curve_doubt(self) -> str | None:
        """What is wrong with a curve that no diesel could have, and its likely cause."""
        points = [(kw, fuel) for kw, fuel in self.fuel_curve or () if fuel]
        if not points:
            return None
        best = max(kw / fuel for kw, fuel in points) / LITRES_IN[self.fuel_unit]
        if _LEAST_KWH_PER_LITRE <= best <= _MOST_KWH_PER_LITRE:
            return None
        cure = "Each pair is [kW, fuel an hour], for one unit. Check the data sheet."
        if self.fuel_unit == "litres" and best > _MOST_KWH_PER_LITRE:
            cure += ' If it is in US gallons, add fuel_unit = "us-gallons".'
        elif self.fuel_unit != "litres" and best < _LEAST_KWH_PER_LITRE:
            cure += " If it is in litres and not gallons, leave out fuel_unit."
        return (
            f"The fuel_curve of {self.name} gives up to {best:.1f} kWh a litre, which no diesel "
            f"does: they give about 3 to 4. {cure}"
        )

    def _litres_per_hour(self) -> Curve | None:
        if not self.fuel_curve:
            return None
        lowest_kw = self.min_kw if self.min_kw < self.max_kw else 0.0
        points = [(kw, fuel * LITRES_IN[self.fuel_unit]) for kw, fuel in self.fuel_curve]
        litres = Curve.through(points).convex().between(lowest_kw, self.max_kw)
        if min(litres.y) < 0:
            raise InputError(
                f"The fuel_curve of {self.name} falls below zero when continued down to min_kw. "
                "Add a point at or below min_kw."
            )
        return litres
