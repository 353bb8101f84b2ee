"""The operator's page: who may use its forms, and that each is carried out once.

The operator's token is sent with each action, and is never kept in a cookie or asked for as an
HTTP password. A browser therefore has nothing that it could add to another site's request.
"""

import secrets
from contextlib import closing
from functools import partial
from threading import Lock
from urllib.parse import parse_qsl

import structlog
from fastapi import APIRouter, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse, Response

from scheduler.core.errors import InputError, RefusalError
from scheduler.record.database import RecordError
from scheduler.record.record import Record
from scheduler.views.daemon_view import DaemonView
from scheduler.views.page.html_page import Warnings
from scheduler.web import actions
from scheduler.web.actions import ACTIONS, Entries, PastWindowError
from scheduler.web.booking_page import booking_page
from scheduler.web.pages import respond
from scheduler.web.workers import Worker

log = structlog.get_logger()

_LONGEST_FORM_BYTES = 8192
_REMEMBERED_FORMS = 100


class _Outcomes:
    """What each form that was sent has done, by the number that the form carries."""

    def __init__(self) -> None:
        self.lock = Lock()
        self._texts: dict[object, str] = {}
        self._unshown: dict[str, str] = {}

    def of(self, form: object) -> str | None:
        return self._texts.get(form)

    def keep(self, form: object, text: str) -> str:
        """Gives a key under which the text is shown once, so that a reload does not repeat it."""
        key = secrets.token_hex(8)
        self._texts = dict([*self._texts.items(), (form, text)][-_REMEMBERED_FORMS:])
        self._unshown = dict([*self._unshown.items(), (key, text)][-_REMEMBERED_FORMS:])
        return key

    def show(self, key: str) -> str:
        return self._unshown.pop(key, "")


def booking_routes(daemon: DaemonView, worker: Worker) -> APIRouter:
    """They answer only while the site file has `http.operator_token`."""
    routes = APIRouter()
    outcomes = _Outcomes()

    @routes.get("/operator")
    async def forms(outcome: str = "") -> Response:
        _operator_token(daemon)
        box = Warnings([], outcomes.show(outcome), "ok")
        page = partial(respond, daemon, lambda now: booking_page(daemon, now, box))
        return await worker.reply((booking_page, box.title), page)

    @routes.post("/operator")
    async def act(request: Request, action: str = "") -> Response:
        token = _operator_token(daemon)
        client = request.client and request.client.host
        if _is_cross_site(request):
            log.warning("a request from another site is refused", client=client)
            raise HTTPException(403, "This must be sent from the scheduler's own page.")
        if action not in ACTIONS:
            raise HTTPException(422, f"The action must be one of {', '.join(ACTIONS)}.")
        entries = await _entries(request)
        offered = entries.pop("token", "").strip().encode()
        if not secrets.compare_digest(offered, token.encode()):
            log.warning("a wrong operator token is refused", client=client, action=action)
            why = "That is not the operator's token."
            return await worker.reply(
                object(), partial(_refusal, daemon, action, entries, why, 403)
            )
        return await run_in_threadpool(_carry_out, daemon, outcomes, action, entries, client)

    return routes


def _operator_token(daemon: DaemonView) -> str:
    if (token := daemon.settings.http.operator_token) is None:
        raise HTTPException(404, "The server is read-only: http.operator_token is not set.")
    return token.get_secret_value()


def _is_cross_site(request: Request) -> bool:
    """Browsers send the first header only to HTTPS and loopback; programs send neither."""
    if relation := request.headers.get("Sec-Fetch-Site"):
        return relation not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2] != request.headers.get("Host")


async def _entries(request: Request) -> dict[str, str]:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > _LONGEST_FORM_BYTES:
            raise HTTPException(413, f"A form may have at most {_LONGEST_FORM_BYTES} bytes.")
    return dict(parse_qsl(body.decode(errors="replace")))


def _carry_out(
    daemon: DaemonView, outcomes: _Outcomes, action: str, entries: Entries, client: str | None
) -> Response:
    """A form that comes twice, as from a double click, gets the first answer again."""
    form = (action, *sorted(entries.items())) if "form" in entries else object()
    with outcomes.lock:
        if (text := outcomes.of(form)) is None:
            try:
                with daemon.state_dir.existing(verify=False) as record:
                    text = ACTIONS[action](_asked(daemon, record, entries))
            except RecordError as error:
                return _without_record(daemon, action, entries, str(error))
            except InputError as error:
                return _refusal(daemon, action, entries, error, 422)
            log.info("an operator has used the page", action=action, client=client, outcome=text)
        key = outcomes.keep(form, text)
    return RedirectResponse(f"./operator?done={action}&outcome={key}", 303)


def _asked(daemon: DaemonView, record: Record, entries: Entries) -> actions.Request:
    return actions.Request(record, daemon.monitor.latest.telemetry, entries, daemon.clock())


def _without_record(daemon: DaemonView, action: str, entries: Entries, why: str) -> Response:
    """A trip cannot wait for the disk."""
    if action != "trip":
        return _refusal(daemon, action, entries, why, 503)
    try:
        with closing(daemon.monitor.in_memory()) as record:
            ACTIONS[action](_asked(daemon, record, entries))
            booked = record.windows.in_force(daemon.clock())
    except InputError as error:
        return _refusal(daemon, action, entries, error, 422)
    trip = [each for each in booked if each.window.target == entries["target"] and each.is_open][-1]
    daemon.monitor.keep_out(trip.window, trip.note)
    daemon.wake()
    lines = [why, "It is stored once the record works. A restart before then forgets it."]
    box = Warnings(lines, "The trip is taken into account, but is not on record", "alarm")
    return respond(daemon, lambda now: booking_page(daemon, now, box))


def _refusal(
    daemon: DaemonView, action: str, entries: Entries, why: InputError | str, status: int
) -> Response:
    text = why.on_page if isinstance(why, RefusalError) else str(why)
    box = Warnings([text], "Nothing was changed", "alarm")
    typed = {action: {**entries, "asks_if_past": "yes" * isinstance(why, PastWindowError)}}
    return respond(daemon, lambda now: booking_page(daemon, now, box, typed, status))
