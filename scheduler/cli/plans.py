"""`run-now`, `show`, `report` and `replay`."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scheduler.cli.options import (
    ConfigOption,
    Format,
    FormatOption,
    StateDirOption,
    open_site,
)
from scheduler.cli.output import DEGRADED, emit
from scheduler.cli.reports import ReportOption, write_report
from scheduler.core.errors import InputError, SchedulerError
from scheduler.core.time_input import parse_day, parse_time

if TYPE_CHECKING:
    from scheduler.daemon.manual_run import When
    from scheduler.record.record import Record
    from scheduler.record.state_dir import StateDir
    from scheduler.views.plan_view import PlanView

app = typer.Typer()

StoredDayOption = Annotated[
    str | None,
    typer.Option(
        "--date", metavar="DAY", help="A local day. Default: the plan in force, or else the newest."
    ),
]


@app.command("run-now")
def run_now(
    day: Annotated[
        str | None,
        typer.Option("--date", metavar="DAY", help="The local day to plan. Default: tomorrow."),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="TIME", help="Re-plan from this time, or `now`, to the plans' end."
        ),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Store and publish nothing.")] = False,
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Plan a day, audit it, store it and publish it."""
    from scheduler.planning.solver import GuardedSolver

    if day and start:
        raise InputError("Give --date or --from, not both.")
    with closing(GuardedSolver()) as solver:
        solver.warm_up()
        from scheduler.daemon.manual_run import manual_run
        from scheduler.views.plan_view import PlanView

        site = open_site(config, state_dir)
        result = manual_run(site, _when(day, start, site), solver, dry_run=dry_run)
    with site.reading(verify=False) as record:
        bookings = record.windows.between(result.run.start, result.run.end)
    view = replace(PlanView.of_run(site.settings.site, result.run), bookings=bookings)
    _emit_plan(view, output_format, result.remarks)
    if dry_run and output_format is Format.TABLE:
        print("This was a dry run: nothing was stored or published.")
    raise typer.Exit(DEGRADED if view.degraded or result.undelivered else 0)


@app.command()
def show(
    day: StoredDayOption = None,
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Print a stored plan."""
    site = open_site(config, state_dir)
    with site.reading() as record:
        _emit_plan(_stored_view(site, record, day), output_format)


@app.command()
def report(
    day: StoredDayOption = None,
    sheet: Annotated[
        bool, typer.Option("--sheet", help="Only the run sheet, which prints on one A4 page.")
    ] = False,
    file: ReportOption = Path("plan.html"),
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
) -> None:
    """Write a stored plan as one HTML file that needs no internet."""
    from scheduler.core.timegrid import FAR_PAST
    from scheduler.views.page.html_page import light_page
    from scheduler.views.page.plan_page import plan_page
    from scheduler.views.page.run_sheet import run_sheet

    site = open_site(config, state_dir)
    with site.reading() as record:
        view = _stored_view(site, record, day)
        health = record.health.between(FAR_PAST, view.end)
    now = datetime.now(UTC)
    if not sheet:
        write_report(file, plan_page(view, health, now))
        return
    in_force = day is None and view.start <= now < view.end
    table = run_sheet(view.from_step_at(now) if in_force else view, now)
    write_report(file, light_page(f"Run sheet for {view.site.name}", view.site.timezone, [table]))


@app.command()
def replay(
    run_id: Annotated[str, typer.Argument(help="As `show` and `status` print it.")],
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Solve and audit a stored run again from its stored inputs. Nothing is changed."""
    from scheduler.optimise.audit import audit
    from scheduler.planning.solver import GuardedSolver
    from scheduler.views.plan_view import PlanView

    site = open_site(config, state_dir)
    with site.reading() as record:
        run = record.plans.by_id(run_id)
    if run is None:
        raise InputError(f"{site.record_path} has no run {run_id!r}. `status` shows the last one.")
    solved = GuardedSolver()(run.problem, run.limits)
    audit(run.problem, solved.schedule)
    again = replace(run, schedule=solved.schedule, solver_seconds=solved.seconds)
    differs = (
        "It differs from the stored plan. With their look-ahead, it costs "
        f"{again.schedule.cost.total:,.0f} and that one {run.schedule.cost.total:,.0f}. Another "
        "version, or a solve that met its time limit, may choose otherwise."
    )
    remarks = [] if again.schedule.steps == run.schedule.steps else [differs]
    _emit_plan(PlanView.of_run(site.settings.site, again), output_format, remarks)


def _when(day: str | None, start: str | None, site: "StateDir") -> "When":
    zone = site.settings.site.zone
    if start is not None:
        return "now" if start == "now" else parse_time(start, "--from", zone)
    return None if day is None else parse_day(day, "--date", zone)


def _stored_view(site: "StateDir", record: "Record", day: str | None) -> "PlanView":
    from scheduler.views.plan_view import PlanView
    from scheduler.views.status import current_view, day_view

    settings = site.settings
    if day is not None:
        view = day_view(settings, record, parse_day(day, "--date", settings.site.zone))
    else:
        newest = record.plans.newest()
        view = current_view(record, datetime.now(UTC)) or (
            PlanView.of_active_plan(settings.site, newest) if newest else None
        )
    if view is None:
        raise SchedulerError(
            f"No plan{f' for {day}' if day else ''} is stored in {site.path}. Make one with "
            "`run-now`, or check --config and --state-dir."
        )
    return replace(view, bookings=record.windows.between(view.start, view.end))


def _emit_plan(view: "PlanView", output_format: Format, remarks: Sequence[str] = ()) -> None:
    from scheduler.views.plan_document import plan_document, plan_rows

    def print_table() -> None:
        from scheduler.views.terminal.plan_table import print_plan

        print_plan(view, remarks)

    emit(output_format, plan_document(view, remarks), print_table, plan_rows(view))
