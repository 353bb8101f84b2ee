"""The plant that `init` writes: a small neutral one, or one that is sized to an export."""

import math
import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from scheduler.core.series import PowerSeries
from scheduler.core.table import MOST_KW
from scheduler.core.timegrid import DAY, HOUR

Kind = Literal["load", "pv", "wind", "engine", "curtailment"]

_NAMES: dict[Kind, str] = {
    "load": "load",
    "curtailment": r"(?-i:curtailment)",
    "pv": r".*(pv|solar|sun|roof|array).*",
    "wind": r".*(wind|turbine).*",
    "engine": r"(d?g|gen|genset|generator|diesel|engine|unit)[-_]?\d*",
}
_ROUND_NUMBERS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
_ENGINE_SHARE_OF_PEAK = 0.6  # two of the three carry the peak, with some to spare
_LEAST_LOADING = 0.3
_PANEL_YIELD = 0.85  # the most that an array gives, as a share of its DC rating


@dataclass(frozen=True)
class Export:
    """A meter's export, as `[history.NAME]`."""

    name: str
    kind: Kind
    table: str
    peak_kw: float
    lowest_kw: float


@dataclass(frozen=True)
class Place:
    """The `[site]` table."""

    name: str = "my-island"  # not the demo's, so that it has a record of its own
    timezone: str = "UTC"
    currency: str = "EUR"
    coordinates: tuple[float, float] | None = None


@dataclass(frozen=True)
class FirstPlant:
    """One kind of engine, and at most one each of array, wind farm and battery."""

    engine_name: str = "dg"
    engine_count: int = 3
    engine_kw: float = 100
    lowest_load_kw: float = math.inf
    price_per_litre: float = 1.5
    pv_kw: float = 0
    wind_kw: float = 0
    battery_kwh: float = 0
    battery_kw: float = 0

    @property
    def engine_min_kw(self) -> float:
        """Low enough for one engine to carry the lightest load."""
        return min(_LEAST_LOADING * self.engine_kw, 0.9 * self.lowest_load_kw)


def kind_in_name(name: str) -> Kind | None:
    """What an export holds, if its name says so."""
    found = (kind for kind, words in _NAMES.items() if re.fullmatch(words, name, re.IGNORECASE))
    return next(found, None)


def likely_kind(series: PowerSeries) -> Kind:
    """Sun, if it gives next to nothing for the same few hours of every day; otherwise wind."""
    days = math.ceil((series.end - series.start) / DAY)
    hourly_kw = np.abs(series.means(series.start, HOUR, 24 * days))
    best_kw = np.nan_to_num(hourly_kw).reshape(-1, 24).max(axis=0)
    return "pv" if (best_kw < 0.02 * best_kw.max()).sum() >= 4 else "wind"


def export_of(name: str, kind: Kind, table: str, series: PowerSeries) -> Export:
    """An export with its range, which a few false readings do not stretch."""
    kw = np.abs(series.kw[np.isfinite(series.kw) & (series.kw != 0)])
    lowest_kw, peak_kw = np.percentile(kw, [1, 99.5], method="nearest") if kw.size else (0, 0)
    return Export(name, kind, table, float(peak_kw), float(lowest_kw))


def plant_for(export: Export | None) -> FirstPlant:
    """A plant that could have given the export."""
    plant = FirstPlant()
    if export is None:
        return plant
    if export.kind == "curtailment":  # any signal will do, so it says nothing of size
        return replace(plant, pv_kw=plant.engine_kw)
    peak_kw = export.peak_kw or plant.engine_kw
    if export.kind == "engine":
        return _with_logged_engine(export.name, _rating_kw(peak_kw))
    plant = replace(plant, engine_kw=_rating_kw(_ENGINE_SHARE_OF_PEAK * peak_kw))
    if export.kind == "load":
        return replace(plant, lowest_load_kw=export.lowest_kw or math.inf)
    if export.kind == "pv":
        return replace(plant, pv_kw=_rating_kw(peak_kw / _PANEL_YIELD))
    return replace(plant, wind_kw=_rating_kw(peak_kw))


def _with_logged_engine(name: str, engine_kw: float) -> FirstPlant:
    """`dg-2` is the second of the group `dg`. Any other name is a group of one."""
    if unit := re.fullmatch(r"(.+)-([1-9]\d?)", name):
        return FirstPlant(unit[1], max(FirstPlant.engine_count, int(unit[2])), engine_kw)
    return FirstPlant(name, 1, engine_kw)


def _rating_kw(least_kw: float) -> float:
    """The next round number."""
    power = 10.0 ** math.floor(math.log10(least_kw))
    return min(MOST_KW, next(n * power for n in _ROUND_NUMBERS if n * power >= least_kw))
