"""One connection to a host and port, for all its unit ids. No function that writes is sent."""

import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from socket import SHUT_RDWR
from threading import Event, Lock

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusIOException

from scheduler.core.errors import SourceDownError
from scheduler.link.modbus.registers import Span
from scheduler.settings.link import ModbusDevice

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it would log each failed poll

_SLOW_SHARE = 0.25  # of the time-out
_LULL_SECONDS = 0.02  # longer than the gap between the reads of one poll
_MOST_WAITED_SECONDS = 30.0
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
        self.is_lasting = code <= 3


class Connection:
    """It is made again whenever it is needed. Any thread may read, one request at a time."""

    def __init__(
        self, host: str, port: int, timeout_seconds: float, unit_ids: Iterable[int] = ()
    ) -> None:
        self.timeout_seconds = timeout_seconds
        self._client = ModbusTcpClient(host, port=port, timeout=timeout_seconds, retries=0)
        self._in_use = Lock()
        self._idle_since = 0.0
        self._slow_turn = Lock()
        self._doubtful_turn = Lock()
        self._slow_from = 0.0
        self._is_slow: dict[int, bool | None] = dict.fromkeys(unit_ids)
        """By unit id, whether its last request took long; None before its first."""
        self._unanswered = 0
        """How many requests in a row."""
        self._abandoned = Event()

    @property
    def longest_wait_seconds(self) -> float:
        """How long its other unit ids can hold one up, if they are all silent."""
        return min(max(len(self._is_slow) - 1, 0) * self.timeout_seconds, _MOST_WAITED_SECONDS)

    def close(self) -> None:
        """Drop the connection."""
        self._client.close()  # type: ignore[no-untyped-call]

    def abandon(self) -> None:
        """Fail every read from now on, so that a gateway's only connection is free at once."""
        self._abandoned.set()
        if open_socket := self._client.socket:
            with suppress(OSError):
                open_socket.shutdown(SHUT_RDWR)

    def read(self, span: Span) -> list[int]:
        """Registers or bits. Raises RefusedError, or SourceDownError with what the device does."""
        with self._turn(span.unit_id), self._in_use:
            began = time.monotonic()
            try:
                return self._read(span)
            finally:
                self._idle_since = time.monotonic()
                seconds = self._idle_since - began
                self._is_slow[span.unit_id] = seconds > _SLOW_SHARE * self.timeout_seconds
                if self._is_slow[span.unit_id]:
                    self._slow_from = self._idle_since + seconds

    @contextmanager
    def _turn(self, unit_id: int) -> Iterator[None]:
        """Slow and untried units cut into no poll. The slow get at most half of the time."""
        is_slow = self._is_slow.get(unit_id)
        with ExitStack() as turns:
            if is_slow is not False and len(self._is_slow) > 1:
                if is_slow:
                    turns.enter_context(self._slow_turn)
                    self._abandoned.wait(self._slow_from - time.monotonic())
                turns.enter_context(self._doubtful_turn)
                self._wait_for_lull()
            yield

    def _wait_for_lull(self) -> None:
        gives_up_at = time.monotonic() + self.timeout_seconds
        while (now := time.monotonic()) < gives_up_at and (
            self._in_use.locked() or now < self._idle_since + _LULL_SECONDS
        ):
            time.sleep(_LULL_SECONDS / 2)

    def _read(self, span: Span) -> list[int]:
        if self._abandoned.is_set():
            raise SourceDownError("is no longer read")
        was_open = self._client.connected
        self._is_slow.setdefault(span.unit_id, None)
        try:
            return self._request(span)
        except (RefusedError, SourceDownError):
            raise
        except Exception as error:  # a garbled reply can raise anything within pymodbus
            silent = isinstance(error, ModbusIOException)
            # A late reply is known by its unit and transaction, so a gateway is not hung up on.
            if not silent or self._unanswered >= len(self._is_slow):
                self.close()
            if was_open and not silent:  # devices close idle connections
                return self._read(span)
            raise SourceDownError("does not answer" if silent else "cannot be reached") from None

    def _request(self, span: Span) -> list[int]:
        client = self._client
        function = {
            "holding": client.read_holding_registers,
            "input": client.read_input_registers,
            "coil": client.read_coils,
            "discrete": client.read_discrete_inputs,
        }[span.table]
        count = span.end - span.start
        self._unanswered += 1
        reply = function(span.start, count=count, device_id=span.unit_id)
        self._unanswered = 0
        if reply.isError() and reply.exception_code in _GATEWAY_FAILURES:
            raise SourceDownError("does not answer its gateway")
        if reply.isError():
            raise RefusedError(reply.exception_code)
        is_bits = span.table in ("coil", "discrete")
        values = [*map(int, reply.bits[:count])] if is_bits else reply.registers
        if len(values) != count:
            self.close()
            raise SourceDownError("gives replies of the wrong length")
        return list(values)


def connections(devices: Sequence[ModbusDevice]) -> list[tuple[Connection, list[ModbusDevice]]]:
    """One for each host and port, since gateways often allow no more; and its devices."""
    sharing: dict[tuple[str, int], list[ModbusDevice]] = {}
    for device in devices:
        sharing.setdefault((device.host.lower(), device.port), []).append(device)
    shared = []
    for place, own in sharing.items():
        timeout_seconds = max(device.timeout_seconds for device in own)
        shared.append((Connection(*place, timeout_seconds, (d.unit_id for d in own)), own))
    return shared
