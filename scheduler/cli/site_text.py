"""Words the site file that `init` writes. Every hint in it loads once it is uncommented."""

import textwrap
from datetime import date

import numpy as np

from scheduler.cli.first_plant import Export, FirstPlant, Kind, Place
from scheduler.sources.wording import as_toml

_DEMO_MEAN_KW = 5000
# A typical diesel, as pairs of [share of its rating, litres an hour for each kW of its rating].
_FUEL_CURVE = ((0.25, 0.085), (0.5, 0.145), (1.0, 0.275))

_OPENING = """\
# A site file for microgrid-scheduler. After each edit, run `check` on it.
# Power is in kW, energy in kWh, and shares run from 0 to 1. docs/settings.md lists every key.
"""
_SOURCE_HINT = """\
# Each "demo" source is synthetic. Replace its lines with those for your meter, such as
#   source = "csv"
#   path = "meter.csv"  # CSV or xlsx, relative to this file
#   column = "Load (kW)"
"""
_CLOSING = """\
# [reserve]
# confidence = 0.95  # the share of hours in which the spare power should be enough
# n_minus_1 = true  # also survive the loss of the largest running unit

# [plan]
# run_at = "18:00"  # when the daemon plans tomorrow

# docs/your-plant.md adds flexible loads and boilers, and docs/plant-link.md the controller.
"""


def site_text(place: Place, plant: FirstPlant, export: Export | None, today: date) -> str:
    """The whole file."""
    parts = [
        _OPENING,
        _site(place),
        _generators(plant),
        _fuel(plant, today),
        _SOURCE_HINT if _stand_ins(plant, export) else "",
        export.table if export and export.kind == "load" else _stand_in_load(plant),
        export.table if export and export.kind in ("engine", "curtailment") else "",
        _renewable("pv", "peak_kw", plant.pv_kw, plant, export),
        _renewable("wind", "rated_kw", plant.wind_kw, plant, export),
        _battery(plant, today),
        _CLOSING,
    ]
    return "\n".join(filter(None, parts))


def left_to_fill_in(
    place: Place, plant: FirstPlant, export: Export | None, *, asked: bool
) -> list[str]:
    """What the file only guesses."""
    if asked:
        guesses = ["[[generators]]: min_kw and fuel_curve, from the data sheet"]
        guesses += ["[battery]: the day that it was commissioned"] if plant.battery_kwh else []
    else:
        guesses = ["[site]: the timezone and currency", "[[generators]] and [fuel]: your engines"]
        if plant.pv_kw or plant.wind_kw:
            guesses.append("[pv]: its peak_kw" if plant.pv_kw else "[wind]: its rated_kw")
    if plant.pv_kw and not place.coordinates:
        guesses.append("[site]: latitude and longitude, which place the sun")
    histories = [f"[history.{name}]: your meter's file" for name in _stand_ins(plant, export)]
    return guesses + histories


def number_text(number: float, digits: int = 9) -> str:
    """A number without an exponent or a needless decimal."""
    return np.format_float_positional(float(number), digits, fractional=False, trim="-")


def _stand_ins(plant: FirstPlant, export: Export | None) -> list[Kind]:
    present: dict[Kind, float] = {"load": 1, "pv": plant.pv_kw, "wind": plant.wind_kw}
    return [kind for kind, kw in present.items() if kw and not (export and export.kind == kind)]


def _commented(tables: str) -> str:
    return textwrap.indent(tables, "# ", lambda line: line.strip() != "" and line[0] != "#")


def _site(place: Place) -> str:
    latitude, longitude = map(number_text, place.coordinates or (39.7, -31.1))
    coordinates = f"latitude = {latitude}  # for the sun and the weather\nlongitude = {longitude}\n"
    return f"""\
[site]
name = {as_toml(place.name)}
timezone = {as_toml(place.timezone)}  # plans and meters go by this clock
currency = {as_toml(place.currency)}
{coordinates if place.coordinates else _commented(coordinates)}\
# country = "PT"  # for its public holidays
"""


def _generators(plant: FirstPlant) -> str:
    kw = plant.engine_kw
    pairs = (f"[{number_text(x * kw, 4)}, {number_text(y * kw, 4)}]" for x, y in _FUEL_CURVE)
    return f"""\
[[generators]]  # one such table for each kind of engine; the figures are for one unit
name = {as_toml(plant.engine_name)}
count = {plant.engine_count}
min_kw = {number_text(plant.engine_min_kw, 3)}
max_kw = {number_text(kw)}
fuel_curve = [{", ".join(pairs)}]  # [kW, litres an hour] of a typical engine
start_cost = {number_text(0.02 * kw * plant.price_per_litre, 2)}  # wear, and fuel to warm up
initially_on = 1
# min_up_hours = 1
# start_minutes = 2
# service_every_hours = 500
"""


def _fuel(plant: FirstPlant, today: date) -> str:
    tank_litres = 100 * plant.engine_count * plant.engine_kw
    delivery = f"date = {today.year + 1}-06-15, litres = {number_text(tank_litres / 2, 2)}"
    return f"""\
[fuel]
price_per_litre = {number_text(plant.price_per_litre)}
# tank_litres = {number_text(tank_litres, 2)}  # with it, `outlook` says when the fuel runs out
# minimum_litres = {number_text(tank_litres / 10, 2)}
# deliveries = [{{ {delivery} }}]
"""


def _stand_in_load(plant: FirstPlant) -> str:
    """Above one engine's minimum at night, and within the plant's rating at its peak."""
    mean_kw = max(0.55, plant.engine_count / 3) * plant.engine_kw
    return f'[history.load]\nsource = "demo"\nscale = {number_text(mean_kw / _DEMO_MEAN_KW, 2)}\n'


def _renewable(kind: Kind, key: str, kw: float, plant: FirstPlant, export: Export | None) -> str:
    rating = f"{key} = {number_text(kw or plant.engine_kw)}\n"
    if export and export.kind == kind:
        name = "" if export.name == kind else f"name = {as_toml(export.name)}\n"
        return f"[{kind}]\n{name}{rating}\n{export.table}"
    tables = f'[{kind}]\n{rating}\n[history.{kind}]\nsource = "demo"\n'
    return tables if kw else _commented(tables)


def _battery(plant: FirstPlant, today: date) -> str:
    table = f"""\
[battery]
power_kw = {number_text(plant.battery_kw or plant.engine_kw)}
energy_kwh = {number_text(plant.battery_kwh or 2 * plant.engine_kw)}
commissioned = {today}
# efficiency = 0.9  # round trip
# soc_min = 0.1
# grid_forming = false  # if a diesel must always run
"""
    return table if plant.battery_kwh else _commented(table)
