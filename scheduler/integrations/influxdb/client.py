"""A connection to InfluxDB 1.x or 2.x: line protocol in, InfluxQL out."""

import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError
from urllib3.exceptions import TimeoutError as HttpTimeoutError

from scheduler.core.errors import SourceDownError
from scheduler.core.timegrid import utc_text
from scheduler.settings.services import InfluxTable

TIMEOUT_SECONDS = 10.0
_ABOUT_THE_DATA = (400, 413, 422)


class InfluxError(SourceDownError):
    """InfluxDB did not take a request."""


class InfluxRefusedError(InfluxError):
    """InfluxDB will not take this request, however often it is sent. Others may do."""


class Influx:
    def __init__(self, table: InfluxTable, timeout_seconds: float | None = None) -> None:
        self._table = table
        self._secret = table.token or table.password
        self._timeout_seconds = timeout_seconds or TIMEOUT_SECONDS

    def write(self, lines: Sequence[str]) -> None:
        table, body = self._table, "\n".join(lines).encode()
        if table.bucket:
            self._post("/api/v2/write", {"org": table.org, "bucket": table.bucket}, body)
        else:
            self._post("/write", {"db": table.database}, body)

    def query(self, statement: str, database: str | None = None) -> list[dict[str, Any]]:
        """The statement's series, each with its `tags` and `values`. Times are epoch seconds."""
        database = database or self._table.bucket or self._table.database
        reply = self._post("/query", {"db": database, "epoch": "s", "q": statement}, None)
        try:
            result = json.loads(reply)["results"][0]
            error, series = result.get("error"), list(result.get("series", []))
        except (ValueError, LookupError, TypeError, AttributeError):
            raise InfluxError(f"{self._name} is not InfluxDB. Check influxdb.url.") from None
        if error and "database not found" in error:
            raise InfluxError(f"{self._name} has no database or bucket {database!r}. Create it.")
        if error:
            raise InfluxRefusedError(f"{self._name} refused a query: {self._scrubbed(error)}")
        return series

    @property
    def _name(self) -> str:
        return f"InfluxDB at {self._table.url}"

    def _post(self, path: str, query: Mapping[str, str | None], body: bytes | None) -> bytes:
        table = self._table
        token = self._secret.get_secret_value() if self._secret else None
        basic = {"token": f"{table.username}:{token}", "auth_basic": True} if table.password else {}
        login = {"token": token} | basic
        try:
            with InfluxDBClient(table.url, timeout=self._timeout_seconds * 1000, **login) as client:
                reply, status, _ = client.api_client.call_api(
                    path,
                    "POST",
                    query_params=list(query.items()),
                    header_params={"Content-Type": "text/plain; charset=utf-8"},
                    body=body or b"",
                    _preload_content=False,
                )
                content = bytes(reply.data)
        except ApiException as error:
            raise self._explained(error) from None
        except (HTTPError, OSError) as error:
            # urllib3 files a refused connection under time-outs too.
            silent = isinstance(error, HttpTimeoutError) and "refused" not in str(error)
            cause = "did not answer in time" if silent else "cannot be reached"
            raise InfluxError(
                f"{self._name} {cause}. Check that it is running, and influxdb.url."
            ) from None
        if body and status != 204:  # a captive portal or proxy says 200 to anything
            raise InfluxError(f"{self._name} is not InfluxDB. Check influxdb.url.")
        return content

    def _explained(self, error: Any) -> InfluxError:
        body = error.body.decode(errors="replace") if error.body else str(error.reason)
        said = f"{self._name} answered {error.status}: {self._scrubbed(body)}"
        if error.status in _ABOUT_THE_DATA:
            return InfluxRefusedError(said)
        if error.status in (401, 403):
            return InfluxError(f"{said} Check the token, or the username and password.")
        if error.status == 404:
            return InfluxError(f"{said} Check that the bucket or database exists.")
        return InfluxError(said)

    def _scrubbed(self, text: str) -> str:
        if self._secret:
            text = text.replace(self._secret.get_secret_value(), "***")
        return " ".join(text.split())[:300]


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
