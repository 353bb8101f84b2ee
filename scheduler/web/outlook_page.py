"""The outlook, from the daemon's last simulation and the plant as it now stands."""

from datetime import datetime
from functools import partial

from fastapi import APIRouter, HTTPException
from fastapi.responses import JSONResponse, Response

from scheduler.analysis.outlook.background import inputs_digest
from scheduler.core.timegrid import local_day, local_text
from scheduler.planning.fuel_stock import FuelStock
from scheduler.record.coming_year import ComingYear
from scheduler.record.record import Record
from scheduler.views.daemon_view import DaemonView
from scheduler.views.page.html_page import Warnings
from scheduler.views.presentation import Presentation
from scheduler.web.freshness import NO_STORE
from scheduler.web.pages import Page, respond
from scheduler.web.workers import Worker

_COMING = "It is being worked out, which takes a few minutes."


def outlook_routes(daemon: DaemonView, worker: Worker) -> APIRouter:
    """The page, and the same as JSON."""
    routes = APIRouter()

    @routes.get("/outlook")
    async def page() -> Response:
        return await worker.reply(_page, lambda: respond(daemon, partial(_page, daemon)))

    @routes.get("/api/v1/outlook")
    async def document() -> Response:
        return await worker.reply(_document, partial(_document, daemon))

    return routes


def _page(daemon: DaemonView, now: datetime) -> Page:
    site = daemon.settings.site
    title = f"Outlook for {site.name}"
    outlook, trouble = _latest(daemon, now)
    if outlook is None:
        return Page(
            title, [Warnings(trouble, "There is no outlook yet")], status=503, refreshes=True
        )
    blocks = [Warnings([*trouble, *outlook.document["warnings"]]), *outlook.blocks]
    made_at = local_text(datetime.fromisoformat(outlook.document["made_at"]), site.zone)
    return Page(title, blocks, f"Simulated on {made_at}", refreshes=bool(trouble))


def _document(daemon: DaemonView) -> JSONResponse:
    outlook, trouble = _latest(daemon, daemon.clock())
    if outlook is None:
        raise HTTPException(503, " ".join(["There is no outlook yet.", *trouble]), NO_STORE)
    return JSONResponse(outlook.document | {"stale": bool(trouble)}, headers=NO_STORE)


def _latest(daemon: DaemonView, now: datetime) -> tuple[Presentation | None, list[str]]:
    """With what keeps it from being current."""
    from scheduler.analysis.outlook.outlook import Outlook, month_starts
    from scheduler.analysis.outlook.presentation import present_outlook

    keeper = daemon.year_keeper
    keeper.is_awaited = True
    why = f"It could not be made. {keeper.failure}" if keeper.failure else _COMING
    with daemon.monitor.record() as record:
        year = record.coming_years.newest()
        if not (year and _has_all_equipment(year, record)):
            return None, [why]
        is_stale = keeper.failure or year.inputs != inputs_digest(record, now)
        starts = month_starts(local_day(now, record.settings.site.zone), 12)
        outlook = Outlook(record, year, starts, now, FuelStock.of(record, year, now))
        return present_outlook(outlook), [f"These figures need a new simulation. {why}"] * bool(
            is_stale
        )


def _has_all_equipment(year: ComingYear, record: Record) -> bool:
    settings = record.settings
    needed = {f"run_hours.{group.name}" for group in settings.generators}
    return needed | {f"full_cycles.{table.name}" for table in settings.battery} <= year.daily.keys()
