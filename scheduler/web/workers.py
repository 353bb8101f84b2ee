"""Replies that take work are made one at a time, so that no number of readers holds up a plan."""

import asyncio
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from copy import copy
from threading import Lock

from fastapi.responses import Response

_LONGEST_REST_SECONDS = 1.0


class Worker:
    """One thread, in order of arrival. Those who wait for the same thing share its reply."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._lock = Lock()
        self._waiting: dict[Hashable, Future[Response]] = {}
        self._rested_at = 0.0

    async def reply(self, key: Hashable, make: Callable[[], Response]) -> Response:
        """A reply that was begun after it was asked for, so it is never out of date."""
        with self._lock:
            if (future := self._waiting.get(key)) is None:
                future = self._waiting[key] = self._thread.submit(self._make, key, make)
        reply = copy(await asyncio.shield(asyncio.wrap_future(future)))
        reply.raw_headers = list(reply.raw_headers)  # compression edits them
        return reply

    def _make(self, key: Hashable, make: Callable[[], Response]) -> Response:
        """It rests for as long as it last worked: Python runs only one thread at a time."""
        time.sleep(max(0.0, self._rested_at - time.monotonic()))
        with self._lock:
            del self._waiting[key]
        began = time.thread_time()
        try:
            return make()
        finally:
            rest_seconds = min(time.thread_time() - began, _LONGEST_REST_SECONDS)
            self._rested_at = time.monotonic() + rest_seconds
