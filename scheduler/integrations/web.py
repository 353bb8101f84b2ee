"""Fetching over a poor link."""

import time
from collections.abc import Callable, Mapping

import requests

from scheduler.core.errors import SourceDownError

TIMEOUT_SECONDS = (10.0, 45.0)  # to connect, and between bytes
PAUSES_SECONDS = (2.0, 10.0)
_LONGEST_SECONDS = 180.0
_MOST_BYTES = 20_000_000


def fetch(
    service: str,
    url: str,
    params: Mapping[str, str | float],
    headers: Mapping[str, str],
    passing: Callable[[int, str], bool] = lambda status, text: False,
) -> tuple[int, str]:
    """A reply's status and text. Lost connections, 5xx and `passing` replies are tried again."""
    pauses = list(PAUSES_SECONDS)
    while True:
        try:
            status, text = _get(url, params, headers)
            if status < 500 and not passing(status, text):
                return status, text
            trouble = f"answered {status}" + (f": {excerpt(text)}" if status < 500 else "")
        except requests.RequestException as error:
            # The error's own text holds the address, and with it any key in the query.
            late = isinstance(error, requests.Timeout) or "timed out" in str(error)
            trouble = "did not answer in time" if late else "cannot be reached"
        if not pauses:
            raise SourceDownError(f"{service} {trouble}. Check the link, or try again later.")
        time.sleep(pauses.pop(0))


def excerpt(text: str, secret: str | None = None) -> str:
    """The start of a reply, on one line, fit to quote in a message."""
    return " ".join((text.replace(secret, "***") if secret else text).split())[:200]


def _get(
    url: str, params: Mapping[str, str | float], headers: Mapping[str, str]
) -> tuple[int, str]:
    deadline, content = time.monotonic() + _LONGEST_SECONDS, b""
    with requests.get(url, params, headers=headers, timeout=TIMEOUT_SECONDS, stream=True) as reply:
        for chunk in reply.iter_content(16_384):
            content += chunk
            if time.monotonic() > deadline or len(content) > _MOST_BYTES:
                raise requests.Timeout
        return reply.status_code, content.decode("utf-8", errors="replace")
