"""What may be supposed: other settings, and more or less equipment, load, sun and wind."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, get_origin

from scheduler.core.errors import InputError
from scheduler.core.spelling import did_you_mean
from scheduler.core.table import with_home
from scheduler.planning.operator_actions import check_unit
from scheduler.plant.plant import Plant
from scheduler.settings.environment import Tree
from scheduler.settings.loading import load_settings
from scheduler.settings.schema import Settings
from scheduler.settings.text import read_toml

MOST_SCALE = 100.0

# These would make the two plans cover different times, or have no bearing on either.
_FIXED = ("site.name", "site.timezone", "site.currency", "plan.horizon_hours")
_SERVICES = ("http", "record", "influxdb", "ninja", "open_meteo", "mqtt", "modbus")


@dataclass(frozen=True)
class Changes:
    """Each as it was typed."""

    out: Sequence[str] = ()
    assignments: Sequence[str] = ()
    """`KEY=VALUE`, for the site file."""
    scales: Mapping[str, float] = field(default_factory=dict)
    """By `load`, `pv` or `wind`."""
    addition: Path | None = None
    """A TOML file whose tables are added to the site file's."""

    @property
    def phrases(self) -> list[str]:
        """Each change in a few words."""
        scales = (f"{name} times {scale:g}" for name, scale in self.scales.items())
        added = [f"with {self.addition.name}"] if self.addition else []
        return [*(f"{name} out" for name in self.out), *added, *self.assignments, *scales]

    @property
    def edits_settings(self) -> bool:
        """Whether the site file is not taken as it is."""
        return bool(self.assignments or self.addition)

    def settings(self, config: Path | None) -> Settings:
        """The site file with the addition, and then the assignments, laid over it."""

        def edit(tree: Tree) -> None:
            if self.addition:
                _add(tree, read_toml(self.addition, "the file for --with"), self.addition)
            for assignment in self.assignments:
                _assign(tree, assignment)

        try:
            return load_settings(config, edit)
        except InputError as error:
            options = ["--with"] * bool(self.addition) + ["--set"] * bool(self.assignments)
            raise InputError(f"With {' and '.join(options)}, {error}") from None

    def check(self, plant: Plant) -> None:
        """Refuse what the plant does not have, and scales that make no sense."""
        for name in self.out:
            if name not in plant.by_name:
                check_unit(name, plant, [n for n in plant.by_name if n not in plant.units])
        for kind, scale in self.scales.items():
            if not 0 <= scale <= MOST_SCALE:
                raise InputError(
                    f"--{kind}-scale must be from 0 to {MOST_SCALE:g}. Write 1.2 for 20% more."
                )
            if kind != "load" and not any(asset.kind == kind for asset in plant.assets):
                raise InputError(f"--{kind}-scale has nothing to scale: the site has no [{kind}].")

    def scales_by_name(self, plant: Plant) -> dict[str, float]:
        """The factor for the load and for each source that has one."""
        kinds = {"load": "load"} | {asset.name: asset.kind for asset in plant.assets}
        return {name: self.scales[kind] for name, kind in kinds.items() if kind in self.scales}


def with_average_ageing(settings: Settings, day: date) -> Settings:
    """Each battery wearing at the mean rate of its life, so that a new one is not blamed for it."""
    batteries = [table.at_average_age(day) for table in settings.battery]
    return settings.model_copy(update={"battery": batteries})


def _add(tree: Tree, addition: Tree, path: Path) -> None:
    """Equipment stands beside what is there. The keys of any other table replace their like."""
    if not addition:
        raise InputError(f"{path} has no tables. Write one as in the site file, such as [battery].")
    for name, added in addition.items():
        tables = added if isinstance(added, list) else [added]
        if not all(isinstance(table, dict) for table in tables):
            raise InputError(f"{path}: {name} stands outside any table. Put it under its own.")
        for table in tables:
            for key in table:
                _check_may_change(f"{name}.{key}")
            _resolve_paths(table, path.absolute().parent)
        own = tree.get(name, [])
        field = Settings.model_fields.get(name)
        if isinstance(added, list) or (field and get_origin(field.annotation) is list):
            tree[name] = [*(own if isinstance(own, list) else [own]), *tables]
        else:
            tree[name] = (own or {}) | added


def _resolve_paths(table: Tree, folder: Path) -> None:
    for key, value in table.items():
        if key == "path" and isinstance(value, str):
            table[key] = str(folder / with_home(value))
        elif isinstance(value, dict):
            _resolve_paths(value, folder)


def _check_may_change(key: str) -> None:
    if key in _FIXED or key.partition(".")[0] in _SERVICES:
        raise InputError(f"{key} cannot be changed: both plans must be of one site and period.")


def _assign(tree: Tree, assignment: str) -> None:
    key, equals, text = (part.strip() for part in assignment.partition("="))
    *tables, last = re.sub(r"\[([^]]*)]", r".\1", key).split(".")
    if not (equals and text and tables and last):
        raise InputError(f"{key!r} is not TABLE.KEY=VALUE, such as battery.energy_kwh=20000.")
    _check_may_change(".".join([*tables, last]))
    place: Any = tree
    for part in tables:
        place = _member(place, part, key) if isinstance(place, list) else place.setdefault(part, {})
        if not isinstance(place, dict | list):
            raise InputError(f"{key} fits no place in the site file: {part} is not a table.")
    if isinstance(place, list):
        if len(place) != 1:
            example = ".".join([*tables, str(place[0].get("name", 1)) if place else "1", last])
            raise InputError(f"{key} could mean several tables. Name one, as in {example}.")
        place = place[0]
    place[last] = _value(text)


def _member(tables: list[Any], which: str, key: str) -> Any:
    """One of several `[[tables]]`, by its name or by its number from 1."""
    named = {str(number): table for number, table in enumerate(tables, start=1)}
    named |= {str(t["name"]): t for t in tables if isinstance(t, dict) and "name" in t}
    if not isinstance(named.get(which), dict):
        hint = did_you_mean(which, named) or f" Give one of {', '.join(named)}."
        raise InputError(f"{key} names no table of the site file: there is no {which!r}.{hint}")
    return named[which]


def _value(text: str) -> object:
    """As TOML reads it; text needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text
