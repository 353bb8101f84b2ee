"""The `[fuel]` table."""

import datetime
from typing import Self

from pydantic import Field, model_validator

from scheduler.core.fuel_units import LITRES_PER_US_GALLON, in_litres
from scheduler.core.table import Amount, Table

STOCK_KEYS = {
    "tank_litres",
    "tank_us_gallons",
    "minimum_litres",
    "minimum_us_gallons",
    "deliveries",
}


class Delivery(Table):
    """Fuel that is to come, or has come. Keep a past one listed until the tank has been dipped."""

    date: datetime.date
    """The day that it arrives."""
    litres: Amount | None = None
    """How much. Write 0 until it has been ordered."""
    us_gallons: Amount | None = None
    """In place of `litres`."""

    @property
    def amount_litres(self) -> float:
        """Whichever unit it was given in."""
        return in_litres(self.litres, self.us_gallons, "litres and us_gallons") or 0.0

    @model_validator(mode="after")
    def _has_one_amount(self) -> Self:
        if (self.litres is None) == (self.us_gallons is None):
            raise ValueError("give either litres or us_gallons. Write 0 until it is ordered.")
        return self


class FuelTable(Table):
    """For generators that have a `fuel_curve`."""

    price_per_litre: float | None = Field(None, gt=0, le=1e9)
    """Give this or `price_per_us_gallon`."""
    price_per_us_gallon: float | None = Field(None, gt=0, le=1e9)
    """In place of `price_per_litre`."""
    co2_kg_per_litre: Amount = 2.68
    """The default is for fossil diesel."""
    tank_litres: float | None = Field(None, gt=0, le=1e9)
    """What the main tanks hold when full. With it, [`outlook`](outlook.md) follows the stock."""
    tank_us_gallons: float | None = Field(None, gt=0, le=1e9)
    """In place of `tank_litres`."""
    minimum_litres: Amount | None = None
    """The stock that must never be touched. Default: none."""
    minimum_us_gallons: Amount | None = None
    """In place of `minimum_litres`."""
    deliveries: list[Delivery] = Field(default_factory=list, max_length=1000)
    """Such as `[{ date = 2027-06-15, litres = 300000 }]`."""

    @property
    def cost_per_litre(self) -> float:
        """Whichever unit the price was given for."""
        return self.price_per_litre or (self.price_per_us_gallon or 0.0) / LITRES_PER_US_GALLON

    @property
    def full_litres(self) -> float:
        """The tank's size; 0 if it is not given."""
        keys = "tank_litres and tank_us_gallons"
        return in_litres(self.tank_litres, self.tank_us_gallons, keys) or 0.0

    @property
    def least_litres(self) -> float:
        """The minimum stock."""
        keys = "minimum_litres and minimum_us_gallons"
        return in_litres(self.minimum_litres, self.minimum_us_gallons, keys) or 0.0

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if (self.price_per_litre is None) == (self.price_per_us_gallon is None):
            raise ValueError("give either price_per_litre or price_per_us_gallon.")
        if not self.full_litres and (self.least_litres or self.deliveries):
            raise ValueError("a minimum and deliveries need the tank's size. Add tank_litres.")
        if self.least_litres >= self.full_litres > 0:
            raise ValueError("the minimum must be less than the tank holds.")
        return self
