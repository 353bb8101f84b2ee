"""Fetching over a poor link."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from threading import Thread

import requests

from scheduler.core.errors import SourceDownError
from scheduler.sources.redaction import excerpt

TIMEOUT_SECONDS = (10.0, 30.0)  # to connect, and between bytes
PAUSES_SECONDS = (2.0, 10.0)
LONGEST_SECONDS = 90.0  # for all tries together
_MOST_BYTES = 20_000_000


def fetch(
    service: str,
    url: str,
    params: Mapping[str, str | float],
    headers: Mapping[str, str],
    passing: Callable[[int, str], bool] = lambda status, text: False,
    secret: str | None = None,
) -> tuple[int, str]:
    """A reply's status and text. Unless the status is 200, the text is safe to quote.

    Lost connections, 5xx and `passing` replies are tried again. A service that hangs is not.
    """
    pauses = list(PAUSES_SECONDS)
    deadline = time.monotonic() + LONGEST_SECONDS
    while True:
        try:
            status, text = _get_by(deadline, url, params, headers)
            quote = text if status == 200 else excerpt(text, secret)
            if status < 500 and not passing(status, text):
                return status, quote
            trouble = f"answered {status}" + (f": {excerpt(text, secret)}" if status < 500 else "")
        except requests.exceptions.SSLError:
            raise SourceDownError(
                f"{service} could not be reached securely. Check this machine's clock. Behind a "
                "proxy with its own certificate authority, name that in REQUESTS_CA_BUNDLE."
            ) from None
        except (OSError, ValueError) as error:
            # The error's own text holds the address, and with it any key in the query.
            trouble = "cannot be reached"
            if isinstance(error, requests.Timeout | TimeoutError) or "timed out" in str(error):
                trouble = "did not answer in time"
                pauses = []
        if not pauses or time.monotonic() + pauses[0] > deadline:
            raise SourceDownError(f"{service} {trouble}. Check the link, or try again later.")
        time.sleep(pauses.pop(0))


def _get_by(
    deadline: float, url: str, params: Mapping[str, str | float], headers: Mapping[str, str]
) -> tuple[int, str]:
    """In a thread, since no socket time-out bounds a name look-up or a trickle of bytes."""
    reply: Future[tuple[int, str]] = Future()

    def get() -> None:
        try:
            reply.set_result(_get(deadline, url, params, headers))
        except Exception as error:
            reply.set_exception(error)

    Thread(target=get, daemon=True).start()
    return reply.result(deadline - time.monotonic())


def _get(
    deadline: float, url: str, params: Mapping[str, str | float], headers: Mapping[str, str]
) -> tuple[int, str]:
    content = b""
    with requests.get(url, params, headers=headers, timeout=TIMEOUT_SECONDS, stream=True) as reply:
        for chunk in reply.iter_content(16_384):
            content += chunk
            if time.monotonic() > deadline or len(content) > _MOST_BYTES:
                raise requests.Timeout
        return reply.status_code, content.decode("utf-8", errors="replace")
