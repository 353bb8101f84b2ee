"""A study's result in each of its forms, and the wording that the studies share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from scheduler.plant.equipment import Plant
from scheduler.report.html_page import Chart, Facts, Table, Warnings, page
from scheduler.report.terminal import print_facts, print_table, print_warnings
from scheduler.studies.paper.history import Year
from scheduler.studies.paper.models import fuel_cost_per_kwh

Document = dict[str, Any]


@dataclass(frozen=True)
class Presentation:
    title: str
    site: str
    document: Document
    rows: Sequence[Document]
    """For CSV."""
    facts: Sequence[tuple[str, str]]
    tables: Sequence[Table]
    charts: Sequence[Chart]
    appendix: Sequence[Warnings] = ()
    """For the report alone."""

    def print(self) -> None:
        print_facts([("Site", self.site), *self.facts])
        for table in self.tables:
            print(f"\n{table.title}")
            print_table(table.headers, table.rows, table.left)
        print()
        print_warnings(self.document["warnings"])

    def html(self) -> str:
        opening = Warnings(self.document["warnings"]), Facts(self.facts)
        return page(self.title, self.site, [*opening, *self.tables, *self.charts, *self.appendix])


def figure(value: float | None, layout: str = ",.0f") -> str:
    return "-" if value is None else format(value, layout)


def change(value: float, base: float) -> float | None:
    """As a share of the base, unless that is next to nothing."""
    return value / base - 1 if base > 1e-6 else None


def bench_document(plant: Plant, year: Year) -> Document:
    return {
        "first_day": year.first_day.isoformat(),
        "last_day": year.last_day.isoformat(),
        "fuel_cost_per_kwh": fuel_cost_per_kwh(plant),
        "battery_new_on": plant.battery and year.first_day.isoformat(),
    }


def bench_facts(plant: Plant, year: Year, years: int = 1) -> list[tuple[str, str]]:
    repeats = f", {years} times in a row" if years > 1 else ""
    price = f"{fuel_cost_per_kwh(plant):,.4g}"
    facts = [
        (
            "Load and sun",
            f"{year.period}{repeats}: {years * year.grid.count:,} hours, all foreseen",
        ),
        ("Diesel", f"one slack unit at {price} a kWh, with no minimum, start cost or reserve"),
    ]
    if battery := plant.battery:
        size = f"{battery.power_kw:,.6g} kW, {battery.energy_kwh:,.8g} kWh"
        age = f"new and empty on {year.first_day}, whatever its age in the site file"
        facts.append(("Battery", f"{size}; {age}"))
    return facts
