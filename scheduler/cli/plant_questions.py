"""What `init` asks at a terminal. Each question has a default, which Enter takes."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import typer
from pydantic import ValidationError

from scheduler.cli.first_plant import Export, FirstPlant, Kind, Place
from scheduler.cli.site_text import number_text
from scheduler.core.table import MOST_KW
from scheduler.settings.operation import SiteTable
from scheduler.settings.validation_errors import validation_errors

_MOST_ENGINES = 50
_T = TypeVar("_T")


def ask_place() -> Place:
    """Where the plant is."""
    typer.echo("A few questions about your plant. Enter takes the answer in brackets.")
    return Place(
        name=_ask_site_key("Its name", "name", Place.name),
        timezone=_ask_site_key("Time zone, such as Atlantic/Azores", "timezone", Place.timezone),
        currency=_ask_site_key("Currency", "currency", Place.currency),
    )


def ask_kind(name: str, likely: Kind) -> Kind:
    """What an export holds, if its name does not say."""
    kinds: dict[str, Kind] = {"pv": "pv", "wind": "wind", "engine": "engine"}

    def understand(text: str) -> Kind:
        if text.lower() not in kinds:
            raise ValueError("Write pv, wind or engine.")
        return kinds[text.lower()]

    return _ask(f"Is {name} pv, wind or an engine", likely, understand)


def ask_plant(plant: FirstPlant, export: Export | None) -> FirstPlant:
    """The equipment, with `plant` for the defaults. What the export is of cannot be left out."""
    kind = export.kind if export else None
    if kind != "engine":  # its name has settled the group
        plant = replace(plant, engine_count=_ask("Engines", str(plant.engine_count), _count))
    needs_pv = kind in ("pv", "curtailment")
    plant = replace(
        plant,
        engine_kw=_ask_number("Rating of each engine, in kW", plant.engine_kw),
        price_per_litre=_ask_number("Price of a litre of fuel", plant.price_per_litre),
        pv_kw=_ask_number("Solar panels, in kW peak", plant.pv_kw, optional=not needs_pv),
        wind_kw=_ask_number("Wind turbines, in kW", plant.wind_kw, optional=kind != "wind"),
        battery_kwh=_ask_number("Battery, in kWh", plant.battery_kwh, optional=True),
    )
    if not plant.battery_kwh:
        return plant
    return replace(plant, battery_kw=_ask_number("Its power, in kW", plant.battery_kwh / 2))


def ask_coordinates() -> tuple[float, float] | None:
    """They place the sun."""
    return _ask("Latitude and longitude, such as 39.7, -31.1", "unknown", _coordinates)


def _ask(question: str, default: str, understand: Callable[[str], _T]) -> _T:
    while True:
        try:
            text = input(f"{question} [{default}]: ").strip()
        except EOFError:
            raise typer.Abort from None
        try:
            return understand(text or default)
        except ValueError as error:
            typer.echo(error)


def _ask_site_key(question: str, key: str, default: str) -> str:
    def understand(text: str) -> str:
        try:
            SiteTable.model_validate({"name": Place.name, "timezone": Place.timezone, key: text})
        except ValidationError as error:
            _, fault = validation_errors(error, SiteTable)[0]
            raise ValueError(fault) from None
        return text

    return _ask(question, default, understand)


def _ask_number(question: str, default: float, *, optional: bool = False) -> float:
    def understand(text: str) -> float:
        number = _number(text)
        if number > MOST_KW or not (number or optional):
            raise ValueError(f"Give a number above 0, and up to {MOST_KW:.0f}.")
        return number

    return _ask(question + "; 0 for none" * optional, number_text(default), understand)


def _number(text: str) -> float:
    """A comma is a decimal mark, but 1,500 may mean two things."""
    found = re.fullmatch(r"(\d*\.?\d+|\d+,(?!\d{3}\b)\d+)( ?kwh?p?)?", text, re.IGNORECASE)
    if not found:
        raise ValueError("Write a plain number, such as 1500 or 1.5.")
    return float(found[1].replace(",", "."))


def _count(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= _MOST_ENGINES):
        raise ValueError(f"Give a whole number from 1 to {_MOST_ENGINES}.")
    return int(text)


def _coordinates(text: str) -> tuple[float, float] | None:
    if text == "unknown":
        return None
    found = re.fullmatch(r"(-?\d+(?:\.\d+)?)(?:,? +|,(?=.*\.))(-?\d+(?:\.\d+)?)", text)
    if not found or abs(float(found[1])) > 90 or abs(float(found[2])) > 180:
        raise ValueError("Give degrees north and then east, with a minus for south and west.")
    return float(found[1]), float(found[2])
