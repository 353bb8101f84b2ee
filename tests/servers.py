"""Servers on loopback: a real InfluxDB, and a scriptable stand-in for any other."""

import socket
import ssl
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit
from uuid import uuid4

import requests

TOKEN = "s3cret-t0ken"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until(condition, seconds=60):
    """The condition's first true value. A refused connection counts as false."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(requests.ConnectionError):
            if value := condition():
                return value
        time.sleep(0.05)
    raise AssertionError("it never happened")


@contextmanager
def influxd(folder):
    """The address of an InfluxDB 1.x that keeps its data in `folder`."""
    port, config = free_port(), folder / "influxdb.conf"
    config.write_text(
        f'reporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
        f'[meta]\ndir = "{folder}/meta"\n'
        f'[data]\ndir = "{folder}/data"\nwal-dir = "{folder}/wal"\n'
        f"[monitor]\nstore-enabled = false\n"
        f'[http]\nbind-address = "127.0.0.1:{port}"\nlog-enabled = false\n'
    )
    command = ["influxd", "run", "-config", config]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            url = f"http://127.0.0.1:{port}"
            wait_until(lambda: requests.get(f"{url}/ping", timeout=5).status_code == 204)
            yield url
        finally:
            server.kill()


@dataclass
class InfluxDatabase:
    url: str
    name: str

    @classmethod
    def create(cls, url):
        database = cls(url, f"db_{uuid4().hex}")
        database.rows(f"CREATE DATABASE {database.name}")
        return database

    @property
    def settings(self):
        return {"url": self.url, "database": self.name}

    def rows(self, statement):
        """Each row as a dict, with its series' tags. Times are ISO text."""
        reply = requests.post(f"{self.url}/query", {"db": self.name, "q": statement}, timeout=60)
        reply.raise_for_status()
        (result,) = reply.json()["results"]
        assert "error" not in result, result
        return [
            series.get("tags", {}) | dict(zip(series["columns"], values, strict=True))
            for series in result.get("series", [])
            for values in series["values"]
        ]

    def write(self, lines):
        """Times are epoch seconds."""
        url = f"{self.url}/write?db={self.name}&precision=s"
        requests.post(url, "\n".join(lines).encode(), timeout=60).raise_for_status()


@dataclass
class Call:
    path: str
    query: dict
    headers: dict
    body: bytes


@contextmanager
def stand_in(answer, remember=True, certificate=None):
    """A server whose `answer(call)` gives a status, a body and any headers, or None to hang up."""
    calls = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            address = urlsplit(self.path)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            call = Call(address.path, dict(parse_qsl(address.query)), self.headers, body)
            calls.extend([call] if remember else [])
            if reply := answer(call):
                status, content = reply[0], reply[1]
                content = content.encode() if isinstance(content, str) else content
                with suppress(OSError):
                    self.send_response(status)
                    self.send_header("Content-Length", str(len(content)))
                    for name, value in dict(*reply[2:]).items():
                        self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(content)

        do_POST = do_GET  # noqa: N815

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.calls = f"http://127.0.0.1:{server.server_port}", calls
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate, certificate.with_suffix(".key"))
            server.socket = context.wrap_socket(server.socket, server_side=True)
            server.url = server.url.replace("http", "https")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class Relay:
    """Makes a 1.x database look like a 2.x bucket. Set `fault` to a status, "down" or "hang"."""

    def __init__(self, database):
        self.database, self.fault, self.released = database, None, threading.Event()
        self.intercept = lambda call: None  # a reply from this is given in the database's place

    def settings(self, url):
        return {"url": url, "bucket": self.database.name, "org": "plant", "token": TOKEN}

    def __call__(self, call):
        if reply := self.intercept(call):
            return reply
        if self.fault == "hang":
            self.released.wait(30)
        if self.fault in ("down", "hang"):
            return None
        if self.fault:
            return self.fault, '{"message": "as the test asked"}'
        if call.headers["Authorization"] != f"Token {TOKEN}":
            return 401, f'{{"message": "unauthorized: {call.headers["Authorization"]}"}}'
        path, query = call.path, call.query
        if path == "/api/v2/write":
            database, _, policy = query["bucket"].partition("/")
            path, query = "/write", {"db": database, "rp": policy}
        elif path != "/query":
            return 404, "{}"
        reply = requests.post(self.database.url + path, call.body, params=query, timeout=60)
        return reply.status_code, reply.content
