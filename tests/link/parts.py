"""The other ends of the link: a scriptable Modbus device, Mosquitto, and Debian's clients."""

import re
import select
import shutil
import socket
import socketserver
import struct
import subprocess
import threading
import time
from contextlib import contextmanager, suppress

from tests.servers import free_port, wait_until


def float_words(value, order="big"):
    words = list(struct.unpack(">HH", struct.pack(">f", value)))
    return words if order == "big" else words[::-1]


class FakeDevice(socketserver.ThreadingTCPServer):
    """Registers in a dict. Set `fault` to "hang", "close", "garbage" or an exception.

    With `units`, it is a gateway: each unit id has its own registers, and any other is silent.
    """

    daemon_threads = allow_reuse_address = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _DeviceConnection)
        self.registers, self.fault, self.connections, self.requests = {}, None, 0, set()
        self.function, self.units, self.delays = 3, {}, {}

    def put(self, address, *words):
        self.registers = self.registers | dict(enumerate(words, address))

    def table(self, points, **keys):
        place = {"host": "127.0.0.1", "port": self.server_address[1]}
        return place | {"poll_seconds": 0.05, "timeout_seconds": 1, "points": points} | keys

    def reply(self, unit, function, address, count):
        self.requests.add((function, address, count))
        registers = self.units.get(unit, self.registers)
        time.sleep(self.delays.get(unit, 0))
        words = [registers.get(place) for place in range(address, address + count)]
        if isinstance(self.fault, int) or function != self.function or None in words:
            return bytes([function | 0x80, self.fault or 2])
        return struct.pack(f">BB{count}H", function, 2 * count, *words)


class _DeviceConnection(socketserver.StreamRequestHandler):
    def handle(self):
        device = self.server
        device.connections += 1
        with suppress(OSError):
            while len(frame := self.rfile.read(12)) == 12 and device.fault != "close":
                fault = device.fault
                if fault == "garbage":
                    self.wfile.write(frame[:4] + b"\x00\x05" + frame[6:8] + b"\xff\x01\x02")
                elif fault != "hang" and (not device.units or frame[6] in device.units):
                    reply = device.reply(*struct.unpack(">BBHH", frame[6:]))
                    length = struct.pack(">H", len(reply) + 1)
                    self.wfile.write(frame[:4] + length + frame[6:7] + reply)


@contextmanager
def fake_device():
    with FakeDevice() as device:
        threading.Thread(target=device.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield device
        finally:
            device.shutdown()


def accepts(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


class Mosquitto:
    """A real broker, which keeps nothing across a restart."""

    def __init__(self, folder, *lines):
        self.port, self._config, self._process = free_port(), folder / "mosquitto.conf", None
        self.url = f"mqtt://127.0.0.1:{self.port}"
        own = f"listener {self.port} 127.0.0.1", "user root"  # or as root it could not read files
        self._config.write_text("\n".join([*own, *(lines or ["allow_anonymous true"]), ""]))

    def __enter__(self):
        program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
        self._process = subprocess.Popen([program, "-c", self._config], stderr=subprocess.DEVNULL)
        wait_until(lambda: accepts(self.port))
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def restart(self, down_seconds=0.0):
        self.__exit__()
        time.sleep(down_seconds)
        self.__enter__()

    def publish(self, topic, payload, *options):
        command = ["mosquitto_pub", *self._place, "-t", topic, "-s", *options]
        subprocess.run(command, input=payload, text=True, check=True)

    def retained(self, topic, form="%p"):
        """What a new subscriber gets, within a second."""
        options = "-t", topic, "-C", "1", "-W", "1", "-F", form, "--retained-only"
        command = ["mosquitto_sub", *self._place, *options]
        return subprocess.run(command, capture_output=True, text=True).stdout.strip()

    def heard(self, topic):
        """The topic and length of the next message."""
        command = ["mosquitto_sub", *self._place, "-t", topic, "-C", "1", "-W", "9", "-F", "%t %l"]
        return subprocess.run(command, capture_output=True, text=True).stdout.strip()

    @property
    def _place(self):
        return "-h", "127.0.0.1", "-p", str(self.port), "-V", "5"


def mbpoll(port, address, count=1, kind="4", *write):
    """The values that libmodbus reads, or its complaint."""
    options = ["-0", "-1", "-B", "-o", "5", "-p", port, "-r", address, "-t", kind]
    options += [] if write else ["-c", count]
    command = ["mbpoll", *map(str, options), "127.0.0.1", *map(str, write)]
    result = subprocess.run(command, capture_output=True, text=True)
    values = re.findall(r"^\[\d+\]:\s+(\S+)", result.stdout, re.MULTILINE)
    return result.stderr.strip() if result.returncode else [float(value) for value in values]


class _OldBrokerConnection(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(OSError):
            hello = self.request.recv(4096)
            if hello[hello.index(b"MQTT") + 4] == 5:
                self.request.sendall(self.server.refusal)
                return
            with socket.create_connection(("127.0.0.1", self.server.broker.port)) as broker:
                broker.sendall(hello)
                other = {broker: self.request, self.request: broker}
                while data := (end := select.select([*other], [], [])[0][0]).recv(4096):
                    other[end].sendall(data)


@contextmanager
def only_3_1_1(broker, refusal):
    """The address of that broker behind a door that answers MQTT 5 with `refusal`, and hangs up."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _OldBrokerConnection) as door:
        door.daemon_threads, door.broker, door.refusal = True, broker, refusal
        threading.Thread(target=door.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"mqtt://127.0.0.1:{door.server_address[1]}"
        finally:
            door.shutdown()
