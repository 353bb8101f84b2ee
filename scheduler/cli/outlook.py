"""`outlook`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from scheduler.cli.options import (
    ConfigOption,
    Format,
    FormatOption,
    SetOption,
    StateDirOption,
    WithOption,
    open_site,
)
from scheduler.cli.reports import ReportOption, give_out
from scheduler.core.time_input import parse_day

app = typer.Typer()


@app.command()
def outlook(
    first: Annotated[str, typer.Option("--from", metavar="DAY", help="The first day.")] = "today",
    months: Annotated[int, typer.Option(metavar="N", help="How many, with that day's own.")] = 12,
    assignments: SetOption = None,
    addition: WithOption = None,
    capital: Annotated[
        float | None, typer.Option(metavar="X", help="What the change costs, for its payback.")
    ] = None,
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    report: ReportOption = Path("outlook.html"),
    output_format: FormatOption = Format.TABLE,
) -> None:
    """The year ahead: fuel, services, battery life, and whether a change would pay."""
    from scheduler.analysis.changes import Changes
    from scheduler.analysis.outlook.study import study_outlook

    site = open_site(config, state_dir)
    now = datetime.now(UTC)
    day = parse_day(first, "--from", site.settings.site.zone, now)
    changes = Changes(assignments=assignments or (), addition=addition)
    give_out(
        study_outlook(site, config, (day, months), changes, capital, now), report, output_format
    )
