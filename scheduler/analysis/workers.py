"""Independent runs on all of this machine's cores, or on an existing Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, MutableSequence, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from multiprocessing.connection import Connection
from typing import TypeVar

from scheduler.analysis.cluster import run_on_cluster
from scheduler.analysis.progress import Advance, progress
from scheduler.core.errors import SchedulerError

Argument = TypeVar("Argument")
Result = TypeVar("Result")

_POLL_SECONDS = 0.2

_listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)
_shares: MutableSequence[float] = []  # in a worker: how far each task is, shared with the parent


def run_all(
    function: Callable[[Argument], Result],
    arguments: Sequence[Argument],
    *,
    label: str,
    dask_address: str | None = None,
) -> list[Result]:
    """`function` of each argument, in order. Both must pickle. The first failure ends them all."""
    with progress(label, len(arguments)) as advance, _ending_tidily_on_sigterm():
        if dask_address is not None:
            return run_on_cluster(function, arguments, dask_address, advance)
        if min(len(arguments), _cores()) > 1:
            return _run_in_processes(function, arguments, advance)
        return [_run_task(function, argument, _following(advance)) for argument in arguments]


def report_share(share: float) -> None:
    """A long task may say how much of itself is done, from 0 to 1, to keep the progress moving."""
    if listener := _listener.get():
        listener(share)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _following(advance: Advance) -> Callable[[float], None]:
    """From a running total to the steps that `advance` takes."""
    shown = 0.0

    def follow(done: float) -> None:
        nonlocal shown
        advance(done - shown)
        shown = done

    return follow


def _run_task(
    function: Callable[[Argument], Result], argument: Argument, listener: Callable[[float], None]
) -> Result:
    token = _listener.set(listener)
    try:
        result = function(argument)
    finally:
        _listener.reset(token)
    listener(1.0)
    return result


def _run_in_processes(
    function: Callable[[Argument], Result], arguments: Sequence[Argument], advance: Advance
) -> list[Result]:
    context = multiprocessing.get_context("spawn")  # a fork would copy the bar's thread mid-write
    shares = context.RawArray("d", len(arguments))
    follow = _following(advance)
    lifeline, held_end = context.Pipe(duplex=False)
    count = min(len(arguments), _cores())
    pool = ProcessPoolExecutor(count, context, _start_worker, (lifeline, shares))
    try:
        futures = [pool.submit(partial(_work, function), *task) for task in enumerate(arguments)]
        pending = set(futures)
        while pending:
            done, pending = wait(pending, _POLL_SECONDS, FIRST_EXCEPTION)
            for future in done:
                future.result()
            follow(sum(shares))
        pool.shutdown()
        return [future.result() for future in futures]
    except BrokenProcessPool:
        raise SchedulerError(
            "A worker process ended without an answer. Check that the machine has memory to spare."
        ) from None
    finally:
        held_end.close()
        pool.shutdown()
        lifeline.close()


def _start_worker(lifeline: Connection, shares: MutableSequence[float]) -> None:
    """The worker lives while the parent holds the lifeline, so it cannot outlast even a kill."""
    global _shares
    _shares = shares
    for ending in (signal.SIGINT, signal.SIGTERM):  # these are the parent's to act on
        signal.signal(ending, signal.SIG_IGN)

    def end_with_parent() -> None:
        try:
            lifeline.poll(None)
        finally:
            os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()


def _work(function: Callable[[Argument], Result], index: int, argument: Argument) -> Result:
    return _run_task(function, argument, lambda share: _shares.__setitem__(index, share))


@contextmanager
def _ending_tidily_on_sigterm() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
