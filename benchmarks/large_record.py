"""`status` and `serve` on a record of the usual size, and on one of ten times that.

A usual record has 400 days of hourly plans, with a window and a correction for each day. The old
plans are copies of one, since nothing that is timed here should read them.
"""

import os
import resource
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

import requests

from scheduler.settings.loading import DEMO_SITE

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.servers import free_port

COMMAND = [sys.executable, "-m", "scheduler"]
DAYS = 400
IDLE_SECONDS = 20


def fill(path, times):
    hours = 24 * DAYS * times
    starts = [time.time() - 3600 * (48 + hours - n) for n in range(hours)]
    days = starts[::24]
    with closing(sqlite3.connect(path)) as db, db:
        (run,) = db.execute("SELECT * FROM runs").fetchall()
        db.execute("DELETE FROM runs")
        add = db.executemany
        old = ((f"old-{at}", at, at, at + 3600, None, None, *run[6:]) for at in starts)
        add("INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?)", [*old, run])
        add("INSERT INTO measured VALUES (?1, ?1 + 3600, 1, 1, '{}')", zip(starts))
        add("INSERT INTO pv_limits VALUES (?1, ?1 + 3600, 5000)", zip(starts))
        add("INSERT INTO health VALUES (?, 'battery', 1, 0.5, 0.9, 0, 0, 0)", zip(days))
        window = "NULL, 'dg-1', 'out', ?1, ?1 + 60, 0, '', ?1, 'operator'"
        add(f"INSERT INTO windows VALUES ({window})", zip(days))
        correction = """-?1, ?1, ?1, ?1, '{"dg-1": {"running": 1}}', ''"""
        add(f"INSERT INTO corrections VALUES ({correction})", ((int(at),) for at in days))


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def serving(options, environment, port):
    """The seconds until it is ready, and the share of a core that it then takes."""
    began = time.perf_counter()
    quiet = subprocess.DEVNULL
    with subprocess.Popen([*COMMAND, "serve", *options], env=environment, stderr=quiet) as daemon:
        try:
            while daemon.poll() is None:
                with suppress(requests.ConnectionError):
                    if requests.get(f"http://127.0.0.1:{port}/readyz", timeout=60).ok:
                        break
                time.sleep(0.05)
            ready_seconds = time.perf_counter() - began
            time.sleep(IDLE_SECONDS / 2)
            before = cpu_seconds(daemon.pid)
            time.sleep(IDLE_SECONDS)
            return ready_seconds, (cpu_seconds(daemon.pid) - before) / IDLE_SECONDS
        finally:
            daemon.terminate()


def measure(times):
    port = free_port()
    environment = os.environ | {"SCHEDULER_HTTP__PORT": str(port)}
    environment["SCHEDULER_RECORD__RETENTION_DAYS"] = str(DAYS * times + 10)
    with tempfile.TemporaryDirectory() as folder:
        options = ["--config", DEMO_SITE, "--state-dir", folder]

        def run(*words):
            before = resource.getrusage(resource.RUSAGE_CHILDREN)
            subprocess.run(
                [*COMMAND, *words, *options], env=environment, check=True, capture_output=True
            )
            return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])

        run("run-now", "--from", "now")
        fill(record := Path(folder, "record.sqlite"), times)
        status_seconds = run("status")
        ready_seconds, idle_share = serving(options, environment, port)
        size = f"{record.stat().st_size / 1e6:.0f} MB"
        print(f"| {size} | {status_seconds:.1f} s | {ready_seconds:.1f} s | {idle_share:.1%} |")


if __name__ == "__main__":
    measure(1)
    measure(10)
