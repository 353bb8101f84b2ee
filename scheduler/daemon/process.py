"""The daemon as a process: its timer, its HTTP server, and a prompt, clean stop."""

import ctypes
import os
import platform
import signal
import socket
import sys
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from threading import Thread

import structlog
import uvicorn
from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.jobstores.base import JobLookupError
from apscheduler.schedulers.background import BackgroundScheduler

from scheduler.analysis.review.period import DailyReviews
from scheduler.core.errors import SchedulerError
from scheduler.daemon.jobs import Daemon, Lane
from scheduler.daemon.site_file import check_servable
from scheduler.link.jobs import plant_link
from scheduler.planning.solver import GuardedSolver
from scheduler.record.state_dir import BusyError
from scheduler.web.routes import create_app
from scheduler.web.server import http_server

log = structlog.get_logger()

_STUCK_THREADS = 2  # how often a lane can be begun afresh while earlier attempts still hang
_M_ARENA_MAX = -8  # as in malloc.h
_GRACE_SECONDS = 5.0
_TURN_SECONDS = 0.001


def serve(daemon: Daemon, solver: GuardedSolver, tick: timedelta | None = None) -> None:
    """Run until SIGTERM or SIGINT. Call from the main thread. `tick` replaces each lane's pace."""
    check_servable(daemon.settings)
    share_one_arena()
    # A reply or a plan waits its turn behind each busy thread many times; the default is 5 ms.
    sys.setswitchinterval(_TURN_SECONDS)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: Thread(target=daemon.stopping.set).start())
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: _ask_for_reload(daemon))
    with ExitStack() as stack:
        # A worker that has already started saves time when a unit trips.
        stack.callback(solver.close)
        daemon.interrupt_solve = solver.interrupt
        daemon.page_solver = page_solver = GuardedSolver()
        stack.callback(page_solver.interrupt)
        daemon.lanes["plan"].jobs["solver"] = solver.warm_up
        try:
            stack.enter_context(daemon.state_dir.lock("daemon", wait=0.5))  # `status` tries it
        except BusyError:
            raise SchedulerError(
                f"A daemon is already running on {daemon.state_dir.path}. Stop it first."
            ) from None
        daemon.prepare()
        reviews = DailyReviews(lambda: daemon.state_dir, daemon.clock)
        daemon.add_job("review", daemon.on_record(reviews), 600)
        daemon.lanes["outlook"] = Lane(5.0, {"outlook": daemon.on_record(daemon.year_keeper)})
        stack.callback(daemon.year_keeper.close)
        solver.warm_up()
        server = _start_http(daemon)
        stack.enter_context(plant_link(daemon))
        timer = _start_timer(daemon, tick)
        while not daemon.stopping.wait(1.0):
            _undo_clock_step(timer)
        log.info("stopping")
        server.should_exit = True
        _stop(timer, solver)


def share_one_arena() -> None:
    """glibc gives each thread a heap of its own, and over months they all grow to the largest.

    It must come before the first thread, whose heap would otherwise stay in use.
    """
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _ask_for_reload(daemon: Daemon) -> None:
    if daemon.site_file:
        daemon.site_file.reload_asked = True


def _start_http(daemon: Daemon) -> uvicorn.Server:
    host = daemon.settings.http.host
    port = daemon.settings.http.port
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise SchedulerError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Change http.host or http.port, "
            "or set SCHEDULER_HTTP__PORT."
        ) from None
    server = http_server(create_app(daemon))
    Thread(target=server.run, args=([listener],), daemon=True).start()
    log.info("serving", site=daemon.settings.site.name, url=f"http://{host}:{port}/")
    return server


def _start_timer(daemon: Daemon, tick: timedelta | None) -> BackgroundScheduler:
    """Frequent ticks in UTC. A cron trigger would skip or repeat a day when clocks change."""
    threads = ThreadPoolExecutor(len(daemon.lanes) * (_STUCK_THREADS + 1))
    timer = BackgroundScheduler(timezone=UTC, executors={"default": threads})
    for name, lane in daemon.lanes.items():
        timer.add_job(
            daemon.run_lane,
            "interval",
            args=(name,),
            id=name,
            seconds=tick.total_seconds() if tick else lane.every_seconds,
            next_run_time=datetime.now(UTC),
            misfire_grace_time=None,
            coalesce=True,
            max_instances=_STUCK_THREADS + 1,
        )

    def run_soon(lane: str) -> None:
        # While it shuts down, the timer holds its lock and waits for the jobs that call this.
        if not daemon.stopping.is_set():
            with suppress(JobLookupError):
                timer.modify_job(lane, next_run_time=datetime.now(UTC))

    daemon.run_soon = run_soon
    timer.start()
    return timer


def _undo_clock_step(timer: BackgroundScheduler) -> None:
    """APScheduler goes by the wall clock, so a step back would stall it for as long."""
    jobs = timer.get_jobs()
    now = datetime.now(UTC)
    if stalled := [job for job in jobs if job.next_run_time > now + 2 * job.trigger.interval]:
        log.warning("the clock has stepped back")
    for job in stalled:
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
