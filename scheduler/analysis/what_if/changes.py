"""What may be supposed: other settings, equipment out, and more or less load, sun and wind."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from scheduler.core.errors import InputError
from scheduler.core.spelling import did_you_mean
from scheduler.planning.operator_actions import check_unit
from scheduler.plant.plant import Plant
from scheduler.settings.environment import Tree
from scheduler.settings.loading import load_settings
from scheduler.settings.schema import Settings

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

    @property
    def phrases(self) -> list[str]:
        """Each change in a few words."""
        scales = (f"{name} times {scale:g}" for name, scale in self.scales.items())
        return [*(f"{name} out" for name in self.out), *self.assignments, *scales]

    def settings(self, config: Path | None) -> Settings:
        """The site file with the assignments laid over it."""

        def edit(tree: Tree) -> None:
            for assignment in self.assignments:
                _assign(tree, assignment)

        try:
            return load_settings(config, edit)
        except InputError as error:
            raise InputError(f"With --set, {error}") from None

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


def _assign(tree: Tree, assignment: str) -> None:
    key, equals, text = (part.strip() for part in assignment.partition("="))
    *tables, last = re.sub(r"\[([^]]*)]", r".\1", key).split(".")
    if not (equals and text and tables and last):
        raise InputError(f"{key!r} is not TABLE.KEY=VALUE, such as battery.energy_kwh=20000.")
    if key in _FIXED or tables[0] in _SERVICES:
        raise InputError(f"{key} cannot be changed: both plans must be of one site and period.")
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
