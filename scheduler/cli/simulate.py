"""`simulate`."""

import shutil
import signal
import tempfile
from functools import partial
from pathlib import Path
from threading import Event, Thread
from typing import TYPE_CHECKING, Annotated

import typer

from scheduler.cli.options import ConfigOption, StateDirOption, open_site

if TYPE_CHECKING:
    from scheduler.record.state_dir import StateDir
    from scheduler.simulation.console import Simulation

app = typer.Typer()

_say = partial(print, flush=True)


@app.command()
def simulate(
    port: Annotated[
        int,
        typer.Option(
            min=1, max=65534, help="Its own daemon's Modbus port. The plant has the next."
        ),
    ] = 5020,
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
) -> None:
    """Run a simulated plant on Modbus that follows the daemon. Type `trip` or `cloud` to upset it.

    It starts a daemon of its own, whose record is thrown away. If the site file has a Modbus
    server, and devices on this machine only, it plays those devices for the `serve` that you run.
    """
    from scheduler.simulation.trial_site import has_local_link

    site = open_site(config, state_dir)
    if has_local_link(site.settings):
        _play_the_devices(site)
    else:
        _with_its_own_daemon(site, port)


def _play_the_devices(site: "StateDir") -> None:
    stopping = Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: Thread(target=stopping.set).start())
    with _simulation(site).running(stopping):
        _say(
            "Playing the site file's devices. Run `serve` with the same file, if it is not running."
        )
        stopping.wait()


def _with_its_own_daemon(site: "StateDir", port: int) -> None:
    from scheduler.daemon import process
    from scheduler.daemon.jobs import Daemon
    from scheduler.planning.solver import GuardedSolver
    from scheduler.record.state_dir import StateDir
    from scheduler.simulation.trial_site import wired_to_simulator

    settings = wired_to_simulator(site.settings, port)
    solver = GuardedSolver()
    with tempfile.TemporaryDirectory() as folder:
        trial = StateDir(Path(folder), settings)
        if site.cache.folder.is_dir():
            shutil.copytree(site.cache.folder, trial.cache.folder)
        daemon = Daemon(trial, solver)
        with _simulation(trial).running(daemon.stopping):
            _say(
                f"The plan is at http://127.0.0.1:{settings.http.port}/, and on Modbus port {port}."
            )
            process.serve(daemon, solver)


def _simulation(site: "StateDir") -> "Simulation":
    from scheduler.simulation.console import Simulation
    from scheduler.simulation.live_plant import COMMANDS

    simulation = Simulation(site.settings, site.cache, _say)
    Thread(target=simulation.take_commands, args=(0,), daemon=True).start()
    _say(f"Type one of: {COMMANDS}. Ctrl-C ends it.")
    return simulation
