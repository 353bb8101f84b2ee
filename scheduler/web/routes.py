"""The server, and its read-only routes for programs."""

import secrets
from base64 import b64decode
from datetime import date
from functools import partial

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request
from fastapi.exceptions import StarletteHTTPException  # type: ignore[attr-defined]
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import HTMLResponse, JSONResponse, Response

from scheduler.core.document import Document
from scheduler.core.errors import SchedulerError
from scheduler.link.samples import for_people
from scheduler.views.daemon_view import DaemonView
from scheduler.views.page.html_page import Warnings, light_page
from scheduler.views.plan_document import plan_document
from scheduler.views.served import ServedHealth
from scheduler.views.status import status_document
from scheduler.web.booking import booking_routes
from scheduler.web.freshness import NO_STORE, catch_up
from scheduler.web.outlook_page import outlook_routes
from scheduler.web.pages import page_routes, served_day
from scheduler.web.workers import Worker

_NO_PLAN = "No plan covers now."


def create_app(daemon: DaemonView) -> FastAPI:
    """The routes. Each request sees the settings then in force."""
    app = FastAPI(docs_url=None, redoc_url=None, openapi_url=None)
    app.add_middleware(GZipMiddleware, compresslevel=5)
    for kind in (SchedulerError, StarletteHTTPException):
        app.add_exception_handler(kind, _refusal)
    app.include_router(_health_routes(daemon))
    guards = [Depends(_TokenCheck(daemon)), Depends(partial(catch_up, daemon))]
    pages = Worker()
    app.include_router(_api_routes(daemon, Worker()), prefix="/api/v1", dependencies=guards)
    app.include_router(page_routes(daemon, pages), dependencies=guards)
    app.include_router(outlook_routes(daemon, pages), dependencies=guards)
    app.include_router(booking_routes(daemon, pages), dependencies=guards)
    return app


def _health_routes(daemon: DaemonView) -> APIRouter:
    """They have no token, so they do not say much of why."""
    routes = APIRouter(dependencies=[Depends(partial(catch_up, daemon))])

    @routes.get("/healthz")
    async def healthz() -> JSONResponse:
        if not daemon.planning_is_alive:
            raise HTTPException(503, "The daemon has stopped working.", NO_STORE)
        if daemon.record_failure:
            raise HTTPException(503, "The record on disk is failing.", NO_STORE)
        return _json({"status": "ok"})

    @routes.get("/readyz")
    async def readyz() -> JSONResponse:
        if daemon.health().setpoint(daemon.clock()) is None:
            raise HTTPException(503, _NO_PLAN, NO_STORE)
        return _json({"status": "ok"})

    return routes


def _api_routes(daemon: DaemonView, worker: Worker) -> APIRouter:
    routes = APIRouter()

    @routes.get("/setpoint")
    async def setpoint() -> JSONResponse:
        health = daemon.health()
        if (document := health.setpoint(daemon.clock())) is None:
            raise _no_plan(health)
        return _json(document)

    @routes.get("/schedule")
    async def schedule(date: date | None = None) -> Response:
        return await worker.reply(date, lambda: _schedule(daemon, date))

    @routes.get("/status")
    async def status() -> Response:
        return await worker.reply("status", lambda: _status(daemon))

    return routes


def _schedule(daemon: DaemonView, day: date | None) -> JSONResponse:
    health = daemon.health()
    if day is None:
        if health.view is None or health.view.end <= daemon.clock():
            raise _no_plan(health)
        return _json(plan_document(health.view))
    view = served_day(daemon, day) if 1970 < day.year < 2200 else None
    if view is None:
        raise HTTPException(404, "No plan for that day.")
    return _json(plan_document(view))


def _status(daemon: DaemonView) -> JSONResponse:
    with daemon.monitor.record() as record:
        document = status_document(record, daemon.health())
    return _json(document | {"errors": daemon.errors, "readings": for_people(daemon.readings)})


def _no_plan(health: ServedHealth) -> HTTPException:
    why = (notice.text for notice in health.notices if notice.code == "record-fails")
    return HTTPException(503, " ".join([_NO_PLAN, *why]), NO_STORE)


class _TokenCheck:
    """A bearer token for programs; for a browser, the token as the password with any name."""

    def __init__(self, daemon: DaemonView) -> None:
        self._daemon = daemon

    async def __call__(self, request: Request) -> None:
        if (token := self._daemon.settings.http.token) is None:
            return
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        offered = given.strip().encode()
        if scheme.lower() == "basic":
            try:
                offered = b64decode(offered).partition(b":")[2]
            except ValueError:
                offered = b""
        if not secrets.compare_digest(offered, token.get_secret_value().encode()):
            challenge = {"WWW-Authenticate": 'Basic realm="microgrid-scheduler"'}
            raise HTTPException(401, "Send http.token as a bearer token or a password.", challenge)


def _json(document: Document) -> JSONResponse:
    return JSONResponse(document, headers=NO_STORE)


def _refusal(request: Request, error: Exception) -> Response:
    """JSON for a program, and a page for a person."""
    refusal = error if isinstance(error, StarletteHTTPException) else HTTPException(503, str(error))
    headers = NO_STORE | dict(refusal.headers or {})
    is_for_programs = request.url.path.startswith(("/api/", "/healthz", "/readyz"))
    if is_for_programs or "application/json" in request.headers.get("Accept", ""):
        return JSONResponse({"detail": refusal.detail}, refusal.status_code, headers)
    title = "Nothing was changed" if request.method == "POST" else "This page cannot be shown"
    html = light_page(title, "", [Warnings([refusal.detail], title, "alarm")], {"Now": "./"})
    return HTMLResponse(html, refusal.status_code, headers)
