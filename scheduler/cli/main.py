"""The command: its subcommands, and what a failure looks like."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from scheduler.cli import (
    backtest,
    daemon,
    fits,
    outlook,
    plans,
    record,
    review,
    setting_up,
    simulate,
    state,
    studies,
    what_if,
    windows,
)
from scheduler.core.errors import InputError, SchedulerError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("microgrid-scheduler"))
        raise typer.Exit


@app.callback()
def _overview(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Plans an island power station's diesels and battery. Try `run-now` on the demo island.

    Options, such as --config, go after the command's name.

    Exit status: 0 fine; 1 failed; 2 bad settings or input; 3 degraded or undelivered plan.
    """


for commands in (
    setting_up,
    plans,
    what_if,
    review,
    outlook,
    daemon,
    simulate,
    state,
    record,
    windows,
    backtest,
    studies,
    fits,
):
    app.add_typer(commands.app)


def main() -> None:
    """Run the command, and turn any known failure into a message and an exit status."""
    # The arrays here are small; a thread pool for them only takes time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # imports and file rows make many objects and next to no garbage
    atexit.register(gc.freeze)  # a last collection would only delay the exit
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        app(prog_name="microgrid-scheduler")
    except SchedulerError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        cure = "Check the path, its permissions, and that the disk has room."
        print(f"Error: {place}{error.strerror or error}. {cure}", file=sys.stderr)
        sys.exit(1)
