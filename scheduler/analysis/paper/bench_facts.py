"""What the year and ageing studies say of the bench that they both run on."""

from scheduler.analysis.paper.history import Year
from scheduler.analysis.paper.models import battery_of, fuel_cost_per_kwh
from scheduler.core.document import Document
from scheduler.plant.plant import Plant


def bench_document(plant: Plant, year: Year) -> Document:
    """What a study was run on, for its JSON."""
    return {
        "first_day": year.first_day.isoformat(),
        "last_day": year.last_day.isoformat(),
        "fuel_cost_per_kwh": fuel_cost_per_kwh(plant),
        "battery_new_on": battery_of(plant) and year.first_day.isoformat(),
    }


def bench_facts(plant: Plant, year: Year, years: int = 1) -> list[tuple[str, str]]:
    """What a study was run on, as labelled lines."""
    repeats = f", {years} times in a row" if years > 1 else ""
    price = f"{fuel_cost_per_kwh(plant):,.4g}"
    facts = [
        (
            "Load and sun",
            f"{year.period}{repeats}: {years * year.grid.count:,} hours, all foreseen",
        ),
        ("Diesel", f"one slack unit at {price} a kWh, with no minimum, start cost or reserve"),
    ]
    if battery := battery_of(plant):
        size = f"{battery.rated_kw:,.6g} kW, {battery.energy_kwh:,.8g} kWh"
        age = f"new and empty on {year.first_day}, whatever its age in the site file"
        facts.append(("Battery", f"{size}; {age}"))
    return facts
