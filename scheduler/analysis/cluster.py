"""Independent runs on a Dask cluster that someone else keeps."""

import re
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from scheduler.analysis.progress import Advance
from scheduler.core.errors import InputError, SchedulerError

Argument = TypeVar("Argument")
Result = TypeVar("Result")

# Given anything else, Dask hangs or starts a cluster of its own.
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[\da-fA-F:]+\]):\d{1,5}")
_PATIENCE_SECONDS = 10
_SAME_VERSION = "Its scheduler and workers need this same version of microgrid-scheduler[dask]."

_one_at_a_time = threading.Lock()


def run_on_cluster(
    function: Callable[[Argument], Result],
    arguments: Sequence[Argument],
    address: str,
    advance: Advance,
) -> list[Result]:
    """Closing the client withdraws whatever has not begun; the cluster itself is left running."""
    with _connect(address) as client:
        from distributed import as_completed

        _await_worker(client, address)
        try:
            futures = [client.submit(_alone, function, each, pure=False) for each in arguments]
            for future in as_completed(futures, loop=client.loop):
                future.result()
                advance()
            return [future.result() for future in futures]
        except SchedulerError:
            raise
        except Exception as error:  # a lost scheduler, a killed worker, another version, ...
            raise SchedulerError(
                f"The Dask cluster at {address} could not finish the work "
                f"({type(error).__name__}: {error}). {_SAME_VERSION}"
            ) from None


def _alone(function: Callable[[Argument], Result], argument: Argument) -> Result:
    """A Dask worker has several threads unless told otherwise, and they would share one core."""
    with _one_at_a_time:
        return function(argument)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--dask needs an optional part. Install it: pip install 'microgrid-scheduler[dask]'."
        ) from None
    if not _ADDRESS.fullmatch(address):
        raise InputError(f"--dask {address!r} is not an address. Write it as tcp://HOST:8786.")
    try:
        return Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
    except (TypeError, ValueError, OverflowError) as error:  # such as TLS with no certificate
        raise InputError(f"Dask cannot use --dask {address}: {error}") from None
    except OSError:
        raise SchedulerError(
            f"No Dask scheduler answered at {address} in {_PATIENCE_SECONDS} s. Check the "
            "address, or leave --dask out to use this machine's cores."
        ) from None


def _await_worker(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
    except TimeoutError:
        raise SchedulerError(
            f"The Dask cluster at {address} has no workers. Start one: dask worker {address}"
        ) from None
