"""The daemon as a process: its timer, its HTTP server, and a prompt, clean stop."""

import os
import signal
import socket
import sys
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from threading import Thread

import structlog
import uvicorn
from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler

from scheduler.core.errors import InputError, SchedulerError
from scheduler.daemon.jobs import Daemon
from scheduler.planning.solver import GuardedSolver
from scheduler.record.state_dir import BusyError
from scheduler.settings.schema import Settings
from scheduler.web.routes import create_app

log = structlog.get_logger()

TICK = timedelta(seconds=5)
_GRACE_SECONDS = 5.0


def serve(daemon: Daemon, solver: GuardedSolver, tick: timedelta = TICK) -> None:
    """Run until SIGTERM or SIGINT. Call from the main thread."""
    _check(daemon.settings)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: Thread(target=daemon.stopping.set).start())
    with ExitStack() as stack:
        try:
            stack.enter_context(daemon.state_dir.lock("daemon", wait=False))
        except BusyError:
            raise SchedulerError(
                f"A daemon is already running on {daemon.state_dir.path}. Stop it first."
            ) from None
        daemon.prepare()
        server = _start_http(daemon)
        timer = _start_timer(daemon, tick)
        while not daemon.stopping.wait(1.0):
            _undo_clock_step(timer, tick)
        log.info("stopping")
        server.should_exit = True
        _stop(timer, solver)


def _check(settings: Settings) -> None:
    if not (settings.http.on_loopback or settings.http.token):
        raise InputError(
            f"http.host is {settings.http.host}, which other machines can reach. "
            "Set http.token (or SCHEDULER_HTTP__TOKEN), or listen on 127.0.0.1."
        )
    if settings.plan.horizon_hours < 24:
        raise InputError("The daemon plans whole days. Set plan.horizon_hours to 24 or more.")


def _start_http(daemon: Daemon) -> uvicorn.Server:
    host, port = daemon.settings.http.host, daemon.settings.http.port
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise SchedulerError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Change http.host or http.port."
        ) from None
    config = uvicorn.Config(create_app(daemon), log_config=None, access_log=False, lifespan="off")
    server = uvicorn.Server(config)
    Thread(target=server.run, args=([listener],), daemon=True).start()
    log.info("serving", site=daemon.settings.site.name, url=f"http://{host}:{port}/")
    return server


def _start_timer(daemon: Daemon, tick: timedelta) -> BackgroundScheduler:
    """One frequent tick in UTC. A cron trigger would skip or repeat a day when clocks change."""
    timer = BackgroundScheduler(timezone=UTC, executors={"default": ThreadPoolExecutor(1)})
    timer.add_job(
        daemon.tick,
        "interval",
        seconds=tick.total_seconds(),
        next_run_time=datetime.now(UTC),
        misfire_grace_time=None,
        coalesce=True,
    )
    timer.start()
    return timer


def _undo_clock_step(timer: BackgroundScheduler, tick: timedelta) -> None:
    """APScheduler goes by the wall clock, so a step back would stall it for as long."""
    now = datetime.now(UTC)
    for job in timer.get_jobs():
        if job.next_run_time > now + 2 * tick:
            log.warning("the clock has stepped back")
            job.modify(next_run_time=now)


def _stop(timer: BackgroundScheduler, solver: GuardedSolver) -> None:
    waiting = Thread(target=timer.shutdown, daemon=True)
    waiting.start()
    for _ in range(int(_GRACE_SECONDS * 10)):
        solver.interrupt()
        waiting.join(0.1)
        if not waiting.is_alive():
            log.info("stopped")
            return
    # A job is stuck on the network. Every change to the record is whole or absent, so just go.
    log.info("stopped without waiting for a slow request")
    sys.stderr.flush()
    os._exit(0)
