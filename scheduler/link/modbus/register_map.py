"""What each register of the Modbus server holds. These addresses are promised."""

import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from scheduler.core.document import Document
from scheduler.link.modbus.registers import encode
from scheduler.plant.storage import usable_from_soc
from scheduler.settings.schema import Settings
from scheduler.settings.signals import Equipment, equipment_of

VERSION = 1
HEARTBEAT = 1
STATUS = 2
SECONDS_LEFT = 3
SETPOINT_ID = 16
FIRST_UNIT = 100
FIRST_OTHER_ASSET = 10_000
STRIDE = 10


_NEXT = "1: run in the next step"
_TARGET = "Charge to reach by the step's end, percent as the BMS shows it"
_FLOOR = "Charge not to go below while following, percent as the BMS shows it"
_SENSES = {
    "battery": "Its power, kW; positive discharges",
    "renewable": "The power expected of it, kW",
    "consumer": "The power that it takes, kW",
}

_Value = Callable[[Document, Document | None], float]


@dataclass(frozen=True)
class Register:
    """One value, in one register or, for a float, two."""

    address: int
    type: str
    name: str
    meaning: str
    value: _Value | None = None
    """From this step's setpoint document and the next step's. With no plan it is 0."""
    constant: int = 0


class RegisterMap:
    """The registers of one site."""

    def __init__(self, settings: Settings) -> None:
        equipment = equipment_of(settings)
        units = [asset for asset in equipment if asset.kind == "unit"]
        others = [asset for asset in equipment if asset.kind != "unit"]
        renewable_kw = sum(asset.rating_kw for asset in others if asset.kind == "renewable")
        self.registers = [*_plant_registers(len(units), renewable_kw)]
        for number, unit in enumerate(units):
            self.registers += _unit_registers(FIRST_UNIT + STRIDE * number, unit.name)
        for number, asset in enumerate(others):
            self.registers += _asset_registers(FIRST_OTHER_ASSET + STRIDE * number, asset)
        self.ranges = (
            range(FIRST_UNIT + STRIDE * len(units)),
            range(FIRST_OTHER_ASSET, FIRST_OTHER_ASSET + STRIDE * len(others)),
        )
        """The addresses that can be read. Those that no register uses read 0."""

    def words(self, setpoint: Document | None, following: Document | None) -> dict[int, int]:
        """Every register's contents by address, but for the two that change each second."""
        words: dict[int, int] = {}
        for register in self.registers:
            given = register.value(setpoint, following) if register.value and setpoint else 0
            words |= enumerate(encode(given or register.constant, register.type), register.address)
        if setpoint:
            words[SETPOINT_ID] = zlib.crc32(repr(words).encode()) % 65_535 + 1
        return words

    def values(self, words: dict[int, int]) -> dict[str, float]:
        """What a controller makes of the registers, by name."""
        values = {}
        for register in self.registers:
            high = words[register.address]
            is_float = register.type == "float32"
            pair = struct.pack(">HH", high, words[register.address + is_float])
            values[register.name] = struct.unpack(">f", pair)[0] if is_float else high
        return values

    def rows(self) -> list[Document]:
        """The map for a controls engineer. `reference` is the number that many manuals use."""
        return [
            {
                "address": register.address,
                "reference": 400_001 + register.address,
                "type": register.type,
                "name": register.name,
                "meaning": register.meaning,
            }
            for register in self.registers
        ]


def _plant_registers(unit_count: int, renewable_kw: float) -> Sequence[Register]:
    def cap_kw(now: Document, _: object) -> float:
        return renewable_kw if now["renewable_cap_kw"] is None else float(now["renewable_cap_kw"])

    return (
        Register(0, "uint16", "map_version", "The version of this map", constant=VERSION),
        Register(HEARTBEAT, "uint16", "heartbeat", "Up by one each second while planning is alive"),
        Register(
            STATUS,
            "uint16",
            "status",
            "0 no valid plan, 1 ok, 2 degraded",
            lambda now, _: 1 if now["status"] == "ok" else 2,
        ),
        Register(SECONDS_LEFT, "uint16", "seconds_left", "Seconds until these setpoints expire"),
        Register(4, "float32", "load_kw", "Forecast load, kW", lambda now, _: now["load_kw"]),
        Register(
            6,
            "float32",
            "battery_kw",
            "Battery power, kW; positive discharges",
            lambda now, _: now["battery_kw"],
        ),
        Register(8, "float32", "soc_target", _TARGET, lambda now, _: _target_percent(now)),
        Register(10, "float32", "renewable_cap_kw", "The most sun and wind to take, kW", cap_kw),
        Register(12, "uint16", "unit_count", "The number of units", constant=unit_count),
        Register(
            13,
            "uint16",
            "battery_mode",
            "0 fixed, 1 follow",
            lambda now, _: now["battery_mode"] == "follow",
        ),
        Register(14, "float32", "soc_floor", _FLOOR, lambda now, _: _floor_percent(now)),
        Register(SETPOINT_ID, "uint16", "setpoint_id", "Changes whenever a setpoint does"),
    )


def _unit_registers(first: int, name: str) -> Iterator[Register]:
    def runs(step: Document | None) -> bool:
        return step is not None and name in step["running"]

    def power_kw(now: Document, _: object) -> float:
        return float(now["units"].get(name, 0.0))

    yield Register(first, "uint16", f"{name}.run", "1: run now", lambda now, _: runs(now))
    yield Register(first + 1, "uint16", f"{name}.run_next", _NEXT, lambda _, then: runs(then))
    yield Register(first + 2, "float32", f"{name}.power_kw", "Its power, kW", power_kw)


def _asset_registers(first: int, asset: Equipment) -> Iterator[Register]:
    def own(step: Document | None) -> Document:
        return dict(step["assets"].get(asset.name, {})) if step else {}

    def kw(step: Document | None) -> float:
        return float(own(step).get("power_kw", 0.0))

    name = asset.name
    sense = _SENSES[asset.kind]
    yield Register(first, "uint16", f"{name}.run", "1: run now", lambda now, _: kw(now) != 0)
    yield Register(first + 1, "uint16", f"{name}.run_next", _NEXT, lambda _, then: kw(then) != 0)
    yield Register(first + 2, "float32", f"{name}.power_kw", sense, lambda now, _: kw(now))
    if asset.kind == "battery":
        target = f"{name}.soc_target"
        floor = f"{name}.soc_floor"
        yield Register(first + 4, "float32", target, _TARGET, lambda n, _: _target_percent(own(n)))
        yield Register(first + 6, "float32", floor, _FLOOR, lambda n, _: _floor_percent(own(n)))


def _target_percent(figures: Document) -> float:
    return 100.0 * float(figures.get("soc_usable") or 0.0)


def _floor_percent(figures: Document) -> float:
    floor = figures.get("soc_floor")
    return 0.0 if floor is None else 100 * usable_from_soc(floor, figures["soh"])
