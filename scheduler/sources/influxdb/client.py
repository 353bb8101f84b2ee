"""A connection to InfluxDB 1.x or 2.x: line protocol in, InfluxQL out."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError
from urllib3.exceptions import TimeoutError as HttpTimeoutError

from scheduler.core.errors import InputError, SourceDownError
from scheduler.core.timegrid import utc_text
from scheduler.settings.environment import read_secret
from scheduler.settings.services import InfluxTable
from scheduler.sources.redaction import excerpt

TIMEOUT_SECONDS = 10.0
_ABOUT_THE_DATA = (400, 413, 422)
_TOO_OLD = re.compile(r"(beyond|outside)( of)?( the)? retention")
_VERSION_3 = re.compile(r"v?3\.")


class InfluxError(SourceDownError):
    """InfluxDB did not take a request."""


class InfluxRefusedError(InfluxError):
    """InfluxDB will not take this request, however often it is sent. Others may do."""


class InfluxTooOldError(InfluxRefusedError):
    """InfluxDB dropped the points that are older than its retention, and took the others."""


class _Reply(NamedTuple):
    status: int
    version: str | None
    content: bytes


class Influx:
    """The server that the `[influxdb]` table names."""

    def __init__(self, table: InfluxTable, timeout_seconds: float | None = None) -> None:
        self._table = table
        self._timeout_seconds = timeout_seconds or TIMEOUT_SECONDS

    def write(self, lines: Sequence[str]) -> None:
        """Store points, given in line protocol with times in nanoseconds."""
        table = self._table
        body = "\n".join(lines).encode()
        if table.bucket:
            self._post("/api/v2/write", {"org": table.org, "bucket": table.bucket}, body)
        else:
            self._post("/write", _database_and_policy(table.database or ""), body)

    def check_access(self) -> None:
        """Raise unless points can be both read and written. Nothing is stored."""
        self._refuse_version_3()  # it may pass both trials, and fail only when a plan is replaced
        self.query('SELECT "hours_covered" FROM "heartbeat" LIMIT 1')
        # A comment is no point. A server that objects to that has already let the write in.
        with suppress(InfluxRefusedError):
            self.write(["# a trial write"])

    def query(
        self, statement: str, database: str | None = None, epoch: str = "s"
    ) -> list[dict[str, Any]]:
        """The statement's series, each with its `tags` and `values`. Times count `epoch` units."""
        database = database or self._table.bucket or self._table.database or ""
        query = {**_database_and_policy(database), "epoch": epoch, "q": statement}
        reply = self._post("/query", query, None)
        try:
            result = json.loads(reply)["results"][0]
            error = result.get("error")
            series = list(result.get("series", []))
        except (ValueError, LookupError, TypeError, AttributeError):
            raise InfluxError(f"{self._name} is not InfluxDB. Check influxdb.url.") from None
        if error:
            self._refuse_version_3()
        if error and re.search("(database|retention policy) not found", str(error)):
            raise InfluxError(f"{self._name} has no database or bucket {database!r}. Create it.")
        if error:
            said = excerpt(str(error), self._secret())
            raise InfluxRefusedError(f"{self._name} refused a query: {said}")
        return series

    @property
    def _name(self) -> str:
        return f"InfluxDB at {self._table.url}"

    def _secret(self) -> str | None:
        """A file is read each time, since InfluxDB may be set up, or made anew, at any time."""
        table = self._table
        at_start = table.token or table.password
        if path := table.token_file or table.password_file:
            try:
                return read_secret(path, f"influxdb.{'token' if table.bucket else 'password'}_file")
            except InputError as error:
                if not at_start:
                    raise InfluxError(str(error)) from None
        return at_start.get_secret_value() if at_start else None

    def _post(self, path: str, query: Mapping[str, str | None], body: bytes | None) -> bytes:
        secret = self._secret()
        try:
            reply = self._send("POST", path, query, body or b"", secret)
        except ApiException as error:
            if error.status:
                self._refuse_version_3()
            raise self._explained(error, secret, writing=bool(body)) from None
        if body and reply.status != 204:  # a captive portal or proxy says 200 to anything
            raise InfluxError(f"{self._name} is not InfluxDB. Check influxdb.url.")
        return reply.content

    def _refuse_version_3(self) -> None:
        """Its errors do not name it, so ask. This is no refusal of a batch: all must wait."""
        try:
            ping = self._send("GET", "/ping", {}, None, self._secret())
        except (ApiException, InfluxError):
            return  # the request that matters will say what is wrong
        if _VERSION_3.match(ping.version or _version_in(ping.content)):
            raise InfluxError(
                f"The server at {self._table.url} is InfluxDB 3, which is not supported: it cannot "
                "delete the points of a replaced plan. Point influxdb.url at InfluxDB 1.x or 2.x."
            ) from None

    def _send(
        self,
        method: str,
        path: str,
        query: Mapping[str, str | None],
        body: bytes | None,
        secret: str | None,
    ) -> _Reply:
        """Raises the client's ApiException if the server answers with an error."""
        table = self._table
        options = {
            "token": f"{table.username}:{secret}" if table.username else secret,
            "auth_basic": bool(table.username),
            "ssl_ca_cert": table.ca_file and str(table.ca_file),
            "timeout": self._timeout_seconds * 1000,
        }
        try:
            with InfluxDBClient(table.url, **options) as client:
                reply, status, headers = client.api_client.call_api(
                    path,
                    method,
                    query_params=list(query.items()),
                    header_params={"Content-Type": "text/plain; charset=utf-8"},
                    body=body,
                    _preload_content=False,
                )
                return _Reply(status, headers.get("X-Influxdb-Version"), bytes(reply.data))
        except (HTTPError, OSError, UnicodeError) as error:
            raise self._unreached(error) from None

    def _unreached(self, error: Exception) -> InfluxError:
        if "SSLError" in repr(error):
            return InfluxError(
                f"{self._name} could not be reached securely. If your own authority signed its "
                "certificate, name that in influxdb.ca_file. Check this machine's clock too."
            )
        # urllib3 files a refused connection under time-outs too.
        silent = isinstance(error, HttpTimeoutError) and "refused" not in str(error)
        cause = "did not answer in time" if silent else "cannot be reached"
        return InfluxError(f"{self._name} {cause}. Check that it is running, and influxdb.url.")

    def _explained(self, error: Any, secret: str | None, *, writing: bool) -> InfluxError:
        if not error.status:  # the client's wrapper for a failed handshake
            return self._unreached(OSError(error.reason))
        body = error.body.decode(errors="replace") if error.body else str(error.reason)
        said = f"{self._name} answered {error.status}: {excerpt(body, secret)}"
        if error.status in _ABOUT_THE_DATA:
            too_old = _TOO_OLD.search(body) and "conflict" not in body
            return InfluxTooOldError(said) if too_old else InfluxRefusedError(said)
        if error.status in (401, 403):
            right = "write" if writing else "read"
            return InfluxError(
                f"{said} Check the token, or the username and password, and its right to {right}."
            )
        if error.status == 404:
            return InfluxError(f"{said} Check that the bucket or database exists.")
        return InfluxError(said)


def _version_in(ping: bytes) -> str:
    """Version 3 also gives its number in the body, which outlasts a proxy that drops headers."""
    try:
        return str(json.loads(ping)["version"])
    except (ValueError, LookupError, TypeError):
        return ""


def _database_and_policy(name: str) -> dict[str, str]:
    """1.8 calls a database and its retention policy one bucket, `db/rp`. Queries need the two."""
    database, _, policy = name.partition("/")
    return {"db": database} | ({"rp": policy} if policy else {})


def identifier(name: str) -> str:
    """A measurement, field or tag name, safe to put in a statement."""
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def conditions(tags: Mapping[str, str], start: datetime, end: datetime) -> str:
    """A WHERE clause's body for these tags, from `start` up to `end`."""
    matches = [
        identifier(tag) + " = '" + value.replace("\\", "\\\\").replace("'", "\\'") + "'"
        for tag, value in tags.items()
    ]
    return " AND ".join([*matches, f"time >= '{utc_text(start)}'", f"time < '{utc_text(end)}'"])
