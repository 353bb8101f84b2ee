"""The pages that an operator reads: now and next, any day's plan, the run sheet and the review."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import partial

from fastapi import APIRouter, HTTPException
from fastapi.responses import HTMLResponse, Response

from scheduler.analysis.review.log import findings_in_log
from scheduler.analysis.review.period import fresh_reviews, kept_reviews, review_document
from scheduler.analysis.review.presentation import review_blocks, review_title
from scheduler.core.errors import InputError, SchedulerError, SourceDownError
from scheduler.core.time_input import parse_day, parse_month
from scheduler.core.timegrid import DAY, FAR_PAST, day_start, local_day, local_text
from scheduler.record.reviews import DayReview
from scheduler.settings.signals import history_key
from scheduler.views.daemon_view import DaemonView
from scheduler.views.now_and_next import CURE, WRONG
from scheduler.views.page.html_page import Block, Facts, Paragraph, Warnings, light_page
from scheduler.views.page.plan_page import plan_blocks, plan_period_text
from scheduler.views.page.run_sheet import run_sheet
from scheduler.views.plan_view import PlanView
from scheduler.views.plant_now import plant_now
from scheduler.views.status import day_view, status_document, with_bookings
from scheduler.views.windows import window_texts
from scheduler.web.freshness import NO_STORE
from scheduler.web.workers import Worker

_NO_PLAN = Warnings(
    [
        "Run the plant by its own controller or by hand until there is one.",
        "The scheduler keeps trying, and this page shows the plan as soon as it is made.",
        "On its computer, `microgrid-scheduler check` looks for the cause.",
    ],
    "NO PLAN covers now",
    "alarm",
)
_UPKEEP = ("fuel-short", "service-due")
_UNCHECKED = "No power meter is read at present, so this plan is not checked against the real load."
_STOPPED = "Planning has stopped, so this plan is not being kept up to date. Restart the daemon."


@dataclass(frozen=True)
class Page:
    """What one address shows."""

    title: str
    blocks: Sequence[Block]
    subtitle: str = ""
    links: dict[str, str] = field(default_factory=dict)
    """Its own, by their text. Addresses are relative, so that a proxy may add a prefix."""
    status: int = 200
    refreshes: bool = False


def page_routes(daemon: DaemonView, worker: Worker) -> APIRouter:
    """The routes, all read-only."""
    routes = APIRouter()
    reviewer = Worker()  # a month, or a provisional plan, takes seconds: no other page should wait

    async def page(make: Callable[..., Page], *asked: str | None) -> Response:
        reply = partial(respond, daemon, partial(make, daemon, *asked))
        is_slow = make is _review or _is_provisional(daemon, asked[0] if asked else None)
        return await (reviewer if is_slow else worker).reply((make, *asked), reply)

    @routes.get("/")
    async def plan(date: str | None = None) -> Response:
        return await (page(_day, date) if date else page(_now))

    @routes.get("/sheet")
    async def sheet(date: str | None = None) -> Response:
        return await page(_sheet, date)

    @routes.get("/review")
    async def review(date: str | None = None, month: str | None = None) -> Response:
        return await page(_review, date, month)

    @routes.get("/review.html")
    async def review_file(month: str | None = None) -> Response:
        return await reviewer.reply((_download, month), lambda: _download(daemon, month))

    return routes


def served_day(daemon: DaemonView, day: date) -> PlanView | None:
    """What stands for a local day, with what the plant has since made of it."""
    with daemon.state_dir.existing(verify=False) as record:
        view = day_view(record.settings, record, day, daemon.clock())
    return view and daemon.health().amended(view)


def _is_provisional(daemon: DaemonView, text: str | None) -> bool:
    """Whether that day is tomorrow, and the plans do not reach it yet."""
    now = daemon.clock()
    zone = daemon.settings.site.zone
    try:
        day = parse_day(text or "today", "The date", zone, now)
    except InputError:
        return False
    view = daemon.health().view
    return day == local_day(now, zone) + DAY and bool(view and view.end <= day_start(day, zone))


def _shown_day(daemon: DaemonView, text: str, day: date) -> PlanView | None:
    view = served_day(daemon, day)
    if view or not _is_provisional(daemon, text):
        return view
    view = PlanView.of_run(daemon.settings.site, daemon.provisional_plan(day))
    return replace(view, bookings=daemon.monitor.latest.in_force.bookings, is_provisional=True)


def respond(daemon: DaemonView, make: Callable[[datetime], Page]) -> HTMLResponse:
    """The page with the site's links or, if it cannot be made, one that says why."""
    now = daemon.clock()
    settings = daemon.settings
    try:
        page = make(now)
    except SchedulerError as error:
        asked_wrongly = isinstance(error, InputError)
        box = Warnings([str(error)], "This page cannot be shown", "alarm")
        status = 422 if asked_wrongly else 503
        page = Page(settings.site.name, [box], status=status, refreshes=not asked_wrongly)
    links = {"Now": "./", **page.links}
    links |= {"Report or book": "./operator"} if settings.http.operator_token else {}
    made_at = local_text(now, settings.site.zone)
    subtitle = f"{page.subtitle or settings.site.timezone}. Updated {made_at}."
    html = light_page(page.title, subtitle, page.blocks, links, made_at if page.refreshes else "")
    return HTMLResponse(html, page.status, NO_STORE | {"X-Frame-Options": "SAMEORIGIN"})


