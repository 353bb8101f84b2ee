import math
import os
import signal
import socket
import subprocess
import sys
import time
from functools import partial
from operator import call

import psutil
import pytest
from distributed import LocalCluster

from scheduler.analysis import cluster, workers
from scheduler.analysis.workers import report_share, run_all
from scheduler.cli.logs import configure_logs
from scheduler.core.errors import InputError, SchedulerError
from scheduler.settings.loading import load_settings

SLEEPERS = """
import pathlib, sys, time
from scheduler.analysis import workers

def sleep(path):
    pathlib.Path(path).touch()
    time.sleep(600)

if __name__ == "__main__":
    workers._cores = lambda: 2
    try:
        workers.run_all(sleep, sys.argv[1:], label="sleep")
    except KeyboardInterrupt:
        sys.exit(130)
"""


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setattr(workers, "_cores", lambda: 2)
    configure_logs()


def test_results_keep_their_order_and_come_from_other_processes():
    tasks = [partial(time.sleep, 0.2), os.getpid, partial(math.sqrt, 9)]
    slept, pid, root = run_all(call, tasks, label="mixed")
    assert (slept, root) == (None, 3)
    assert pid != os.getpid()


def test_a_single_task_runs_here_and_its_share_shows_on_standard_error(capsys):
    def task(_):
        report_share(0.5)
        return os.getpid()

    assert run_all(task, [None], label="alone") == [os.getpid()]
    out, err = capsys.readouterr()
    assert out == ""
    assert [f": {said}\n" in err for said in ("begun", "50%", "100%")] == [True] * 3


def test_a_failure_passes_through_without_waiting_for_the_rest(tmp_path):
    tasks = [partial(time.sleep, 600), partial(load_settings, tmp_path / "absent.toml")]
    with pytest.raises(InputError, match=r"absent\.toml"):
        run_all(call, tasks, label="failing")


def test_a_worker_that_dies_is_reported():
    with pytest.raises(SchedulerError, match="ended without an answer"):
        run_all(os._exit, [1, 1], label="dying")


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_worker_outlives_its_parent(tmp_path, ending):
    script, marks = tmp_path / "sleepers.py", [tmp_path / "a", tmp_path / "b"]
    script.write_text(SLEEPERS)
    with subprocess.Popen(
        [sys.executable, script, *marks],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as parent:
        while not all(mark.exists() for mark in marks):
            assert parent.poll() is None
            time.sleep(0.02)
        children = psutil.Process(parent.pid).children()
        parent.send_signal(ending)
        _, complaints = parent.communicate(timeout=30)  # ends once all have let go of the pipe
    assert len(children) >= 2
    if ending != signal.SIGKILL:
        assert (parent.returncode, complaints) == (128 + ending, "sleep: begun\n")


def local_cluster(count):
    return LocalCluster(
        n_workers=count,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        threads_per_worker=2,
    )


def test_a_dask_cluster_gives_results_and_failures_alike(tmp_path):
    with local_cluster(1) as running:
        run = partial(run_all, label="dask", dask_address=running.scheduler_address)
        assert run(math.sqrt, [9, 4, 9]) == [3, 2, 3]
        with pytest.raises(InputError, match=r"absent\.toml"):
            run(load_settings, [tmp_path / "absent.toml"])
        with pytest.raises(SchedulerError, match=r"ModuleNotFoundError.*same version"):
            run(__import__, ["not_on_the_workers"])


def test_tasks_never_share_a_dask_workers_process():
    def span(_):
        return time.monotonic(), time.sleep(0.05) or time.monotonic()

    with local_cluster(1) as running:
        spans = run_all(span, [1, 2], label="dask", dask_address=running.scheduler_address)
    (_, first_end), (second_start, _) = sorted(spans)
    assert first_end <= second_start


def test_a_cluster_that_cannot_work_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(SchedulerError, match="No Dask scheduler answered"):
            run_all(abs, [1], label="dask", dask_address=address)
    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 1)
    with local_cluster(0) as empty, pytest.raises(SchedulerError, match="has no workers"):
        run_all(abs, [1], label="dask", dask_address=empty.scheduler_address)


@pytest.mark.parametrize("address", ["", "tcp://127.0.0.1:port", "nonsense://127.0.0.1:1"])
def test_what_is_no_address_is_refused(address):
    with pytest.raises(InputError, match="not an address"):
        run_all(abs, [1], label="dask", dask_address=address)


def test_dask_being_absent_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"microgrid-scheduler\[dask\]"):
        run_all(abs, [1], label="dask", dask_address="tcp://127.0.0.1:1")
