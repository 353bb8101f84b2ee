"""`init` and `check`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scheduler.cli.options import ConfigOption, Format, FormatOption, StateDirOption, open_site
from scheduler.cli.output import emit
from scheduler.core.errors import InputError
from scheduler.core.notice import as_notices

if TYPE_CHECKING:
    from scheduler.settings.schema import Settings

app = typer.Typer()


@app.command()
def init(
    config: Annotated[
        Path, typer.Option("--config", metavar="FILE", help="The file to write.")
    ] = Path("site.toml"),
    export: Annotated[
        Path | None,
        typer.Option(
            "--from", metavar="FILE", help="A meter's export, or a pattern, to plan from."
        ),
    ] = None,
    name: Annotated[
        str, typer.Option("--for", metavar="NAME", help="What the export holds, such as pv.")
    ] = "load",
) -> None:
    """Write a site file to start from. At a terminal it asks about your plant."""
    from scheduler.cli.new_site import write_site

    if not export and name != "load":
        raise InputError("--for says what an export holds. Give the export with --from.")
    write_site(config, export, name)


@app.command()
def check(
    register_map: Annotated[
        bool, typer.Option("--register-map", help="Only print the Modbus server's registers.")
    ] = False,
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Check the site file, read each source and point, and say what was understood."""
    from scheduler.analysis.check import Check
    from scheduler.link.commissioning import Commissioning
    from scheduler.views.terminal.check_table import print_check

    site = open_site(config, state_dir)
    if register_map:
        _emit_register_map(site.settings, output_format)
        return
    link = Commissioning(site.settings)
    points = link.run()
    notices = list(as_notices("telemetry", link.warnings))
    checking = Check(site, datetime.now(UTC), notices=notices, errors=link.errors)
    document = checking.run() | points
    emit(output_format, document, lambda: print_check(document))
    for error in document["errors"]:
        typer.echo(f"Error: {error}", err=True)
    raise typer.Exit(checking.exit_status)


def _emit_register_map(settings: "Settings", output_format: Format) -> None:
    from scheduler.link.modbus.register_map import RegisterMap
    from scheduler.views.terminal.link_table import print_register_map

    rows = RegisterMap(settings).rows()
    emit(output_format, {"register_map": rows}, lambda: print_register_map(rows), rows)