def _now(daemon: DaemonView, now: datetime) -> Page:
    site = daemon.settings.site
    health = daemon.health()
    with daemon.monitor.record() as record:
        view = with_bookings(health.view, record, now) if health.setpoint(now) else None
        fade = record.health.between(FAR_PAST, view.end) if view else []
        status = status_document(record, health)
    links = {word.capitalize(): f"./?date={word}" for word in ("yesterday", "today", "tomorrow")}
    if view is None:
        blocks = [_NO_PLAN, *_troubles(daemon)]
        return Page(f"No plan for {site.name}", blocks, "", links, 503, refreshes=True)
    lines = [(line["label"], line["text"]) for line in status["now_and_next"]]
    opening: list[Block] = [
        *_troubles(daemon),
        # The plan's own banners have what is wrong, its cure, and the windows.
        Facts(
            [line for line in lines if line[0] not in (WRONG, CURE, "Booked")], lead=("Now", "Next")
        ),
        Warnings([f"{n['text']} {n['cure']}" for n in status["notices"] if n["code"] in _UPKEEP]),
    ]
    step = next(s for s in view.steps if now < s.end)
    telemetry = daemon.monitor.latest.telemetry
    powers = {history_key(name): kw for name, kw in telemetry.power_kw.items()}
    flags = {f"{name}.running": flag.value for name, flag in telemetry.of("running").items()}
    if readings := flags | powers | daemon.readings:
        opening.append(plant_now(readings, step, site, is_advice=health.is_advice))
    if not (telemetry.readings and telemetry.readings.are_current):
        opening.append(Paragraph(_UNCHECKED))
    return Page(
        f"Plan for {site.name}",
        plan_blocks(view.from_step_at(now), fade, now, opening),
        links=links | {"Run sheet": "./sheet", "Review": "./review", "Outlook": "./outlook"},
        refreshes=True,
    )


def _troubles(daemon: DaemonView) -> list[Warnings]:
    """What the plan's own banner does not say."""
    health = daemon.health()
    said = " ".join(notice.text for notice in health.notices) if health.view else ""
    errors = [text for text in dict.fromkeys(daemon.errors.values()) if text not in said]
    boxes = [] if daemon.planning_is_alive else [Warnings([_STOPPED], "STOPPED", "alarm")]
    return boxes + [Warnings(errors, "The scheduler is having trouble")] * bool(errors)


def _day(daemon: DaemonView, text: str, now: datetime) -> Page:
    site = daemon.settings.site
    day = parse_day(text, "The date", site.zone, now)
    view = _shown_day(daemon, text, day)
    with daemon.monitor.record() as record:
        fade = record.health.between(FAR_PAST, view.end) if view else []
    title = f"Plan for {site.name}, {day:%A %d %B}"
    links = _days_beside(day, "./")
    if view is None:
        return Page(title, [_no_plan_for(daemon, day, now)], "", links, 404, refreshes=True)
    links["Run sheet"] = f"./sheet?date={day}"
    if day < local_day(now, site.zone):
        links["How it went"] = f"./review?date={day}"
    blocks = plan_blocks(view, fade, now, _troubles(daemon))
    return Page(title, blocks, plan_period_text(view), links, refreshes=True)


