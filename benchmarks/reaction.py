"""Times a real `serve` on the demo island, from a trip to the new setpoint. Needs `influxd`.

Tomorrow is planned too, so each re-plan is as long as the daemon ever makes one. Half of the
outages are entered with `window add`, and timed from when that command returns; the others are
points in InfluxDB, timed from their write.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from functools import partial
from pathlib import Path

import requests

sys.path.insert(0, str(Path(__file__).parents[1]))

from scheduler.settings.loading import DEMO_SITE
from tests.servers import InfluxDatabase, free_port, influxd, wait_until
from tests.sites import COMMAND, Site

TRIPS = 4
UNITS = [f"dg-{n}" for n in range(1, 14)]


def seconds_until(condition):
    began = time.monotonic()
    while not condition():
        time.sleep(0.05)
    return time.monotonic() - began


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def measure(site, influx, pid):
    def get(route):
        url = f"http://127.0.0.1:{site.settings.http.port}/api/v1/{route}"
        return requests.get(url, timeout=30).json()

    def has_noticed(run_id):
        setpoint = get("setpoint")
        return setpoint["stale"] or setpoint["run_id"] != run_id

    def by_operator(unit):
        subprocess.run([*COMMAND, "window", "add", unit, "out", *site.options], capture_output=True)

    def by_telemetry(unit):
        influx.write([f"plant,unit={unit} ok=false {int(time.time())}"])

    wait_until(lambda: get("status")["hours_covered"] > 24)
    for trip in (by_operator, by_telemetry):
        dropped, replanned = [], []
        for _ in range(TRIPS):
            time.sleep(5)
            run_id, running = (get("setpoint")[key] for key in ("run_id", "running"))
            out = {window["target"] for window in get("status")["windows"]}
            unit = next(name for name in [*running, *UNITS] if name not in out)
            trip(unit)
            dropped.append(seconds_until(partial(has_noticed, run_id)))
            replanned.append(dropped[-1] + seconds_until(lambda: not get("setpoint")["stale"]))
            assert unit not in get("setpoint")["running"]
        print(
            f"{trip.__name__}: unit dropped within {max(dropped):.2f} s; new setpoint after "
            f"{statistics.median(replanned):.1f} s (median), {max(replanned):.1f} s (worst)"
        )
    time.sleep(20)  # for tomorrow's plan, and for publishing
    before = cpu_seconds(pid)
    time.sleep(20)
    print(f"idle: {(cpu_seconds(pid) - before) / 20:.1%} of a core")


def main():
    with tempfile.TemporaryDirectory() as folder, influxd(Path(folder)) as url:
        influx, site = InfluxDatabase.create(url), Site(folder)
        site.tables = tomllib.loads(DEMO_SITE.read_text())
        site.change(
            battery={"commissioned": str(site.tables["battery"]["commissioned"])},
            plan={"run_at": "00:00"},
            http={"port": free_port()},
            influxdb=influx.settings,
            telemetry={"measurement": "plant", "available_field": "ok"},
        )
        influx.write([f"plant,unit={unit} ok=true {int(time.time())}" for unit in UNITS])
        with subprocess.Popen(
            [*COMMAND, "serve", *site.options], stderr=subprocess.DEVNULL
        ) as daemon:
            try:
                measure(site, influx, daemon.pid)
            finally:
                daemon.terminate()


if __name__ == "__main__":
    main()
