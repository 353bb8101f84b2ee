"""The HTTP server, with a bound on its connections: planning needs open files too."""

import asyncio
import sys
import time
from typing import cast

import uvicorn
from fastapi import FastAPI
from uvicorn.protocols.http.h11_impl import H11Protocol

_MOST_CONNECTIONS = 256


def http_server(app: FastAPI) -> uvicorn.Server:
    """A server for the routes, to be run on a listening socket."""
    # A few backlogs of connections are accepted before any can be closed.
    backlog = _most_connections() // 2
    config = uvicorn.Config(
        app, http=_Connection, backlog=backlog, log_config=None, access_log=False, lifespan="off"
    )
    return uvicorn.Server(config)


def _most_connections() -> int:
    if sys.platform == "win32":
        return _MOST_CONNECTIONS
    import resource

    open_files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    is_unlimited = open_files == resource.RLIM_INFINITY
    return _MOST_CONNECTIONS if is_unlimited else min(_MOST_CONNECTIONS, open_files // 5)


class _Connection(H11Protocol):
    """One too many displaces the idlest, so that a controller always gets in."""

    heard_at = 0.0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.heard_at = time.monotonic()
        connections = cast(set[_Connection], self.connections)
        if len(connections) > _most_connections():
            idlest = min(connections - {self}, key=lambda each: (each.is_busy, each.heard_at))
            connections.discard(idlest)
            idlest.transport.abort()

    def data_received(self, data: bytes) -> None:
        self.heard_at = time.monotonic()
        super().data_received(data)

    @property
    def is_busy(self) -> bool:
        """Whether it has sent a whole request, and waits for the reply."""
        cycle = self.cycle
        return bool(cycle and not (cycle.response_complete or cycle.more_body))