def _sheet(daemon: DaemonView, text: str | None, now: datetime) -> Page:
    site = daemon.settings.site
    day = parse_day(text or "today", "The date", site.zone, now)
    health = daemon.health()
    with daemon.monitor.record() as record:
        in_force = with_bookings(health.view, record, now) if health.setpoint(now) else None
    view = _shown_day(daemon, text, day) if text else in_force
    title = f"Run sheet for {site.name}"
    links = _days_beside(day, "./sheet")
    if view is None:
        box, status = (_no_plan_for(daemon, day, now), 404) if text else (_NO_PLAN, 503)
        return Page(title, [box], "", links, status)
    sheet = run_sheet(view if text else view.from_step_at(now), now)
    return Page(title, [sheet], "Print this page: it fits one A4 sheet", links, refreshes=True)


def _no_plan_for(daemon: DaemonView, day: date, now: datetime) -> Warnings:
    settings = daemon.settings
    when = f"Each day is planned at {settings.plan.run_at:%H:%M} on the day before."
    coming = day > local_day(now, settings.site.zone)
    zone = settings.site.zone
    with daemon.monitor.record() as record:
        bookings = record.windows.between(day_start(day, zone), day_start(day + DAY, zone))
    return Warnings(
        [*[when] * coming, *window_texts(bookings, zone)], f"There is no plan for {day}"
    )


def _review(daemon: DaemonView, day_text: str | None, month: str | None, now: datetime) -> Page:
    site = daemon.settings.site
    if day_text:
        first = last = parse_day(day_text, "The date", site.zone, now)
        links = _days_beside(first, "./review") | {"Its month": f"./review?month={first:%Y-%m}"}
    else:
        first, last = _month(daemon, month, now)
        before = first - DAY
        after = last + DAY
        links = {
            f"← {before:%B}": f"./review?month={before:%Y-%m}",
            f"{after:%B} →": f"./review?month={after:%Y-%m}",
            "Yesterday": "./review?date=yesterday",
        }
    days, findings, trouble = _reviews(daemon, first, last, now)
    if not days:
        why = "Only hours that had a plan, and are over, can be reviewed."
        box = Warnings([why], f"There is no review for {first if day_text else f'{first:%B %Y}'}")
        return Page(f"Review of {site.name}", [box], "", links, 404)
    links |= {} if day_text else {"Save as a file": f"./review.html?month={first:%Y-%m}"}
    document = review_document(site, first, last, days, findings)
    return Page(
        review_title(document), [Warnings(trouble), *review_blocks(document, site)], "", links
    )


def _reviews(
    daemon: DaemonView, first: date, last: date, now: datetime
) -> tuple[list[DayReview], list[str], list[str]]:
    """The days and what their log shows; or, while sources fail, the days as kept, and why."""
    with daemon.state_dir.existing(verify=False) as record:
        try:
            feeds = daemon.state_dir.feeds(keeps_copies=False)
            days = fresh_reviews(record, feeds, first, last, now)
            return days, findings_in_log(record, feeds, days, now), []
        except (InputError, SourceDownError) as error:
            trouble = f"These figures may be out of date. {error}"
            return kept_reviews(record, first, last), [], [trouble]


def _download(daemon: DaemonView, month: str | None) -> HTMLResponse:
    """A month's review with no links, to be sent on."""
    now = daemon.clock()
    try:
        page = _review(daemon, None, month, now)
        (first, _) = _month(daemon, month, now)
    except InputError as error:
        raise HTTPException(422, str(error)) from None
    html = light_page(page.title, daemon.settings.site.timezone, page.blocks)
    saving = {"Content-Disposition": f'attachment; filename="review-{first:%Y-%m}.html"'}
    return HTMLResponse(html, page.status, NO_STORE | saving)


def _month(daemon: DaemonView, text: str | None, now: datetime) -> tuple[date, date]:
    yesterday = local_day(now, daemon.settings.site.zone) - DAY
    return parse_month(text or f"{yesterday:%Y-%m}", "The month")


def _days_beside(day: date, address: str) -> dict[str, str]:
    before = day - DAY
    after = day + DAY
    return {
        f"← {before:%a %d}": f"{address}?date={before}",
        f"{after:%a %d} →": f"{address}?date={after}",
    }
