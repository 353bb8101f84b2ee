"""Keeping replies current."""

import asyncio

from scheduler.views.daemon_view import DaemonView

NO_STORE = {"Cache-Control": "no-store"}  # a cached setpoint is an expired one waiting to happen
_LONGEST_WAIT_SECONDS = 0.7
_POLL_SECONDS = 0.01


async def catch_up(daemon: DaemonView) -> None:
    """Give the daemon a moment to see what was just booked. A reply never waits longer."""
    if not (daemon.planning_is_alive and daemon.monitor.is_behind):
        return
    daemon.wake()
    for _ in range(int(_LONGEST_WAIT_SECONDS / _POLL_SECONDS)):
        await asyncio.sleep(_POLL_SECONDS)
        if not daemon.monitor.is_behind:
            return
