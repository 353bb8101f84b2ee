"""`what-if`."""

from contextlib import closing
from datetime import UTC, datetime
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
from scheduler.cli.output import emit
from scheduler.core.time_input import parse_day

app = typer.Typer()

ScaleOption = Annotated[
    float | None, typer.Option(metavar="X", help="Multiply that forecast: 1.2 is 20% more.")
]


@app.command("what-if")
def what_if(
    day: Annotated[
        str, typer.Option("--date", metavar="DAY", help="The local day, such as thursday.")
    ] = "tomorrow",
    out: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A unit or other asset that is out all day. Repeatable."),
    ] = None,
    assignments: SetOption = None,
    addition: WithOption = None,
    load_scale: ScaleOption = None,
    pv_scale: ScaleOption = None,
    wind_scale: ScaleOption = None,
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Plan a day with and without some changes, and compare. Nothing is stored."""
    from scheduler.analysis.changes import Changes
    from scheduler.analysis.what_if.answer import answer
    from scheduler.analysis.what_if.presentation import (
        print_what_if,
        what_if_document,
        what_if_rows,
    )
    from scheduler.planning.solver import GuardedSolver

    site = open_site(config, state_dir)
    now = datetime.now(UTC)
    scales = {"load": load_scale, "pv": pv_scale, "wind": wind_scale}
    given = {kind: scale for kind, scale in scales.items() if scale is not None}
    changes = Changes(out or (), assignments or (), given, addition)
    chosen = parse_day(day, "--date", site.settings.site.zone, now)
    with closing(GuardedSolver()) as solver:
        found = answer(site, config, chosen, changes, solver, now)
    emit(output_format, what_if_document(found), lambda: print_what_if(found), what_if_rows(found))
