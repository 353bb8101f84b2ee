"""What every piece of equipment has: a name, a rating, a state, and a part to play on the bus."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from math import inf
from types import ModuleType, NoneType
from typing import Any, ClassVar, Generic, Self, TypeVar, cast
from zoneinfo import ZoneInfo

from scheduler.core.timegrid import HOUR
from scheduler.plant.cost import COST_NAMES, Cost
from scheduler.plant.response import Response

State = TypeVar("State")
Figures = dict[str, float | None]
"""Numbers under the names that JSON and InfluxDB give them."""

KINDS: dict[str, type["Asset[Any]"]] = {}
"""Each kind of asset, by the name that a stored run knows it by."""


@dataclass(frozen=True, slots=True)
class Setpoint:
    """What one asset is told to do in one step."""

    power_kw: float = 0.0
    """What a source gives or a load takes. A battery is a source: it charges below zero."""
    running: bool = False


OFF = Setpoint()


@dataclass(frozen=True, slots=True)
class AssetStep(Setpoint):
    """A setpoint, with the asset's own figures for the step."""

    figures: Figures = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Conditions:
    """What one step holds for one asset: its forecast, and what windows impose."""

    start: datetime
    end: datetime
    available_kw: float = 0.0
    """The forecast of a source that has one, within any limit."""
    output_limit_kw: float = inf
    intake_limit_kw: float = inf
    must_run: bool = False

    @property
    def hours(self) -> float:
        """The step's length."""
        return (self.end - self.start) / HOUR


@dataclass(frozen=True)
class ReserveRules:
    """What counts as reserve, and which failures it must cover."""

    duration_hours: float = 1.0
    pv_counts_down: bool = False
    n_minus_1: bool = False
    n_minus_1_batteries: bool = False
    min_running_units: int = 0
    floor_up_kw: float = 0.0
    floor_down_kw: float = 0.0
    bridge_hours: float = 0.0
    """How long batteries must stand in for a resting unit: two starts. 0 if none counts."""

    @property
    def while_bridging(self) -> "ReserveRules":
        """The rules for reserve that need last only until a unit has started."""
        return replace(self, duration_hours=self.bridge_hours or self.duration_hours)


@dataclass(frozen=True, slots=True)
class Contribution:
    """What an asset adds to one step, beyond its power."""

    up_kw: float = 0.0
    down_kw: float = 0.0
    curtailed_kw: float = 0.0
    interruptible_kw: float = 0.0
    """Power that it would stop taking at once, beyond what a plan may count in `up_kw`."""
    bridging_kw: float = 0.0
    """What more than `up_kw` it could give, if only until a resting unit had started."""
    at_risk_kw: float = 0.0
    """The upward reserve that the plant must hold to survive losing it, if it has to."""
    cost: Cost = field(default_factory=Cost)
    figures: Figures = field(default_factory=dict)


@dataclass(frozen=True)
class Asset(ABC, Generic[State]):
    """One piece of equipment. A kind of asset is a subclass, in a folder of `scheduler.assets`."""

    kind: ClassVar[str]
    label: ClassVar[str]
    """What charts and tables call its power."""
    intake_label: ClassVar[str] = ""
    """What they call it when a source takes power."""
    total: ClassVar[str]
    """The step's figure that sums this kind's power, such as `diesel_kw`."""
    state_type: ClassVar[type] = NoneType
    sign: ClassVar[int] = 1
    """-1 for a load, whose power leaves the bus."""
    is_switched: ClassVar[bool] = False
    """Whether it is a load that an operator switches on and off by the plan."""
    cost_names: ClassVar[tuple[str, ...]] = ()
    """The parts of its cost that are not among COST_NAMES already."""
    window_kinds: ClassVar[tuple[str, ...]] = ("out", "derated")

    name: str
    rated_kw: float

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls
            COST_NAMES.extend(name for name in cls.cost_names if name not in COST_NAMES)

    @property
    def description(self) -> str:
        """Its size in a few words, for `check`."""
        return f"{self.rated_kw:,.0f} kW"

    def advance(self, state: State, setpoint: Setpoint, start: datetime, end: datetime) -> State:
        """The state once the setpoint has been held from `start` to `end`."""
        return state

    def observed(self, state: State, signals: Mapping[str, float]) -> State:
        """The state, corrected by what was measured or what an operator said."""
        return state

    @abstractmethod
    def contribution(
        self, before: State, after: State, setpoint: Setpoint, step: Conditions, rules: ReserveRules
    ) -> Contribution | None:
        """Its reserve, cost and figures for a step. None leaves it out of the step, as off."""

    @abstractmethod
    def response(
        self, state: State, ordered: AssetStep, step: Conditions, storage_follows: bool
    ) -> Response:
        """Its range under those orders, and its lines in the controller's order of response."""

    def forms_grid(self, step: Conditions) -> bool:
        """Whether it can hold the grid in this step with no unit running."""
        return False

    def unplanned_kw(self, state: State, step: Conditions) -> float:
        """What a station with no plan would set it to, as by a timer."""
        return 0.0

    def owed_kwh(self, state: State, at: datetime) -> float:
        """The energy that a state leaves to be generated later; below zero if it is in hand."""
        return 0.0

    @classmethod
    def totals(cls, assets: Sequence[Self], step: Mapping[str, AssetStep]) -> Figures:
        """This kind's figures for the whole plant, which may have none of it."""
        power_kw = sum((step[a.name].power_kw for a in assets if a.name in step), 0.0)
        return {cls.total: round(power_kw, 6)}

    def shortfalls(self, step: AssetStep, end: datetime, zone: ZoneInfo) -> list[str]:
        """What it fails to do in a step that ends at `end`, in an operator's words."""
        return []

    def final_shortfalls(self, step: AssetStep) -> list[str]:
        """What it has left undone when the look-ahead ends with this step."""
        return []


AnyAsset = Asset[Any]
NO_ORDERS = AssetStep()


def by_folder(assets: Iterable[AnyAsset], module: str) -> dict[ModuleType, list[AnyAsset]]:
    """The assets, under the `formulation` or `audit` module that lies beside their physics.

    A kind with none of its own shares that of the kind which it extends. Loading the module only
    now keeps the formulations out of every command that solves nothing.
    """
    groups: dict[ModuleType, list[AnyAsset]] = {}
    for asset in assets:
        groups.setdefault(_module_of(type(asset), module), []).append(asset)
    return groups


@cache
def _module_of(kind: type, module: str) -> ModuleType:
    for ancestor in kind.__mro__[: kind.__mro__.index(Asset)]:
        folder = ancestor.__module__.rpartition(".")[0]
        if folder in sys.modules and find_spec(f"{folder}.{module}"):
            return import_module(f"{folder}.{module}")
    raise NotImplementedError(f"{kind.__name__} needs a {module}.py beside its physics.")


def figure(step: AssetStep, name: str) -> float:
    """A figure that the asset's kind always gives as a number."""
    return cast(float, step.figures[name])
