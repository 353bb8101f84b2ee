"""`init`: gathers what is known of a plant, and writes its first site file."""

import re
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from scheduler.cli import plant_questions
from scheduler.cli.first_plant import (
    Export,
    Place,
    export_of,
    kind_in_name,
    likely_kind,
    plant_for,
)
from scheduler.cli.site_text import left_to_fill_in, site_text
from scheduler.cli.source_questions import settle_source, source_table
from scheduler.core.errors import InputError
from scheduler.core.series import PowerSeries
from scheduler.core.table import with_home
from scheduler.settings.loading import load_settings


def write_site(config: Path, export_path: Path | None, name: str) -> None:
    """Write `config`, with an export as `[history.NAME]` if one is given."""
    name = _source_name(name)
    if config.exists():
        raise _refusal_to_overwrite(config, export_path, name)
    asks = sys.stdin is not None and sys.stdin.isatty()
    place = plant_questions.ask_place() if asks else Place()
    zone = ZoneInfo(place.timezone)
    export = _export(config, export_path, name, zone, asks=asks) if export_path else None
    plant = plant_for(export)
    if asks:
        plant = plant_questions.ask_plant(plant, export)
    if asks and plant.pv_kw:
        place = replace(place, coordinates=plant_questions.ask_coordinates())
    config.parent.mkdir(parents=True, exist_ok=True)
    with config.open("x", encoding="utf-8") as file:
        file.write(site_text(place, plant, export, datetime.now(zone).date()))
    print(f"Wrote {config}. These are stand-ins, so put in your own:")
    print(*(f"  {each}" for each in left_to_fill_in(place, plant, export, asked=asks)), sep="\n")
    load_settings(config)  # names any clash, as of a battery and an export called "battery"
    print(f"Then run: microgrid-scheduler check --config {config}")


def _source_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,90}", name) or name == "max_age_hours":
        raise InputError(f"--for {name!r} is not a source's name. Give one such as load or pv.")
    return "load" if name.lower() in ("load", "demand", "consumption") else name


def _refusal_to_overwrite(config: Path, export_path: Path | None, name: str) -> InputError:
    if not export_path:
        return InputError(f"{config} is there already. Name another file with --config.")
    try:
        zone = load_settings(config).site.zone
    except InputError:  # the table may be just what the site file lacks
        zone = ZoneInfo(Place.timezone)
    _read_export(config, export_path, name, zone)
    equipment = "" if name == "load" else f", and the equipment called {name} if it is not there"
    return InputError(
        f"{config} is there already. It is left as it was: put the table above in it{equipment}."
    )


def _export(config: Path, path: Path, name: str, zone: ZoneInfo, *, asks: bool) -> Export:
    table, series = _read_export(config, path, name, zone)
    kind = kind_in_name(name)
    if kind is None and asks:
        kind = plant_questions.ask_kind(name, likely_kind(series))
    elif kind is None:
        kind = likely_kind(series)
        print(f"By its daily shape, {name} is taken to be {kind}. Change [{kind}] if it is not.")
    return export_of(name, kind, table, series)


def _read_export(config: Path, export: Path, name: str, zone: ZoneInfo) -> tuple[str, PowerSeries]:
    """An export's source table and series. The table is printed, with what was understood."""
    keys, reading = settle_source(export, zone, name)
    folder = config.parent.resolve()
    path = with_home(export).parent.resolve() / export.name
    written = path.relative_to(folder) if path.is_relative_to(folder) else path
    table = source_table(name, written.as_posix(), keys)
    print("", *reading.notes, *(f"Warning: {text}" for text in reading.warnings), sep="\n")
    print(f"\n{table}")
    return table, reading.series
