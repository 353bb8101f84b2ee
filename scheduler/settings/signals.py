"""The signals that a site's plant can report, and the range of each."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from scheduler.assets.table import SiteContext
from scheduler.core.observation import ENGINE_STATES
from scheduler.core.spelling import did_you_mean
from scheduler.plant.asset import AnyAsset
from scheduler.plant.storage import Storage
from scheduler.plant.unit import GeneratingUnit
from scheduler.settings.points import ModbusPoint, Point, terms_of
from scheduler.settings.schema import Settings
from scheduler.settings.sources import MeasuredSource, Metered

Kind = Literal["unit", "battery", "renewable", "consumer"]

LOAD = "load_kw"
FREQUENCY = "frequency_hz"
FUEL_STOCK = "fuel_stock_litres"
PLANT_SIGNALS = (LOAD, FREQUENCY, FUEL_STOCK)
CURTAILED = "curtailed"
_OVERLOAD = 1.25  # what an engine or an inverter can give for a moment, as a share of its rating
_IDLE_DRAW = 0.1  # and what it can take
_MOST_HZ = 75.0
_MOST_LITRES = 1e9
_MOST_RUN_HOURS = 500_000.0
_MOST_SHARE = 1.05  # a BMS may report a little over full


@dataclass(frozen=True)
class Equipment:
    """An asset as the link sees it."""

    name: str
    kind: Kind
    rating_kw: float
    table: str
    """Its own kind, such as `pv`."""


@dataclass(frozen=True)
class Signal:
    """One quantity, and the values that it can physically have. The plant's own have no asset."""

    asset: Equipment | None
    name: str
    lowest: float = 0.0
    highest: float = 1.0

    @property
    def key(self) -> str:
        """Its full name in the site file."""
        return f"{self.asset.name}.{self.name}" if self.asset else self.name

    @property
    def owner(self) -> str:
        """Its asset's name; or `load`, which stands for the plant as a whole."""
        return self.asset.name if self.asset else "load"

    @property
    def is_power(self) -> bool:
        """Whether it is a meter's reading."""
        return self.name in (LOAD, "power_kw")

    @property
    def is_flag(self) -> bool:
        """Whether it is a yes or a no."""
        return self.name in ("running", "available", "auto", "curtailed")

    @property
    def is_share(self) -> bool:
        """Whether it is a fraction."""
        return self.name in ("soc", "soh")

    def allows(self, value: float) -> bool:
        """Whether the plant could give this value."""
        return self.lowest <= value <= self.highest

    @property
    def is_state(self) -> bool:
        """Whether it says what an engine is doing."""
        return self.name == "state"

    @property
    def implied(self) -> list["Signal"]:
        """Those that follow from it, unless they have points of their own."""
        return [Signal(self.asset, name) for name in ("running", "available") if self.is_state]


def equipment_of(settings: Settings) -> list[Equipment]:
    """The units, then the batteries, then each other kind, each in the site file's order."""
    site = SiteContext(settings.site.zone, fuel_price_per_litre=1.0)  # costs play no part here
    assets = (asset for table in settings.equipment for asset in table.assets(site))
    equipment = (
        Equipment(asset.name, _kind(asset), asset.rated_kw, asset.kind) for asset in assets
    )
    return sorted(equipment, key=lambda asset: get_args(Kind).index(asset.kind))


def _kind(asset: AnyAsset) -> Kind:
    if isinstance(asset, GeneratingUnit):
        return "unit"
    if isinstance(asset, Storage):
        return "battery"
    return "consumer" if asset.sign < 0 else "renewable"


def signals_of(settings: Settings) -> dict[str, Signal]:
    """Every signal, under each name that a point may give it."""
    equipment = equipment_of(settings)
    supply_kw = sum(asset.rating_kw for asset in equipment if asset.kind != "consumer")
    most_litres = (settings.fuel and _MOST_SHARE * settings.fuel.full_litres) or _MOST_LITRES
    signals = [Signal(None, LOAD, 0.0, _OVERLOAD * supply_kw)]
    signals += [Signal(None, FREQUENCY, 0.0, _MOST_HZ), Signal(None, FUEL_STOCK, 0.0, most_litres)]
    signals += [signal for asset in equipment for signal in _signals_of(asset)]
    named = {signal.key: signal for signal in signals}
    if len(settings.battery) == 1:
        named |= {signal.name: signal for signal in signals if signal.is_share}
    return named


def points_of(settings: Settings) -> list[tuple[str, Point | Sequence[Point]]]:
    """Every point of every device and topic, with the name that it is given."""
    registers = [pair for device in settings.modbus.devices for pair in device.points.items()]
    return [*registers, *(settings.mqtt.points.items() if settings.mqtt else ())]


def signals_read(settings: Settings) -> list[Signal]:
    """The signals that have a point."""
    signals = signals_of(settings) if points_of(settings) else {}
    return [signals[key] for key, _ in points_of(settings) if key in signals]


