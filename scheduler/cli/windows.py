"""`window add`, `window list`, `window end` and `window clear`."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from scheduler.cli.options import (
    ConfigOption,
    Format,
    FormatOption,
    NoteOption,
    StateDirOption,
    open_site,
)
from scheduler.cli.output import emit
from scheduler.core.errors import InputError
from scheduler.core.time_input import parse_time
from scheduler.core.timegrid import FAR_FUTURE, FAR_PAST
from scheduler.plant.windows import Window, WindowKind

if TYPE_CHECKING:
    from scheduler.record.state_dir import StateDir
    from scheduler.record.windows import Booking

app = typer.Typer()
window_app = typer.Typer(no_args_is_help=True, help="Outages, deratings and must-run periods.")
app.add_typer(window_app, name="window")

_REPLAN = "Plans that it touches are now stale; the daemon, or `run-now`, plans them again."


@window_app.command()
def add(
    target: Annotated[str, typer.Argument(help="A unit, such as dg-3, or another asset's name.")],
    kind: Annotated[WindowKind, typer.Argument(help="What holds for it.")],
    end: Annotated[
        str | None,
        typer.Option("--to", metavar="TIME", help="When it ends. Default: at `window end`."),
    ] = None,
    start: Annotated[str, typer.Option("--from", metavar="TIME", help="When it begins.")] = "now",
    limit_kw: Annotated[
        float | None, typer.Option(help="The power that a derated asset has left.")
    ] = None,
    note: NoteOption = "",
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Take any asset out, make a unit run, or derate another asset, for a time or until ended."""
    from scheduler.planning.operator_actions import add_window, below_minimum, is_long_past
    from scheduler.settings.plant import plant_of

    if limit_kw is not None and kind != "derated":
        raise InputError("--limit-kw goes only with `derated`.")
    site = open_site(config, state_dir, warns_of_demo=True)
    zone = site.settings.site.zone
    period = (
        parse_time(start, "--from", zone),
        FAR_FUTURE if end is None else parse_time(end, "--to", zone),
    )
    window = Window(target, kind, *period, limit_kw or 0.0)
    plant = plant_of(site.settings)
    now = datetime.now(UTC)
    with site.writing() as record:
        booking = add_window(record, plant, window, note, now)
    _emit(site, [booking], output_format, f"Added for {site.settings.site.name}. {_REPLAN}")
    if is_long_past(booking.window, now):
        extent = "is wholly" if booking.window.end <= now else "began over a day"
        cure = f"If its dates are wrong, remove it with `window clear {booking.id}`."
        typer.echo(f"Warning: this window {extent} in the past. {cure}", err=True)
    if remark := below_minimum(window, plant):
        typer.echo(f"Warning: {remark}", err=True)


@window_app.command("list")
def list_windows(
    everything: Annotated[bool, typer.Option("--all", help="Those that have ended too.")] = False,
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """List the windows that have not ended."""
    site = open_site(config, state_dir)
    with site.reading() as record:
        bookings = record.windows.between(FAR_PAST if everything else datetime.now(UTC), FAR_FUTURE)
    _emit(site, bookings, output_format)


@window_app.command("end")
def end_windows(
    which: Annotated[
        str, typer.Argument(help="A window's number, or a name for all that are in force on it.")
    ],
    at: Annotated[str, typer.Option(metavar="TIME", help="When it ends.")] = "now",
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """End a window, as when a unit is back in service. Its past stays on record."""
    from scheduler.planning.operator_actions import end_window, find_windows

    site = open_site(config, state_dir, warns_of_demo=True)
    moment = parse_time(at, "--at", site.settings.site.zone)
    now = datetime.now(UTC)
    with site.writing() as record:
        ended = [end_window(record, b, moment, now) for b in find_windows(record, which, moment)]
    is_reported = any(booking.cause == "unavailable" for booking in ended)
    again = " While it reports that it is not available, it is booked out again." * is_reported
    _emit(site, ended, output_format, f"Ended. {_REPLAN}{again}")


@window_app.command()
def clear(
    number: Annotated[int, typer.Argument(help="As `window list` shows it.")],
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Remove a window, as if it had never been entered."""
    from scheduler.planning.operator_actions import clear_window

    site = open_site(config, state_dir, warns_of_demo=True)
    with site.writing() as record:
        booking = clear_window(record, number, datetime.now(UTC))
    _emit(site, [booking], output_format, f"Cleared. {_REPLAN}")


def _emit(
    site: "StateDir", bookings: Sequence["Booking"], output_format: Format, outcome: str = ""
) -> None:
    from scheduler.views.status import window_document
    from scheduler.views.terminal.status_table import print_windows

    def print_table() -> None:
        print_windows(rows, site.settings.site.zone)
        if outcome:
            print(outcome)

    rows = [window_document(booking) for booking in bookings]
    emit(output_format, {"windows": rows}, print_table, rows)
