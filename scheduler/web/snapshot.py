"""What all routes share: a consistent look at the record, and replies that are never cached."""

from collections.abc import Iterator
from contextlib import contextmanager

from scheduler.record.record import Record
from scheduler.web.daemon_view import DaemonView

NO_STORE = {"Cache-Control": "no-store"}  # a cached setpoint is an expired one waiting to happen


@contextmanager
def snapshot(daemon: DaemonView) -> Iterator[Record]:
    """The record as it stands. The daemon cannot write meanwhile, so be brief."""
    with daemon.state_dir.existing(verify=False) as record, record.db.transaction(writing=False):
        yield record
