"""A simulated plant's two Modbus ends: the devices that it plays, and its controller's client."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial

from scheduler.core.errors import SourceDownError
from scheduler.link.modbus.device import Device, RefusedError
from scheduler.link.modbus.register_map import SETPOINT_ID, RegisterMap
from scheduler.link.modbus.registers import MOST_PER_READ, encode
from scheduler.link.modbus.server import TABLES, listen, serving
from scheduler.settings.link import ModbusDevice, ModbusPoint
from scheduler.settings.schema import Settings
from scheduler.settings.signals import Signal, signals_of

_SILENCE_SECONDS = 10.0  # of the heartbeat, before the controller goes by its own rules

_Place = tuple[int, int, str, int]  # port, unit id, table, address


class PlayedDevices:
    """Every device of a site file, holding each signal just where and how its point says."""

    def __init__(self, settings: Settings) -> None:
        self._devices = settings.modbus.devices
        self._signals = signals_of(settings)
        self._words: dict[_Place, int] = {}

    def show(self, values: Mapping[str, float]) -> None:
        """Put the plant's signals in the registers."""
        words: dict[_Place, int] = defaultdict(int)
        for device in self._devices:
            for key, point in device.points.items():
                signal = self._signals[key]
                raw = _raw(signal, point, values[signal.key])
                for address, word in enumerate(
                    encode(raw, point.type, point.word_order), point.address
                ):
                    words[device.port, device.unit_id, point.table, address] |= word  # bits share
        self._words = dict(words)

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


def _raw(signal: Signal, point: ModbusPoint, value: float) -> float:
    if signal.is_flag:
        raw = int(bool(value) != point.invert) << (point.bit or 0)
        is_sign_bit = point.type.startswith("int") and point.bit == 16 * point.size - 1
        return -raw if is_sign_bit else raw
    return value / point.scale * (-1 if point.invert else 1)


class SetpointClient:
    """Reads the daemon's registers as docs/controller.md says that a controller must."""

    def __init__(self, settings: Settings) -> None:
        server = settings.modbus.server
        assert server is not None
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(server.host, server.host)
        table = ModbusDevice.model_construct(
            host=host, port=server.port, timeout_seconds=1.0, points={}
        )
        self._daemon = Device(table)
        self._map = RegisterMap(settings)
        self._held: dict[str, float] | None = None
        self._expires = 0.0
        self._beat = -1.0
        self._beat_at = float("-inf")

    @property
    def hears_heartbeat(self) -> bool:
        """Whether the heartbeat has changed lately."""
        return time.monotonic() - self._beat_at < _SILENCE_SECONDS

    def setpoints(self) -> dict[str, float] | None:
        """The registers by name. None once they have expired, or the heartbeat has stopped."""
        now = time.monotonic()
        if registers := self._read():
            if registers["heartbeat"] != self._beat:
                self._beat = registers["heartbeat"]
                self._beat_at = now
            self._held = registers if registers["status"] else None
            self._expires = now + registers["seconds_left"]
        return self._held if self.hears_heartbeat and now < self._expires else None

    def close(self) -> None:
        """Drop the connection."""
        self._daemon.close()

    def _read(self) -> dict[str, float] | None:
        words: dict[int, int] = {}
        try:
            for mapped in self._map.ranges:
                for first in mapped[::MOST_PER_READ]:
                    count = min(MOST_PER_READ, mapped.stop - first)
                    words |= enumerate(self._daemon.read("holding", first, count), first)
            unchanged = self._daemon.read("holding", SETPOINT_ID, 1) == [words[SETPOINT_ID]]
        except (SourceDownError, RefusedError):
            return None
        return self._map.values(words) if unchanged else None
