"""Reading a Modbus device over one connection. No function that writes is ever sent."""

import logging
import time
from collections.abc import Iterator, Mapping
from threading import Event

import structlog
from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusIOException

from scheduler.core.errors import SourceDownError
from scheduler.link.modbus.registers import Block, blocks, decode
from scheduler.link.samples import Samples
from scheduler.settings.link import ModbusDevice, ModbusPoint
from scheduler.settings.signals import Signal

log = structlog.get_logger()
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it would log each failed poll

_POLLS_MISSED = 2  # before a value is given up
_GATEWAY_FAILURES = (10, 11)
_EXCEPTIONS = {
    1: "it has no such table",
    2: "it has no such address",
    3: "it does not take such a request",
    4: "it has failed",
    6: "it is busy",
}


class RefusedError(Exception):
    """The device answered a read with a Modbus exception."""

    def __init__(self, code: int) -> None:
        super().__init__(f"exception {code}, {_EXCEPTIONS.get(code, 'see its manual')}")


class Device:
    """A device's connection, which is made again whenever it is needed."""

    def __init__(self, table: ModbusDevice) -> None:
        self.table = table
        self._client = ModbusTcpClient(
            table.host, port=table.port, timeout=table.timeout_seconds, retries=0
        )

    def close(self) -> None:
        """Drop the connection."""
        self._client.close()  # type: ignore[no-untyped-call]

    def read_all(self) -> Iterator[tuple[ModbusPoint, list[int] | RefusedError]]:
        """Each point's registers, or their refusal. Raises SourceDownError on silence."""
        for block in blocks(self.table.points.values()):
            yield from self._read_block(block)

    def read(self, table: str, address: int, count: int) -> list[int]:
        """Registers or bits. Raises RefusedError or SourceDownError."""
        was_open = self._client.connected
        try:
            return self._request(table, address, count)
        except (RefusedError, SourceDownError):
            raise
        except Exception as error:  # a garbled reply can raise anything within pymodbus
            self.close()  # or a late reply would be taken for the next one
            silent = isinstance(error, ModbusIOException)
            if was_open and not silent:  # devices close idle connections
                return self.read(table, address, count)
            trouble = "does not answer" if silent else "cannot be reached"
            raise SourceDownError(f"{self.table.label} {trouble}") from None

    def _request(self, table: str, address: int, count: int) -> list[int]:
        client = self._client
        function = {
            "holding": client.read_holding_registers,
            "input": client.read_input_registers,
            "coil": client.read_coils,
            "discrete": client.read_discrete_inputs,
        }[table]
        reply = function(address, count=count, device_id=self.table.unit_id)
        if reply.isError() and reply.exception_code in _GATEWAY_FAILURES:
            raise SourceDownError(f"{self.table.label} does not answer its gateway")
        if reply.isError():
            raise RefusedError(reply.exception_code)
        values = (
            [*map(int, reply.bits[:count])] if table in ("coil", "discrete") else reply.registers
        )
        if len(values) != count:
            self.close()
            raise SourceDownError(f"{self.table.label} gives replies of the wrong length")
        return list(values)

    def _read_block(self, block: Block) -> Iterator[tuple[ModbusPoint, list[int] | RefusedError]]:
        try:
            words = self.read(block.table, block.start, block.end - block.start)
        except RefusedError as refusal:
            if len(block.points) == 1:
                yield block.points[0], refusal
                return
            for point in block.points:  # so that one wrong address costs only its own point
                yield from self._read_block(*blocks([point]))
            return
        for point in block.points:
            first = point.address - block.start
            yield point, words[first : first + point.size]


def poll(
    table: ModbusDevice, signals: Mapping[str, Signal], samples: Samples, stopping: Event
) -> None:
    """Read the device into `samples` until `stopping` is set. Give each device its own thread."""
    device = Device(table)
    last_trouble = None
    while not stopping.is_set():
        began = time.monotonic()
        trouble = _poll_once(device, signals, samples)
        if trouble != last_trouble:
            (log.warning if trouble else log.info)(trouble or f"{table.label} answers again")
        last_trouble = trouble
        stopping.wait(max(table.poll_seconds - (time.monotonic() - began), table.poll_seconds / 4))
    device.close()


def _poll_once(device: Device, signals: Mapping[str, Signal], samples: Samples) -> str | None:
    table = device.table
    began = time.monotonic()
    try:
        replies = dict(device.read_all())
    except SourceDownError as error:
        for key in table.points:
            samples.miss(signals[key], f"could not be read: {error}")
        return str(error)
    cycle_seconds = max(table.poll_seconds, 1.25 * (time.monotonic() - began))
    good_for_seconds = (_POLLS_MISSED + 1) * cycle_seconds + table.timeout_seconds
    for key, point in table.points.items():
        signal = signals[key]
        reply = replies[point]
        if isinstance(reply, RefusedError):
            samples.miss(signal, f"is refused by {table.label}: {reply}")
        elif (raw := decode(reply, point)) is None:
            samples.lose(signal, f'is marked "not available" by {table.label}')
        else:
            samples.add(signal, signal.value_of(raw, point), good_for_seconds)
    return None
