"""A cycle that someone asked for, safe beside a running daemon."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Literal

import structlog

from scheduler.core.errors import InputError, SchedulerError, SourceDownError
from scheduler.core.timegrid import (
    DAY,
    day_start,
    local_day,
    local_text,
    period_text,
    utc_text,
    whole_second,
)
from scheduler.link.plant_reader import feeds_with_link
from scheduler.planning.clock import Clock, system_clock
from scheduler.planning.comparison import compare_with_meters
from scheduler.planning.cycle import Cycle, Draft, OvertakenError, new_run_id
from scheduler.planning.planning_period import (
    PlanningPeriod,
    from_instant,
    from_time,
    sparing_the_past,
    whole_day,
)
from scheduler.planning.plant_watch import PlantWatch
from scheduler.planning.solver import Solver
from scheduler.planning.telemetry import read_telemetry
from scheduler.record.record import Record
from scheduler.record.run import Run
from scheduler.record.state_dir import BusyError, StateDir
from scheduler.settings.schema import Settings
from scheduler.sources.feeds import Feeds

log = structlog.get_logger()

_LOCK_WAIT_SECONDS = 15.0
_ATTEMPTS = 4

When = date | datetime | Literal["now"] | None
"""A local day, a time to re-plan from, or None for tomorrow."""


@dataclass(frozen=True)
class Result:
    """The run that was made."""

    run: Run
    remarks: tuple[str, ...] = ()
    """About storing and publishing it, rather than about the plan."""
    undelivered: bool = False


def manual_run(
    state_dir: StateDir,
    when: When,
    solver: Solver,
    *,
    dry_run: bool = False,
    clock: Clock = system_clock,
) -> Result:
    """Plan, store and publish; with `dry_run`, only plan."""
    settings = state_dir.settings
    feeds = feeds_with_link(state_dir, keeps_copies=not dry_run)
    run_id = new_run_id(clock())
    with structlog.contextvars.bound_contextvars(run_id=run_id):
        if dry_run:
            with state_dir.reading() as record:
                cycle = Cycle(settings, record, feeds, solver)
                now = clock()
                period = _period(cycle, when, now, dry_run=True)
                return Result(cycle.plan(period, now, run_id).run)
        with state_dir.writing() as record:
            with ExitStack() as stack:
                remarks = _take_turn(state_dir, stack)
                cycle = Cycle(settings, record, feeds, solver)
                draft, planned_until = _plan_and_store(cycle, when, clock, run_id)
            log.info("plan stored", start=utc_text(draft.run.start), end=utc_text(draft.run.end))
            remarks += _about_the_start(draft.run, when, settings)
            remarks += _effect_on_later_plans(draft.run, planned_until, state_dir, record)
            _compare(state_dir, record, feeds, draft.run.created_at)
            trouble = _publish(state_dir, record)
    return Result(draft.run, (*remarks, *trouble), undelivered=bool(trouble))


def _take_turn(state_dir: StateDir, stack: ExitStack) -> list[str]:
    """Wait a while for whoever is planning. The lock only saves work: storing is safe without."""
    try:
        stack.enter_context(state_dir.lock("plan", wait=_LOCK_WAIT_SECONDS))
    except BusyError as busy:
        return [f"{busy} This plan was made without waiting any longer for it."]
    return []


def _plan_and_store(cycle: Cycle, when: When, clock: Clock, run_id: str) -> tuple[Draft, datetime]:
    """The plan that was stored, and how far the plans reached from its start before that."""
    for attempt in range(1, _ATTEMPTS + 1):
        now = clock()
        draft = cycle.plan(_period(cycle, when, now, dry_run=False), now, run_id)
        planned_until = cycle.record.plans.covered_until(draft.run.start)
        try:
            cycle.store(draft, clock())
        except OvertakenError as why:
            log.warning("the plan is dropped", reason=str(why), attempt=attempt)
            reason = why
        else:
            return draft, planned_until
    raise SchedulerError(f"{reason} Try again, or raise solver.gap to make it quicker.")


def _period(cycle: Cycle, when: When, now: datetime, *, dry_run: bool) -> PlanningPeriod:
    settings = cycle.settings
    record = cycle.record
    if when == "now":
        period = from_instant(now, settings, record.plans, "re-planned by hand")
    elif isinstance(when, datetime):
        period = from_time(when, settings, record.plans, "re-planned by hand")
    else:
        day = when if isinstance(when, date) else local_day(now, settings.site.zone) + DAY
        period = whole_day(day, settings, "planned by hand")
    if period.end <= now:
        return period if dry_run else sparing_the_past(period, settings, record.plans, now)
    read = read_telemetry if dry_run else PlantWatch().take_in
    telemetry = read(record, cycle.feeds, now)
    if period.start <= now and (
        telemetry.samples or telemetry.power_kw or _has_news(record, period.start, now)
    ):
        return replace(period, start=whole_second(now))
    return period if dry_run else sparing_the_past(period, settings, record.plans, now)


def _has_news(record: Record, since: datetime, now: datetime) -> bool:
    """Whether a plan from `since` would hide a correction, or leave a stale step in force."""
    part = record.plans.covering(now)
    if part and (part.stale_before(part.step_at(now).end) or record.made_with_other_settings(now)):
        return True
    return any(since <= correction.observation.at for correction in record.corrections.all())


def _about_the_start(run: Run, when: When, settings: Settings) -> list[str]:
    zone = settings.site.zone
    start = local_text(run.start, settings.site.zone)
    if run.start + settings.plan.step <= run.created_at < run.end:
        return [f"{start} has passed. To plan from the plant as it is now, use --from now."]
    asked = when if isinstance(when, datetime) else isinstance(when, date) and day_start(when, zone)
    if asked and run.start >= asked + settings.plan.step:
        return [f"The steps before {start} have begun, and stay as they were."]
    return []


def _effect_on_later_plans(
    run: Run, planned_until: datetime, state_dir: StateDir, record: Record
) -> list[str]:
    later = record.plans.unbroken_slots(run.end)
    if planned_until <= run.end or (later and not later[0].stale):
        return []
    dates = period_text(run.end, planned_until, state_dir.settings.site.zone)
    fate = "is now stale" if later else "has been withdrawn with the run that this one replaces"
    return [f"The plan for {dates} {fate}. Plan it again, or leave that to the daemon."]


def _compare(state_dir: StateDir, record: Record, feeds: Feeds, now: datetime) -> None:
    try:
        compare_with_meters(state_dir.settings, record, feeds, now)
    except (SourceDownError, InputError) as error:
        log.warning("past steps were not compared with the meters", error=str(error))


def _publish(state_dir: StateDir, record: Record) -> list[str]:
    """What went wrong, if anything. The plan is stored by now, so nothing here may fail it."""
    if not state_dir.settings.influxdb:
        return []
    from scheduler.views.influxdb.publisher import Publisher  # influxdb-client is slow to import

    refused_before = record.outbox.backlog().refused
    try:
        with state_dir.lock("publish"):
            Publisher(state_dir.settings, record).send_backlog()
        backlog = record.outbox.backlog()
        error = backlog.error if backlog.refused > refused_before else None
    except SchedulerError as failure:
        error = str(failure)
    if error is None:
        return []
    return [f"The plan is stored, but not delivered. {error} `publish` sends it again."]
