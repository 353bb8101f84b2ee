"""`study year`, `study ageing` and `study sweep`."""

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
from scheduler.cli.reports import ReportOption, give_out
from scheduler.core.time_input import parse_day

if TYPE_CHECKING:
    from scheduler.analysis.paper.history import Year
    from scheduler.record.state_dir import StateDir

app = typer.Typer(name="study", no_args_is_help=True, help="The paper's analyses, for any site.")

YearOption = Annotated[
    int | None,
    typer.Option(
        "--year",
        metavar="N",
        min=1972,
        max=2099,
        help="The year whose load and sun are used. Default: the history's newest whole year.",
    ),
]
DaskOption = Annotated[
    str | None,
    typer.Option(
        "--dask", metavar="ADDRESS", help="Run on this Dask cluster, not on this machine's cores."
    ),
]


@app.command()
def year(
    number: YearOption = None,
    years: Annotated[
        int,
        typer.Option(
            "--years", metavar="N", min=1, max=50, help="Live through that year this many times."
        ),
    ] = 1,
    efficiency_table: Annotated[
        Path | None,
        typer.Option(
            "--efficiency-table",
            metavar="FILE",
            help="Measured round-trip efficiency to compare with. Default: battery.efficiency.",
        ),
    ] = None,
    dask: DaskOption = None,
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    report: ReportOption = Path("study-year.html"),
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Compare four battery models over a year, and find the battery's end of life."""
    from scheduler.analysis.paper.efficiency_error import read_lookup_table
    from scheduler.analysis.paper.year import study_year
    from scheduler.analysis.paper.year_results import present_year

    site = open_site(config, state_dir)
    rated_kw = site.settings.battery[0].power_kw if site.settings.battery else None
    table = read_lookup_table(efficiency_table, rated_kw) if efficiency_table else None
    study = study_year(site.settings, _history(site, number), years, table, dask)
    give_out(present_year(study), report, output_format)


@app.command()
def ageing(
    number: YearOption = None,
    dask: DaskOption = None,
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    report: ReportOption = Path("study-ageing.html"),
    output_format: FormatOption = Format.TABLE,
) -> None:
    """See how much the calendar ageing curve matters, over a year."""
    from scheduler.analysis.paper.ageing import study_ageing
    from scheduler.analysis.paper.ageing_results import present_ageing

    site = open_site(config, state_dir)
    study = study_ageing(site.settings, _history(site, number), dask)
    give_out(present_ageing(study), report, output_format)


@app.command()
def sweep(
    day: Annotated[
        str | None,
        typer.Option(
            "--date",
            metavar="DAY",
            help="A day of history. Default: the newest year's typical day.",
        ),
    ] = None,
    dask: DaskOption = None,
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    report: ReportOption = Path("study-sweep.html"),
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Price each reserve confidence on one day, with batteries of several sizes and with none."""
    from scheduler.analysis.paper.sweep import study_sweep
    from scheduler.analysis.paper.sweep_results import present_sweep

    site = open_site(config, state_dir)
    chosen = None if day is None else parse_day(day, "--date", site.settings.site.zone)
    history = _history(site, chosen.year if chosen else None)
    give_out(
        present_sweep(study_sweep(site.settings, history, chosen, dask)), report, output_format
    )


def _history(site: "StateDir", number: int | None) -> "Year":
    from scheduler.analysis.paper.history import read_year

    feeds = site.feeds(keeps_copies=False)
    return read_year(feeds, number, datetime.now(UTC))
