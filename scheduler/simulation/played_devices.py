"""The Modbus devices of a site file, played for a simulated plant."""

import math
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

from scheduler.core.observation import ENGINE_STATES
from scheduler.link.modbus.registers import encode
from scheduler.link.modbus.server import TABLES, listen, serving
from scheduler.link.modbus.sunspec import BASES, END, MARKER
from scheduler.link.values import NoValueError, lowest_bit, meaning
from scheduler.settings.device_profiles import ProfiledDevice
from scheduler.settings.link import ModbusDevice
from scheduler.settings.points import ModbusPoint, parts_of, terms_of
from scheduler.settings.schema import Settings
from scheduler.settings.signals import Signal, signals_of

_MODEL_LENGTHS = {1: 66, 101: 50, 102: 50, 103: 50, 701: 153, 713: 7, 802: 62}
_FACTOR = 600.0  # what a point under `times` holds: a battery's volts
_MOST_RAW = 30_000
# What a device says in place of a state that it has no number for.
_NEXT_BEST = {"starting": "loaded", "cooling": "loaded", "tripped": "stopped"}

_Place = tuple[int, int, str, int]  # port, unit id, table, address
_Wish = tuple[Signal, ModbusPoint, float]


class PlayedDevices:
    """Each holds its signals just where and how its points or its profile say."""

    def __init__(self, settings: Settings) -> None:
        self._devices = settings.modbus.devices
        self._signals = signals_of(settings)
        self._words: dict[_Place, int] = {}

    def show(self, values: Mapping[str, float]) -> None:
        """Put the plant's signals in the registers."""
        by_unit: dict[tuple[int, int], list[ModbusDevice]] = defaultdict(list)
        for device in self._devices:
            by_unit[device.port, device.unit_id].append(device)
        words: dict[_Place, int] = {}
        for (port, unit_id), devices in by_unit.items():
            entries = [(self._signals[k], e) for each in devices for k, e in each.points.items()]
            layout = _Layout(unit_id, [term for _, entry in entries for term in terms_of(entry)])
            for device in devices:
                layout.identify(device)
            layout.fill((s, terms_of(entry), values[s.key]) for s, entry in entries)
            words |= {(port, *place): word for place, word in layout.words.items()}
        self._words = words

    @contextmanager
    def serving(self) -> Iterator[None]:
        """Answer at each device's address."""
        with ExitStack() as stack:
            for port, host in {device.port: device.host for device in self._devices}.items():
                listener = listen(host, port, "[[modbus.devices]], or with --port")
                stack.enter_context(serving(listener, partial(self._read, port), (), [*TABLES]))
            yield

    def _read(self, port: int, unit: int, table: str, address: int, count: int) -> list[int] | None:
        words = self._words
        places = [(port, unit, table, address + n) for n in range(count)]
        return [words[place] for place in places] if all(p in words for p in places) else None


class _Layout:
    """One device's registers at one moment, by unit id, table and address."""

    def __init__(self, unit_id: int, terms: Sequence[ModbusPoint]) -> None:
        self.words: dict[tuple[int, str, int], int] = {}
        self._unit_id = unit_id
        self._models: dict[int, int] = {}
        self._powers_of_ten: dict[tuple[int, int], int] = {}
        if modelled := [term for term in terms if term.models]:
            self._add_models(modelled)

    def identify(self, device: ModbusDevice) -> None:
        if isinstance(device, ProfiledDevice) and (identity := device.identity):
            letters = (identity.text or "").encode().ljust(2 * identity.count, b"\0")
            words = [*identity.values[:1], *struct.unpack(f">{identity.count}H", letters)]
            for address, word in enumerate(words[: identity.count], identity.address):
                self.words[self._unit_id, identity.table, address] = word

    def fill(self, signals: Iterable[tuple[Signal, Sequence[ModbusPoint], float]]) -> None:
        """A sum's terms share its value equally. A code must suit every signal that it gives."""
        coded: dict[object, list[_Wish]] = defaultdict(list)
        for signal, terms, value in signals:
            for point in (each for term in terms for each in term.alternatives if self._has(each)):
                if signal.is_flag or signal.is_state:
                    place = point.unit_id, point.table, self._start(point), point.mask, point.bit
                    coded[place].append((signal, point, value))
                else:
                    self._put_number(point, value / len(terms), signal.highest)
        for wishes in coded.values():
            self._put(wishes[0][1], _code(wishes))

    def _add_models(self, terms: Sequence[ModbusPoint]) -> None:
        """The common model, and then one for each point."""
        words = list(MARKER)
        for model in sorted({1, *(term.models[-1] for term in terms)}):
            own = (part for part in parts_of(terms) if model in part.models)
            used = max(
                (max(p.address + p.size, (p.scale_address or 0) + 1) for p in own), default=2
            )
            length = max(_MODEL_LENGTHS.get(model, 0), used - 2)
            self._models[model] = BASES[0] + len(words)
            words += [model, length, *[0] * length]
        for address, word in enumerate([*words, END, 0], BASES[0]):
            self.words[self._unit_id, "holding", address] = word

    def _has(self, point: ModbusPoint) -> bool:
        return not point.models or point.models[-1] in self._models

    def _start(self, point: ModbusPoint) -> int:
        return point.address + (self._models[point.models[-1]] if point.models else 0)

    def _put_number(self, point: ModbusPoint, value: float, most: float) -> None:
        per_unit = point.scale * (-1 if point.invert else 1)
        if point.times:
            factor = min(_FACTOR, _MOST_RAW * abs(point.times.scale))
            self._put_number(point.times, factor, factor)
            per_unit *= factor
        if point.scale_address is not None:
            place = self._start(point) - point.address, point.scale_address
            power = math.ceil(math.log10(max(abs(most / per_unit), 1) / _MOST_RAW))
            power = self._powers_of_ten.setdefault(place, power)
            as_scale = {"address": point.scale_address, "type": "int16", "word_order": "big"}
            self._put(point.model_copy(update=as_scale), power)
            per_unit *= 10.0**power
        raw = value / per_unit
        self._put(point, round(raw) << lowest_bit(point.mask) & point.mask if point.mask else raw)

    def _put(self, point: ModbusPoint, raw: float) -> None:
        unit_id = self._unit_id if point.unit_id is None else point.unit_id
        if point.type.startswith("int") and (point.mask or point.bit):  # it may be the sign's bit
            point = point.model_copy(update={"type": f"u{point.type}"})
        for address, word in enumerate(
            encode(raw, point.type, point.word_order), self._start(point)
        ):
            place = unit_id, point.table, address
            self.words[place] = self.words.get(place, 0) | word  # bits share a register


def _code(wishes: Sequence[_Wish]) -> int:
    """The raw number that best gives each signal its value."""
    point = wishes[0][1]
    listed = [code for _, each, _ in wishes for code in each.codes if isinstance(code, int)]
    shift = lowest_bit(point.mask) if point.mask else point.bit or 0
    choices = [code << shift for code in (*listed, *range(len(listed) + 2))]
    return max(choices, key=lambda raw: sum(_fit(*wish, raw) for wish in wishes))


def _fit(signal: Signal, point: ModbusPoint, value: float, raw: int) -> int:
    """The higher, the nearer that number comes to saying the value."""
    with suppress(NoValueError):
        said = meaning(point, raw, is_flag=signal.is_flag)
        next_best = signal.is_state and _NEXT_BEST.get(ENGINE_STATES[int(value)])
        return 3 if said == value else 2 * (ENGINE_STATES[int(said)] == next_best)
    return 1
