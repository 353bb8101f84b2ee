"""`init` and `check`."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scheduler.cli.options import ConfigOption, Format, FormatOption, StateDirOption, open_site
from scheduler.cli.output import emit
from scheduler.core.errors import InputError
from scheduler.core.notice import as_notices
from scheduler.core.table import with_home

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
    """Write a commented site file to start from."""
    from scheduler.settings.loading import DEMO_SITE

    # Another name gives the new site a record of its own, apart from the demo's.
    text = DEMO_SITE.read_text(encoding="utf-8").replace('name = "demo"', 'name = "my-island"')
    cure = "Name another file with --config."
    if export:
        table = _table_for(export, name, config)
        placeholder = f'[history.{name}]\nsource = "demo"\n'
        text = text.replace(placeholder, table) if placeholder in text else f"{text}\n{table}"
        cure = "It is left as it was: put the table above in it."
    elif name != "load":
        raise InputError("--for says what an export holds. Give the export with --from.")
    config.parent.mkdir(parents=True, exist_ok=True)
    try:
        with config.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{config} is there already. {cure}") from None
    todo = "Put in your plant and its timezone" if export else "Edit it"
    print(f"Wrote {config}. {todo}, then run: microgrid-scheduler check --config {config}")


def _table_for(export: Path, name: str, config: Path) -> str:
    """The source table for an export. It is printed too, with what was understood."""
    from scheduler.cli.source_questions import settle_source, source_table
    from scheduler.settings.loading import load_settings

    if not re.fullmatch(r"[A-Za-z0-9_-]+", name):
        raise InputError(f"--for {name!r} is not a source's name. Give one such as load or pv.")
    try:
        zone = load_settings(config if config.exists() else None).site.zone
    except InputError:  # the table may be just what the site file lacks
        zone = load_settings(None).site.zone
    keys, reading = settle_source(export, zone, name)
    folder = config.parent.resolve()
    path = with_home(export).parent.resolve() / export.name
    written = path.relative_to(folder) if path.is_relative_to(folder) else path
    table = source_table(name, written.as_posix(), keys)
    print("", *reading.notes, *(f"Warning: {text}" for text in reading.warnings), sep="\n")
    print(f"\n{table}")
    return table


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
