"""`serve`."""

import sys

import typer

from scheduler.cli.options import ConfigOption, StateDirOption, open_site
from scheduler.core.errors import InputError, SchedulerError

app = typer.Typer()


@app.command()
def serve(config: ConfigOption = None, state_dir: StateDirOption = None) -> None:
    """Run unattended: plan each day, publish, and serve the page and the setpoints."""
    import structlog

    from scheduler.daemon import process
    from scheduler.daemon.jobs import Daemon
    from scheduler.planning.solver import GuardedSolver

    solver = GuardedSolver()
    try:
        process.serve(Daemon(open_site(config, state_dir), solver, config=config), solver)
    except SchedulerError as error:
        if sys.stderr.isatty():
            raise
        structlog.get_logger().error("cannot start", error=str(error))
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
