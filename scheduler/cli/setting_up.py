"""`init` and `check`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from scheduler.cli.options import ConfigOption, Format, FormatOption, StateDirOption, open_site
from scheduler.cli.output import emit
from scheduler.core.errors import InputError

app = typer.Typer()


@app.command()
def init(
    config: Annotated[
        Path, typer.Option("--config", metavar="FILE", help="The file to write.")
    ] = Path("site.toml"),
) -> None:
    """Write a commented site file to start from."""
    from scheduler.settings.loading import DEMO_SITE

    # Another name gives the new site a record of its own, apart from the demo's.
    text = DEMO_SITE.read_text(encoding="utf-8").replace('name = "demo"', 'name = "my-island"')
    config.parent.mkdir(parents=True, exist_ok=True)
    try:
        with config.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{config} is there already. Name another file with --config.") from None
    print(f"Wrote {config}. Edit it, then run: microgrid-scheduler check --config {config}")


@app.command()
def check(
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Check the site file, read each source, try InfluxDB, and say what was understood."""
    from scheduler.planning.check import Check
    from scheduler.report.check_table import print_check

    checking = Check(open_site(config, state_dir), datetime.now(UTC))
    document = checking.run()
    emit(output_format, document, lambda: print_check(document))
    for error in document["errors"]:
        typer.echo(f"Error: {error}", err=True)
    raise typer.Exit(checking.exit_status)
