"""A Modbus TCP server that can only be read.

It is not pymodbus's, which has no list of clients and no bound on connections. Having no code
that writes is also the plainest proof that nothing can be written.
"""

import asyncio
import socket
import struct
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from ipaddress import IPv6Address, ip_address, ip_network
from threading import Thread

import structlog

from scheduler.core.errors import SchedulerError
from scheduler.link.modbus.registers import MOST_PER_READ

log = structlog.get_logger()

MOST_CLIENTS = 32
IDLE_SECONDS = 600.0
FRAME_SECONDS = 5.0  # to finish a request once it is begun, and to take the reply
_HEADER = struct.Struct(">HHHB")  # transaction, protocol, length, unit
_LONGEST_FRAME = 254
_MOST_BITS_PER_READ = 2000
_ILLEGAL_FUNCTION = 1
_ILLEGAL_ADDRESS = 2
_ILLEGAL_VALUE = 3
_REFUSALS_LOGGED_EVERY_SECONDS = 60.0

TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}

Read = Callable[[int, str, int, int], Sequence[int] | None]
"""From a unit id, a table, an address and a count to the values; None if any is unmapped."""


def listen(host: str, port: int, setting: str) -> socket.socket:
    """A listening socket, or an error that names the setting to change."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cure = "Use a port above 1023" if isinstance(error, PermissionError) else "Change it"
        raise SchedulerError(
            f"Cannot listen on {host}:{port}: {error.strerror}. {cure} in {setting}."
        ) from None


@contextmanager
def serving(
    listener: socket.socket,
    read: Read,
    allow: Sequence[str] = (),
    functions: Sequence[int] = (3, 4),
) -> Iterator[None]:
    """Answer reads in a thread of its own. If `allow` lists clients, no other is answered."""
    loop = asyncio.new_event_loop()
    stopping = asyncio.Event()
    server = _Server(read, allow, functions)
    thread = Thread(target=loop.run_until_complete, args=(server.run(listener, stopping),))
    thread.daemon = True
    thread.start()
    try:
        yield
    finally:
        loop.call_soon_threadsafe(stopping.set)
        thread.join()
        loop.close()


class _Server:
    def __init__(self, read: Read, allow: Sequence[str], functions: Sequence[int]) -> None:
        self._read = read
        self._functions = functions
        self._allow = [ip_network(text, strict=False) for text in allow]
        # Whether each client has ever been answered, and when it was last heard.
        self._clients: dict[asyncio.StreamWriter, tuple[bool, float]] = {}
        self._refusal_logged_at = float("-inf")

    async def run(self, listener: socket.socket, stopping: asyncio.Event) -> None:
        server = await asyncio.start_server(self._attend, sock=listener, limit=4096)
        await stopping.wait()
        server.close()
        while others := asyncio.all_tasks() - {asyncio.current_task()}:
            for writer in self._clients:
                writer.transport.abort()
            await asyncio.wait(others, timeout=0.05)
        await asyncio.sleep(0)  # the sockets close on the loop's next turn

    async def _attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            if self._admit(writer):
                with suppress(OSError, EOFError):  # a time-out is an OSError
                    while await self._answer(reader, writer):
                        self._clients[writer] = True, time.monotonic()
                        await asyncio.sleep(0)  # a client that floods must not starve the others
        finally:
            self._clients.pop(writer, None)
            writer.transport.abort()

    def _admit(self, writer: asyncio.StreamWriter) -> bool:
        if not (peer := writer.get_extra_info("peername")):
            return False
        address = ip_address(peer[0])
        if isinstance(address, IPv6Address) and address.ipv4_mapped:
            address = address.ipv4_mapped
        if self._allow and not any(address in network for network in self._allow):
            if time.monotonic() - self._refusal_logged_at > _REFUSALS_LOGGED_EVERY_SECONDS:
                self._refusal_logged_at = time.monotonic()
                log.warning("refused a client not in modbus.server.allow", client=str(address))
            return False
        if len(self._clients) >= MOST_CLIENTS:
            # Room is made, so that dead connections can never lock the controller out.
            idlest = min(self._clients, key=self._clients.__getitem__)
            del self._clients[idlest]
            idlest.transport.abort()
        self._clients[writer] = False, time.monotonic()
        return True

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> bool:
        """False if what came is not Modbus TCP, so that no later frame could be found in it."""
        async with asyncio.timeout(IDLE_SECONDS):
            first = await reader.readexactly(1)
        async with asyncio.timeout(FRAME_SECONDS):
            header = first + await reader.readexactly(_HEADER.size - 1)
            transaction, protocol, length, unit = _HEADER.unpack(header)
            if protocol != 0 or not 2 <= length <= _LONGEST_FRAME:
                return False
            reply = self._reply(unit, await reader.readexactly(length - 1))
            writer.write(_HEADER.pack(transaction, 0, len(reply) + 1, unit) + reply)
            await writer.drain()
        return True

    def _reply(self, unit: int, request: bytes) -> bytes:
        function = request[0]
        if function not in self._functions:
            return bytes([function | 0x80, _ILLEGAL_FUNCTION])
        address, count = struct.unpack(">HH", request[1:]) if len(request) == 5 else (0, 0)
        of_bits = function <= 2
        if not 1 <= count <= (_MOST_BITS_PER_READ if of_bits else MOST_PER_READ):
            return bytes([function | 0x80, _ILLEGAL_VALUE])
        if (values := self._read(unit, TABLES[function], address, count)) is None:
            return bytes([function | 0x80, _ILLEGAL_ADDRESS])
        if of_bits:
            packed = sum(bit << place for place, bit in enumerate(values))
            data = packed.to_bytes((count + 7) // 8, "little")
        else:
            data = struct.pack(f">{count}H", *values)
        return bytes([function, len(data)]) + data
