"""`backtest`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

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

app = typer.Typer()


@app.command()
def backtest(
    first: Annotated[str, typer.Option("--from", metavar="DAY", help="The first local day.")],
    last: Annotated[str, typer.Option("--to", metavar="DAY", help="The last, which is included.")],
    policies: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Some of scheduler, as-run, start-stop, load-following, cycle-charging and "
            "perfect-foresight; for study, paper and constant-efficiency. Default: all that the "
            "site has, and the last two in JSON and CSV only.",
        ),
    ] = None,
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    report: ReportOption = Path("backtest.html"),
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Replay your history against a simulated plant, and compare ways of running it."""
    from scheduler.analysis.backtest.findings import present_backtest
    from scheduler.analysis.backtest.period import load_period
    from scheduler.analysis.backtest.results import chosen_policies, run_backtest

    site = open_site(config, state_dir)
    zone = site.settings.site.zone
    feeds = site.feeds(keeps_copies=False)
    days = parse_day(first, "--from", zone), parse_day(last, "--to", zone)
    period = load_period(site.settings, feeds, *days, datetime.now(UTC))
    names = chosen_policies(policies, period, for_people=output_format is Format.TABLE)
    give_out(present_backtest(run_backtest(period, names)), report, output_format)