def load_terms(settings: Settings) -> dict[str, float]:
    """The signals whose sum is the load, each with its sign."""
    return {
        f"{asset.name}.power_kw": -1.0 if asset.kind == "consumer" else 1.0
        for asset in equipment_of(settings)
    }


def point_conflicts(settings: Settings) -> Iterator[str]:
    """A sentence for each point that names no signal, or cannot give the one that it names."""
    if not (points := points_of(settings)):
        return
    signals = signals_of(settings)
    unknown = [key for key, _ in points if key not in signals]
    for key in unknown[:5]:
        hint = did_you_mean(key, signals) or " docs/plant-link.md lists them."
        if any(signal.name == key for signal in signals.values()):
            hint = f' Put the name of its asset first, as in "NAME.{key}".'
        yield f"The point {key!r} names no signal of this plant.{hint}"
    for key, entry in points:
        if key in signals and (mistake := _mismatch(signals[key], terms_of(entry))):
            yield f"The point {key!r} {mistake}"
    for signal, count in Counter(signals_read(settings)).items():
        if count > 1:
            yield f"{signal.key} has {count} points. Keep one; leave_out drops a profile's."


def history_key(name: str) -> str:
    """The signal of which `[history.NAME]` is the history."""
    return {"load": LOAD, "curtailment": CURTAILED}.get(name, f"{name}.power_kw")


def measured_key(settings: Settings, name: str) -> str:
    """The same, where a group of one unit may go by the group's name."""
    units = {key: unit for unit, key in settings.unit_histories.items()}
    return history_key(units.get(name, name))


def reads_curtailment(settings: Settings) -> bool:
    """Whether any array or wind farm has a `curtailed` point."""
    return any(key.endswith(f".{CURTAILED}") for key, _ in points_of(settings))


def curtailment_source(settings: Settings) -> Metered | MeasuredSource | None:
    """Where it is known from that sun or wind was held back: the site file's table, or points."""
    points = MeasuredSource(source="measured") if reads_curtailment(settings) else None
    return settings.history.curtailment or points


def measured_conflicts(settings: Settings) -> Iterator[str]:
    """A sentence for each `measured` history that no point would ever add to."""
    read = {key for key, _ in points_of(settings)}
    read |= {CURTAILED} if reads_curtailment(settings) else set()
    for name, source in settings.history:
        if not isinstance(source, MeasuredSource) or (key := measured_key(settings, name)) in read:
            continue
        cure = f"add a point for {key} under [[modbus.devices]] or [mqtt]"
        if key != LOAD:
            yield f"history.{name} is measured, so {cure}."
        elif unread := [term for term in load_terms(settings) if term not in read]:
            yield f"history.load is measured, so {cure}, or for each power, such as {unread[0]}."


def _mismatch(signal: Signal, terms: Sequence[Point]) -> str | None:
    is_number = not (signal.is_flag or signal.is_state)
    if len(terms) > 1 and not is_number:
        return "is no number, so it cannot be a sum. Give it one point."
    for point in (each for term in terms for each in term.alternatives):
        is_bit = isinstance(point, ModbusPoint) and point.is_bit_table
        has_scale = isinstance(point, ModbusPoint) and point.scale_address is not None
        if is_number and (point.bit is not None or is_bit):
            return "is a number, so one bit cannot hold it."
        if signal.is_share and point.invert:
            return "is a fraction, which has no sign. Leave out invert."
        if signal.is_state and not point.states:
            return "needs states, such as states = { stopped = [0], loaded = [3] }."
        if (point.states and not signal.is_state) or (point.values and not signal.is_flag):
            return "cannot have that: states are for NAME.state, and values for a yes or a no."
        if not is_number and (point.times or has_scale):
            return "is no number. Leave out times and scale_address."
    return None


def _signals_of(asset: Equipment) -> Iterator[Signal]:
    most_kw = _OVERLOAD * asset.rating_kw
    least_kw = -most_kw if asset.kind == "battery" else -_IDLE_DRAW * asset.rating_kw
    yield Signal(asset, "power_kw", least_kw, most_kw)
    yield Signal(asset, "available")
    if asset.kind == "unit":
        yield Signal(asset, "running")
        yield Signal(asset, "auto")
        yield Signal(asset, "state", 0.0, len(ENGINE_STATES) - 1)
        yield Signal(asset, "run_hours", 0.0, _MOST_RUN_HOURS)
    if asset.kind == "renewable":
        yield Signal(asset, "curtailed")
    if asset.kind == "battery":
        yield from (Signal(asset, name, 0.0, _MOST_SHARE) for name in ("soc", "soh"))
        for name in ("charge_limit_kw", "discharge_limit_kw"):
            # The cells can often give several times what the converter can.
            yield Signal(asset, name, 0.0, 4 * most_kw)
