"""Reporting a trip, booking or ending a window and correcting the charge, from the page.

The operator's token is sent with each action, and is never kept in a cookie or asked for as an
HTTP password. A browser therefore has nothing that it could add to another site's request.
"""

import secrets
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial
from typing import cast, get_args
from urllib.parse import parse_qsl

import structlog
from fastapi import APIRouter, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse, Response

from scheduler.assets.battery.physics import Battery
from scheduler.core.document import Document
from scheduler.core.errors import InputError
from scheduler.core.observation import Observation
from scheduler.core.time_input import parse_time
from scheduler.core.timegrid import FAR_FUTURE, whole_second
from scheduler.planning.operator_actions import (
    add_window,
    book_window,
    check_unit,
    clear_window,
    correct_state,
    end_window,
    find_windows,
)
from scheduler.plant.windows import Window, WindowKind
from scheduler.record.database import RecordError
from scheduler.record.record import Record
from scheduler.views.daemon_view import DaemonView
from scheduler.views.page.html_page import Warnings
from scheduler.views.status import window_document
from scheduler.web.booking_page import DONE, booking_page
from scheduler.web.pages import respond
from scheduler.web.workers import Worker

log = structlog.get_logger()

Entries = Mapping[str, str]
"""What was typed into a form, by field."""

_LONGEST_FORM_BYTES = 8192
_LONGEST_NOTE = 200


def booking_routes(daemon: DaemonView, worker: Worker) -> APIRouter:
    """They answer only while the site file has `http.operator_token`."""
    routes = APIRouter()

    @routes.get("/operator")
    async def forms(done: str = "") -> Response:
        _operator_token(daemon)
        box = Warnings([], DONE.get(done, ""), "ok")
        page = partial(respond, daemon, lambda now: booking_page(daemon, now, box))
        return await worker.reply((booking_page, done), page)

    @routes.post("/operator")
    async def act(request: Request, action: str = "") -> Response:
        token = _operator_token(daemon)
        client = request.client and request.client.host
        if _is_cross_site(request):
            log.warning("a request from another site is refused", client=client)
            raise HTTPException(403, "This must be sent from the scheduler's own page.")
        if action not in _ACTIONS:
            raise HTTPException(422, f"The action must be one of {', '.join(_ACTIONS)}.")
        entries = await _entries(request)
        offered = entries.pop("token", "").strip().encode()
        if not secrets.compare_digest(offered, token.encode()):
            log.warning("a wrong operator token is refused", client=client, action=action)
            why = "That is not the operator's token."
            return await worker.reply(
                object(), partial(_refusal, daemon, action, entries, why, 403)
            )
        return await run_in_threadpool(_carry_out, daemon, action, entries, client)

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


def _carry_out(daemon: DaemonView, action: str, entries: Entries, client: str | None) -> Response:
    try:
        with daemon.state_dir.existing(verify=False) as record:
            what = _ACTIONS[action](record, entries, daemon.clock())
    except RecordError as error:
        return _without_record(daemon, action, entries, str(error))
    except InputError as error:
        return _refusal(daemon, action, entries, str(error), 422)
    log.info("an operator has used the page", action=action, client=client, **what)
    return RedirectResponse(f"./operator?done={action}", 303)


def _without_record(daemon: DaemonView, action: str, entries: Entries, why: str) -> Response:
    """A trip cannot wait for the disk."""
    if action != "trip":
        return _refusal(daemon, action, entries, why, 503)
    try:
        with daemon.monitor.record() as record:
            daemon.monitor.keep_out(*_tripped(record, entries, daemon.clock()))
    except InputError as error:
        return _refusal(daemon, action, entries, str(error), 422)
    daemon.wake()
    lines = [why, "It is stored once the record works. A restart before then forgets it."]
    box = Warnings(lines, "The trip is taken into account, but is not on record", "alarm")
    return respond(daemon, lambda now: booking_page(daemon, now, box))


def _refusal(daemon: DaemonView, action: str, entries: Entries, why: str, status: int) -> Response:
    box = Warnings([why], "Nothing was changed", "alarm")
    return respond(daemon, lambda now: booking_page(daemon, now, box, {action: entries}, status))


def _trip(record: Record, entries: Entries, now: datetime) -> Document:
    return window_document(book_window(record, *_tripped(record, entries, now), now, "operator"))


def _tripped(record: Record, entries: Entries, now: datetime) -> tuple[Window, str]:
    """A trip is a fact, so unlike a booked outage it overrules any must-run window."""
    name = entries.get("target", "")
    plant = record.plant
    if name not in plant.by_name:
        check_unit(name, plant, [other for other in plant.by_name if other not in plant.units])
    for booking in record.windows.in_force(now):
        if booking.is_open and (booking.window.target, booking.window.kind) == (name, "out"):
            raise InputError(f"{name} is out already.")
    window = Window(name, "out", whole_second(now), FAR_FUTURE)
    note = _note(entries)
    return window, f"tripped: {note}" if note else "tripped"


def _book(record: Record, entries: Entries, now: datetime) -> Document:
    zone = record.settings.site.zone
    kind = entries.get("kind", "out")
    if kind not in get_args(WindowKind):
        raise InputError(f"A window is one of {', '.join(get_args(WindowKind))}.")
    if ("limit_kw" in entries) != (kind == "derated"):
        raise InputError("Give the power that is left for a derating, and for nothing else.")
    start = parse_time(entries.get("from", "now"), "From", zone, now)
    end = parse_time(entries["to"], "Until", zone, now) if "to" in entries else FAR_FUTURE
    if end <= start:
        raise InputError("The window ends before it begins. Give a later time for Until.")
    limit_kw = _number(entries, "limit_kw") if kind == "derated" else 0.0
    window = Window(entries.get("target", ""), cast(WindowKind, kind), start, end, limit_kw)
    return window_document(add_window(record, record.plant, window, _note(entries), now))


def _end(record: Record, entries: Entries, now: datetime) -> Document:
    """One that has not begun is cancelled."""
    booking, *_ = find_windows(record, entries.get("window", ""), now)
    if booking.window.start > now:
        return window_document(clear_window(record, booking.id, now))
    return window_document(end_window(record, booking, now, now))


def _charge(record: Record, entries: Entries, now: datetime) -> Document:
    name = entries.get("battery", Battery.kind)
    percent = _number(entries, "percent")
    if not isinstance(record.plant.by_name.get(name), Battery):
        raise InputError(f"The plant has no battery {name!r}.")
    if not 0 <= percent <= 100 or 0 < percent < 1:
        raise InputError("Give the charge in per cent, from 0 to 100: write 55, not 0.55.")
    signals = {name: {"soc_usable": percent / 100}}
    correct_state(record, Observation(now, signals), _note(entries), now)
    return {"signals": signals, "note": _note(entries)}


def _number(entries: Entries, name: str) -> float:
    try:
        return float(entries.get(name, ""))
    except ValueError:
        raise InputError(f"{entries.get(name, '')!r} is not a number.") from None


def _note(entries: Entries) -> str:
    note = " ".join(entries.get("note", "").split())
    if len(note) > _LONGEST_NOTE or not note.isprintable():
        raise InputError(f"A note is plain text of at most {_LONGEST_NOTE} characters.")
    return note


_ACTIONS: dict[str, Callable[[Record, Entries, datetime], Document]] = {
    "trip": _trip,
    "book": _book,
    "end": _end,
    "charge": _charge,
}
