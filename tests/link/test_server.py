"""The Modbus server, against libmodbus and against clients that misbehave."""

import random
import socket
import struct
from contextlib import ExitStack, contextmanager, suppress

import pytest

from scheduler.link.modbus import server
from tests.link.parts import mbpoll


def own_addresses(unit, table, address, count):
    return range(address, address + count) if address + count <= 200 else None


@contextmanager
def serving(allow=()):
    listener = server.listen("127.0.0.1", 0, "the test")
    with server.serving(listener, own_addresses, allow):
        yield listener.getsockname()[1]


@pytest.fixture
def port():
    with serving() as number:
        yield number


def connect(port, source="127.0.0.1"):
    return socket.create_connection(("127.0.0.1", port), 10, (source, 0))


def frame(request, unit=1):
    return struct.pack(">HHHB", 7, 0, len(request) + 1, unit) + request


def ask(client, request=b"\x03\x00\x05\x00\x01", unit=1):
    """The reply without its header; nothing if the server hung up."""
    with suppress(ConnectionError):
        client.sendall(frame(request, unit))
        return client.recv(300)[7:]
    return b""


def is_closed(client):
    with suppress(ConnectionError):
        return client.recv(1) == b""
    return True


def test_functions_3_and_4_give_the_same_for_any_unit(port):
    assert mbpoll(port, 5, 125, "4") == mbpoll(port, 5, 125, "3") == [*range(5, 130)]
    with connect(port) as client:
        assert {ask(client, unit=unit) for unit in (0, 1, 247, 255)} == {b"\x03\x02\x00\x05"}


def test_every_other_function_gets_exception_1(port):
    for kind, values in (("4", [1]), ("4", [1, 2]), ("0", [1]), ("0", [1, 0])):
        assert "Illegal function" in mbpoll(port, 5, 1, kind, *values)
    with connect(port) as client:
        for function in set(range(128)) - {3, 4}:
            assert ask(client, bytes([function, 0, 5, 0, 1])) == bytes([function | 0x80, 1])


def test_a_read_off_the_map_or_too_long_gets_its_exception(port):
    assert "Illegal data address" in mbpoll(port, 199, 2)
    with connect(port) as client:
        for request in (b"\x03\x00\x00\x00\x7e", b"\x03\x00\x00\x00\x00", b"\x03\x00"):
            assert ask(client, request) == b"\x83\x03"


def test_requests_may_come_in_pieces_or_together(port):
    with connect(port) as client, client.makefile("rb") as replies:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        request, reply = frame(b"\x03\x00\x05\x00\x01"), frame(b"\x03\x02\x00\x05")
        for piece in (request[:3], request[3:9], request[9:] + request):
            client.sendall(piece)
        assert replies.read(2 * len(reply)) == 2 * reply


def test_only_listed_clients_are_answered():
    with serving(["127.0.0.2", "127.0.1.0/24"]) as port:
        for source, answered in (("127.0.0.1", False), ("127.0.0.2", True), ("127.0.1.9", True)):
            with connect(port, source) as client:
                assert bool(ask(client)) == answered


def test_malformed_frames_cost_only_their_own_connection(port):
    rng = random.Random(1)
    with connect(port) as controller:
        assert ask(controller)
        for junk in (b"GET / HTTP/1.1\r\n\r\n", b"\0\0\0\0\xff\xff\1", b"\0" * 7):
            with connect(port) as client:
                client.sendall(junk)
                assert is_closed(client)
        for _ in range(300):
            with connect(port) as client:
                client.sendall(frame(rng.randbytes(rng.randrange(8))) + rng.randbytes(20))
        assert ask(controller)


def test_idle_connections_lock_out_neither_an_old_client_nor_a_new_one(port):
    with connect(port) as controller, ExitStack() as stack:
        assert ask(controller)
        idle = [stack.enter_context(connect(port)) for _ in range(3 * server.MOST_CLIENTS)]
        assert is_closed(idle[0])
        assert ask(controller) and mbpoll(port, 5) == [5]


@pytest.mark.parametrize(("limit", "sent"), [("IDLE_SECONDS", b""), ("FRAME_SECONDS", b"\0\1\0")])
def test_a_silent_client_is_dropped(port, monkeypatch, limit, sent):
    monkeypatch.setattr(server, limit, 0.05)
    with connect(port) as client:
        client.sendall(sent)
        assert is_closed(client)
