"""The units that people measure fuel in. Inside, and in JSON, it is always litres."""

from typing import Literal

FuelUnit = Literal["litres", "us-gallons"]
LITRES_PER_US_GALLON = 3.785411784
LITRES_IN: dict[FuelUnit, float] = {"litres": 1.0, "us-gallons": LITRES_PER_US_GALLON}


def in_litres(litres: float | None, us_gallons: float | None, keys: str) -> float | None:
    """Whichever of the two is given. Raises ValueError, naming `keys`, if both are."""
    if litres is not None and us_gallons is not None:
        raise ValueError(f"give only one of {keys}.")
    return litres if us_gallons is None else us_gallons * LITRES_PER_US_GALLON
