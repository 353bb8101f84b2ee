"""The server, and its read-only routes for programs."""

import secrets
from base64 import b64decode
from datetime import date

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import JSONResponse

from scheduler.core.errors import SchedulerError
from scheduler.planning.status import current_view, day_view, setpoint_document, status_document
from scheduler.report.plan_document import Document, plan_document
from scheduler.web.booking import booking_routes
from scheduler.web.daemon_view import DaemonView
from scheduler.web.pages import page_routes
from scheduler.web.snapshot import NO_STORE, snapshot

_NO_PLAN = "No plan covers now."


def create_app(daemon: DaemonView) -> FastAPI:
    """The routes. Each request sees the settings then in force."""
    app = FastAPI(docs_url=None, redoc_url=None, openapi_url=None)
    app.add_middleware(GZipMiddleware, compresslevel=5)
    app.add_exception_handler(SchedulerError, _unavailable)
    app.include_router(_health_routes(daemon))
    guard = Depends(_TokenCheck(daemon))
    app.include_router(_api_routes(daemon), prefix="/api/v1", dependencies=[guard])
    app.include_router(page_routes(daemon), dependencies=[guard])
    app.include_router(booking_routes(daemon), dependencies=[guard])
    return app


def _health_routes(daemon: DaemonView) -> APIRouter:
    routes = APIRouter()

    @routes.get("/healthz")
    def healthz() -> JSONResponse:
        if not daemon.planning_is_alive:
            raise HTTPException(503, "The daemon has stopped working.", NO_STORE)
        return _json({"status": "ok"})

    @routes.get("/readyz")
    def readyz() -> JSONResponse:
        now = daemon.clock()
        try:
            with snapshot(daemon) as record:
                covered = record.plans.covering(now) is not None
        except SchedulerError:
            covered = False  # this route has no token, so it does not say why
        if not covered:
            raise HTTPException(503, _NO_PLAN, NO_STORE)
        return _json({"status": "ok"})

    return routes


def _api_routes(daemon: DaemonView) -> APIRouter:
    routes = APIRouter()

    @routes.get("/schedule")
    def schedule(date: date | None = None) -> JSONResponse:
        with snapshot(daemon) as record:
            now = daemon.clock()
            if date is None:
                view = current_view(record.settings, record, now)
            else:
                view = (
                    day_view(record.settings, record, date, now)
                    if 1970 < date.year < 2200
                    else None
                )
        if view is None:
            raise HTTPException(*((404, "No plan for that day.") if date else (503, _NO_PLAN)))
        return _json(plan_document(view))

    @routes.get("/setpoint")
    def setpoint() -> JSONResponse:
        with snapshot(daemon) as record:
            document = setpoint_document(record.settings, record, daemon.clock())
        if document is None:
            raise HTTPException(503, _NO_PLAN, NO_STORE)
        if refused := daemon.errors.get("settings"):
            document["warnings"].append(refused)
        return _json(document)

    @routes.get("/status")
    def status() -> JSONResponse:
        with snapshot(daemon) as record:
            document = status_document(record.settings, record, daemon.clock())
        return _json(document | {"errors": daemon.errors, "readings": daemon.readings})

    return routes


class _TokenCheck:
    """A bearer token for programs; for a browser, the token as the password with any name."""

    def __init__(self, daemon: DaemonView) -> None:
        self._daemon = daemon

    def __call__(self, request: Request) -> None:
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


def _unavailable(_: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"detail": str(error)}, 503, NO_STORE)
