"""The real command, as a process that is signalled, killed and run beside itself."""

import json
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
import requests

from scheduler.core.timegrid import FAR_FUTURE, FAR_PAST
from scheduler.daemon import process as serving
from scheduler.daemon.jobs import Lane
from tests.servers import free_port, stand_in, wait_until
from tests.sites import COMMAND


@contextmanager
def process(site, *args, command=COMMAND):
    pipe = subprocess.PIPE
    with subprocess.Popen(
        [*command, *args, *site.options], stdout=pipe, stderr=pipe, text=True
    ) as child:
        try:
            yield child
        finally:
            child.kill()


def with_change(code):
    """The command, with some Python run first."""
    return sys.executable, "-c", f"{code}\nfrom scheduler.cli.main import main; main()"


def stop(daemon):
    daemon.terminate()
    _, logs = daemon.communicate(timeout=30)
    assert daemon.returncode == 0, logs
    return [json.loads(line) for line in logs.splitlines()]


def test_serve_plans_publishes_shares_its_record_and_stops_on_sigterm(site, relay, influx):
    url = f"http://127.0.0.1:{(port := free_port())}"
    site.change(http={"port": port})
    with process(site, "serve") as daemon, process(site, "run-now", "--format", "json") as by_hand:
        wait_until(lambda: requests.get(f"{url}/readyz", timeout=30).ok)
        assert by_hand.wait(60) in (0, 3)
        wait_until(lambda: influx.rows("SELECT * FROM heartbeat"))
        assert "already running" in site.run("serve").err
        wait_until(lambda: not site.json("show", "--date", "tomorrow")["stale"])
        logs = stop(daemon)
    assert all("run_id" in line for line in logs)
    assert all(line["run_id"] for line in logs if line["event"] in ("planning", "plan stored"))
    today, tomorrow = (site.json("show", "--date", day) for day in ("today", "tomorrow"))
    assert tomorrow["initial"]["soh"] == today["steps"][-1]["soh"]


@pytest.mark.parametrize("stuck_on", ["solver", "network"])
def test_sigterm_stops_it_even_while_a_job_is_stuck(site, stuck_on, tmp_path):
    flag = tmp_path / "stuck"
    hang = f"import pathlib, time; pathlib.Path({str(flag)!r}).touch(); time.sleep(600)"
    code = (
        "from scheduler.planning.solver import GuardedSolver as G\n"
        f"G.__init__.__defaults__ = ([{sys.executable!r}, '-c', {hang!r}], None)"
    )
    with stand_in(lambda call: flag.touch() or time.sleep(40)) as silent:
        site.change(http={"port": free_port()})
        if stuck_on == "network":
            site.change(history={"pv": {"source": "ninja"}}, ninja={"base_url": silent.url})
        with process(site, "serve", command=with_change(code)) as daemon:
            wait_until(flag.exists)
            assert stop(daemon)[-1]["event"].startswith("stopped")


def test_listening_beyond_loopback_needs_a_token(site):
    outcome = site.change(http={"host": "plant-server.invalid"}).run("serve")
    assert (outcome.code, "Set http.token" in outcome.err) == (2, True)


def test_the_timer_is_pulled_in_when_the_clock_steps_back():
    ticks = []
    fake = SimpleNamespace(lanes={"plan": Lane(5.0, {})}, run_lane=ticks.append)
    timer = serving._start_timer(fake, None)
    wait_until(lambda: ticks)
    timer.get_jobs()[0].modify(next_run_time=datetime.now(UTC) + timedelta(hours=1))
    serving._undo_clock_step(timer)
    wait_until(lambda: len(ticks) > 1)
    timer.shutdown()


def test_serve_answers_an_outage_and_reloads_its_site_file(site):
    url = f"http://127.0.0.1:{(port := free_port())}/api/v1"
    site.change(http={"port": port}, battery=None, pv=None, history={"pv": None})

    def get(route):
        return requests.get(f"{url}/{route}", timeout=30).json()

    with process(site, "serve") as daemon:
        wait_until(lambda: "running" in get("setpoint"))
        unit = get("setpoint")["running"][0]
        site.json("window", "add", unit, "out")
        assert unit not in get("setpoint")["running"]
        wait_until(lambda: not get("setpoint")["stale"])

        site.change(reserve={"min_running_units": 9})
        wait_until(lambda: "min_running_units" in get("status")["errors"].get("settings", ""))
        site.change(reserve={"min_running_units": 2})
        daemon.send_signal(signal.SIGHUP)
        wait_until(lambda: not get("status")["errors"] and not get("setpoint")["stale"])
        assert len(get("setpoint")["running"]) == 2
        stop(daemon)


@pytest.mark.parametrize(
    ("module", "function", "stored"),
    [
        ("sources.feeds", "LiveFeeds.read", False),
        ("planning.solver", "GuardedSolver.__call__", False),
        ("record.plans", "Plans.add", False),
        ("record.record", "Record.prune", False),
        ("planning.cycle", "Cycle.store", True),
        ("sources.influxdb.client", "Influx.write", True),
    ],
)
def test_kill_9_after_any_stage_loses_no_plan_and_applies_none_twice(
    site, relay, influx, module, function, stored
):
    first = site.plan("2017-06-15")
    code = (
        f"import os, scheduler.{module} as m\nreal = m.{function}\n"
        f"m.{function} = lambda *a: (real(*a), os.kill(os.getpid(), 9))"
    )
    with process(site, "run-now", "--date", "2017-06-16", command=with_change(code)) as killed:
        assert killed.wait(60) == -signal.SIGKILL
    assert (site.run("show", "--date", "2017-06-16").code == 0) == stored

    second = site.json("show", "--date", "2017-06-16") if stored else site.plan("2017-06-16")
    site.json("publish")

    assert second["initial"]["soh"] == first["steps"][-1]["soh"]
    points = [(row["time"], row["run_id"]) for row in influx.rows("SELECT run_id FROM schedule")]
    assert points == [(step["time"], step["run_id"]) for step in first["steps"] + second["steps"]]


def test_two_runs_at_once_leave_one_standing_plan(site):
    args = ("run-now", "--date", "2017-06-15")
    with process(site, *args) as one, process(site, *args) as other:
        assert (one.wait(60), other.wait(60)) == (0, 0)
    with site.state_dir.reading() as record:
        (standing,) = record.plans.active(FAR_PAST, FAR_FUTURE)
    assert standing.run.problem.state["battery"].soh == 1


@pytest.mark.parametrize("args", [["--help"], ["status"]])
def test_quick_commands_load_no_solver_or_solar_library(site, args):
    site.plan("2017-06-15")
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    options = site.options if args == ["status"] else []
    loaded = subprocess.run(
        [*with_change(code), *args, *options], capture_output=True, text=True, check=True
    )
    assert not {"pyomo", "pvlib", "pandas", "highspy"} & set(loaded.stderr.split())
