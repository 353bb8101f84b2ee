"""Naming the likely mistake behind a reading that the plant could not give."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from math import inf
from typing import Any

from scheduler.core.observation import engine_state
from scheduler.link.values import NoValueError, Raw, value_of
from scheduler.settings.points import ModbusPoint, MqttPoint, Point, terms_of
from scheduler.settings.schema import Settings
from scheduler.settings.signals import FREQUENCY, FUEL_STOCK, LOAD, Signal, equipment_of, load_terms

Probe = Callable[[Point], Raw]
"""The raw number that a point would give. It raises NoValueError if that gives none."""

_Change = tuple[str, dict[str, Any]]

# The least that each is likely to be when it is not zero, as a share of the most that it can be.
_LEAST_LIKELY = {LOAD: 0.005, "soc": 0.011, "soh": 0.4}
_LEAST_LIKELY_OTHERWISE = 1e-3
_LEAST_HZ = 40.0
_NOISE = 1e-12  # a float read from the wrong bytes is usually below this, or above its inverse
_MANUALS_BASES = {40001: "holding", 30001: "input", 10001: "discrete"}
_MOST_NAMED = 3
_BALANCE_TOLERANCE = 0.15


def is_likely(signal: Signal, value: float) -> bool:
    """Whether a working plant might well give this value."""
    if signal.is_flag or signal.is_state or (value == 0 and signal.name not in _LEAST_LIKELY):
        return True
    least = _LEAST_LIKELY.get(signal.name, _LEAST_LIKELY_OTHERWISE) * signal.highest
    if signal.name in ("power_kw", "run_hours", FUEL_STOCK):
        least = _NOISE**0.5  # anything at rest reads a little
    least = _LEAST_HZ if signal.name == FREQUENCY else least
    return signal.allows(value) and abs(value) >= least


def likely_mistakes(signal: Signal, point: Point, raw: float | None, probe: Probe) -> str:
    """Sentences on the changes to the point that would give a likely value, the best first."""
    found = []
    for mistake, change in _changes(signal, point, raw, probe):
        try:
            value = value_of(signal, point.model_copy(update=change), probe).value
        except NoValueError:
            continue
        if is_likely(signal, value) and (
            signal.is_flag or signal.is_state or abs(value) > 1e-3 * signal.highest
        ):
            keys = ", ".join(f"{key} = {_toml(new)}" for key, new in change.items())
            shown = engine_state(value) if signal.is_state else f"{value:,.6g}"
            found.append(f"{mistake}: {keys} gives {shown}.")
    if not found:
        return "Compare the point with the device's manual and its display."
    return "The likely mistake is " + " Or else ".join(found[:_MOST_NAMED])


def place_text(entry: Point | Sequence[Point]) -> str:
    """Where a signal is read from, in a few words."""
    return " + ".join(map(_place, terms_of(entry)))


def _place(point: Point) -> str:
    words = [point.topic] if isinstance(point, MqttPoint) else []
    if isinstance(point, ModbusPoint):
        words += [] if point.unit_id is None else [f"unit {point.unit_id}"]
        words += [f"model {point.models[-1]}" if point.models else point.table, str(point.address)]
        words += [] if point.is_bit_table else [point.type]
        words += [] if point.bit is None else [f"bit {point.bit}"]
    words += [f"mask {point.mask:#x}"] if point.mask else []
    return " ".join(words + ([f"x {_place(point.times)}"] if point.times else []))


def disagreements(settings: Settings, values: Mapping[str, float]) -> Iterator[str]:
    """A sentence for each case of readings that are likely alone, but cannot all be true."""
    for asset in equipment_of(settings):
        power_kw = values.get(f"{asset.name}.power_kw", 0.0)
        cure = "Check its bit, which counts from 0, and invert."
        if f"{asset.name}.state" in values:
            cure = f"Check the address and the states of {asset.name}.state."
        limit = f"{asset.name}.{'discharge' if power_kw > 0 else 'charge'}_limit_kw"
        if abs(power_kw) > values.get(limit, inf) + 0.05 * asset.rating_kw:
            yield (
                f"{asset.name}.power_kw reads {power_kw:,.0f}, but {limit} only "
                f"{values[limit]:,.0f}. Check both; leave_out drops a profile's limit."
            )
        for flag in ("running", "available"):
            if values.get(f"{asset.name}.{flag}") == 0 and abs(power_kw) > 0.05 * asset.rating_kw:
                yield (
                    f"{asset.name} gives {power_kw:,.0f} kW, but {asset.name}.{flag} reads no. "
                    f"{cure}"
                )
        if values.get(f"{asset.name}.running") and values.get(f"{asset.name}.available") == 0:
            yield f"{asset.name} reads as running but not available. Check bit and invert on both."
    terms = load_terms(settings)
    if {LOAD, *terms} <= values.keys():
        yield from _imbalance(
            values[LOAD], {key: sign * values[key] for key, sign in terms.items()}
        )


def _imbalance(load_kw: float, given_kw: Mapping[str, float]) -> Iterator[str]:
    total_kw = sum(given_kw.values())
    tolerance_kw = _BALANCE_TOLERANCE * load_kw
    if abs(total_kw - load_kw) <= tolerance_kw:
        return
    reversed_ = [
        key for key, kw in given_kw.items() if abs(total_kw - 2 * kw - load_kw) <= tolerance_kw
    ]
    cure = (
        f"The likely mistake is the sign of {' or '.join(reversed_)}: set invert on it."
        if reversed_
        else "Check the scale and address of each power."
    )
    yield f"The assets give {total_kw:,.0f} kW in all, but load_kw reads {load_kw:,.0f}. {cure}"


def _changes(signal: Signal, point: Point, raw: float | None, probe: Probe) -> Iterator[_Change]:
    modbus = point if isinstance(point, ModbusPoint) else None
    if modbus and raw is not None:
        yield from _other_types(modbus, raw)
    if raw is not None and _NOISE < abs(raw) < 1 / _NOISE:
        yield from _other_scales(signal, point, value_of(signal, point, probe).value)
    if modbus:
        yield from _other_places(modbus)


def _other_types(point: ModbusPoint, raw: float) -> Iterator[_Change]:
    if point.type.startswith("uint") and raw >= 2 ** (16 * point.size - 1):
        yield "a missing sign", {"type": point.type[1:]}
    if point.size > 1:
        yield "the word order", {"word_order": "little" if point.word_order == "big" else "big"}
        yield (
            "the type",
            {"type": f"{'int' if 'float' in point.type else 'float'}{16 * point.size}"},
        )


def _other_scales(signal: Signal, point: Point, value: float) -> Iterator[_Change]:
    if value < 0 and not signal.is_share and is_likely(signal, -value):
        yield "the sign", {"invert": not point.invert}
        return
    # The power of ten that brings it nearest to the top of its range, without passing that.
    factor = 10.0 ** math.floor(math.log10(signal.highest / abs(value)))
    if not signal.is_share and is_likely(signal, value * (1e3 if factor > 1 else 1e-3)):
        factor = factor if 0.01 <= factor <= 100 else 1e3 if factor > 1 else 1e-3  # W, or MW
    if 1e-6 <= factor <= 1e6:
        yield "the scale", {"scale": float(f"{point.scale * factor:.6g}")}


def _other_places(point: ModbusPoint) -> Iterator[_Change]:
    for base, table in _MANUALS_BASES.items():
        if 0 <= point.address - base < 9999:
            place = {"address": point.address - base} | (
                {"table": table} if table != point.table else {}
            )
            yield f"a manual's numbering from {base}", place
    for address in (point.address - 1, point.address + 1):
        if 0 <= address <= 65536 - point.size:
            yield "an address that is off by one", {"address": address}
    twins = {"holding": "input", "input": "holding", "coil": "discrete", "discrete": "coil"}
    yield "the table", {"table": twins[point.table]}


def _toml(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f'"{value}"' if isinstance(value, str) else f"{value:g}"
