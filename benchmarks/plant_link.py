"""The link to the plant, measured on the demo island.

`trips` runs `serve` as a process against the simulated plant, in real time. It times each trip's
way to the Modbus registers, and every reply of the server meanwhile.

`soak` takes the daemon, the simulated plant and Mosquitto through a month, a quarter of an hour at
a time, with the link's faults. Only the clock is ours. It needs `mosquitto`.
"""

import argparse
import gc
import json
import logging
import os
import random
import socket
import subprocess
import sys
import tempfile
import time
import tomllib
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from datetime import datetime, timedelta
from multiprocessing import get_context
from pathlib import Path
from threading import Event, active_count

import numpy as np
import structlog
from paho.mqtt import publish

sys.path.insert(0, str(Path(__file__).parents[1]))

from scheduler.core.timegrid import DAY, HOUR
from scheduler.daemon.jobs import Daemon
from scheduler.link.jobs import plant_link
from scheduler.planning.solver import GuardedSolver
from scheduler.settings.loading import DEMO_SITE
from scheduler.settings.plant import initial_state, plant_of
from scheduler.settings.signals import signals_of
from scheduler.simulation.console import Simulation
from scheduler.simulation.live_plant import LivePlant
from scheduler.simulation.played_devices import PlayedDevices
from scheduler.simulation.setpoint_client import SetpointClient
from scheduler.simulation.trial_site import ForecastWeather
from tests.link.parts import Mosquitto, fake_device, float_words
from tests.servers import free_port, wait_until
from tests.sites import COMMAND, Site, utc

START, QUARTER = utc("2026-06-01T00:05"), HOUR / 4
FAULTS_A_QUARTER = 1 / 48


def demo_site(folder, leave_out=(), **device):
    """The demo island, with a device that has every signal."""
    site = Site(folder)
    site.tables = json.loads(json.dumps(tomllib.loads(DEMO_SITE.read_text()), default=str))
    signals = signals_of(site.change().settings).values()
    keys = dict.fromkeys(signal.key for signal in signals if not signal.is_state)
    points = {key: {"address": 2 * n, "type": "float32"} for n, key in enumerate(keys)}
    device |= {"points": {key: point for key, point in points.items() if key not in leave_out}}
    devices = [{"host": "127.0.0.1", "port": free_port(), **device}]
    modbus = {"devices": devices, "server": {"port": free_port()}}
    return site.change(modbus=modbus, http={"port": free_port()})


def trips(folder, count):
    site, stopping, solving = demo_site(folder), Event(), []
    settings = site.settings
    simulation, client = Simulation(settings, site.state_dir.cache, id), SetpointClient(settings)
    units, dropped, planned = list(plant_of(settings).units), [], []

    def told():
        registers = client.setpoints() or {"status": 0}
        return registers["status"], [name for name in units if registers.get(f"{name}.run")]

    with simulation.running(stopping), ExitStack() as stack:
        daemon = subprocess.Popen([*COMMAND, "serve", *site.options], stderr=subprocess.DEVNULL)
        stack.callback(daemon.wait)
        stack.callback(daemon.terminate)
        wait_until(lambda: told()[0] == 1)
        # A process of its own, so that the simulated plant's work is not timed too.
        timer = stack.enter_context(ProcessPoolExecutor(1, get_context("spawn")))
        timing = timer.submit(time_replies, settings.modbus.server.port, folder / "done")
        stack.callback((folder / "done").touch)
        for _ in range(count):
            time.sleep(10 + 2 * random.random())
            unit = wait_until(lambda: told()[1])[0]
            simulation.commands.put(f"trip {unit}")
            wait_until(simulation.commands.empty)  # the plant has taken it
            began = time.monotonic()
            wait_until(lambda unit=unit: unit not in told()[1])
            dropped.append(time.monotonic() - began)
            wait_until(lambda: told()[0] == 1)
            planned.append(time.monotonic() - began)
            solving.append((began + dropped[-1], time.monotonic()))
    replies, windows = timing.result(), site.json("status")["windows"]
    busy = [ms for at, ms in replies if any(start <= at <= end for start, end in solving)]
    print(f"{count} trips, {len(windows)} units booked out; load average {os.getloadavg()[0]:.1f}")
    for name, values in (
        ("trip to the unit's removal, s", dropped),
        ("trip to the new plan, s", planned),
        (f"{len(busy)} replies while planning, ms", busy),
        (f"all {len(replies)} replies, ms", [ms for _, ms in replies]),
    ):
        median, high, worst = np.percentile(values, [50, 99, 100])
        print(f"{name}: median {median:.2f}, 99th percentile {high:.2f}, worst {worst:.2f}")


def time_replies(port, done):
    replies = []
    with socket.create_connection(("127.0.0.1", port), 10) as client:
        while not done.exists():
            time.sleep(0.02)
            began = time.monotonic()
            client.sendall(bytes.fromhex("0001 0000 0006 01 03 0000 007d"))
            assert len(client.recv(300)) == 259
            replies.append((began, 1000 * (time.monotonic() - began)))
    return replies


class Soak:
    """The engines are on one device, the load meter on another, and the BMS on MQTT."""

    def __init__(self, folder, meter, broker, seed):
        self.meter, self.broker, self.rng, self.now = meter, broker, random.Random(seed), START
        site = demo_site(folder, ("load_kw", "battery.soc"), poll_seconds=0.05)
        load = meter.table({"load_kw": {"address": 0, "type": "float32"}}, timeout_seconds=0.2)
        mqtt = {"url": broker.url, "max_age_seconds": 2, "points": {"soc": {"topic": "bms"}}}
        measured = {"source": "measured", "past": {"source": "demo"}}
        site.change(
            modbus={"devices": [*site.tables["modbus"]["devices"], load]},
            mqtt=mqtt,
            history={"load": measured, "pv": measured},
        )
        settings, self.solver = site.settings, GuardedSolver()
        weather = ForecastWeather(settings, site.state_dir.cache)
        self.plant = LivePlant(plant_of(settings), initial_state(settings), weather, START)
        self.units = list(plant_of(settings).units)
        engines = settings.modbus.model_copy(update={"devices": settings.modbus.devices[:1]})
        self.devices = PlayedDevices(settings.model_copy(update={"modbus": engines}))
        self.client = SetpointClient(settings)
        self.daemon = Daemon(site.state_dir, self.solver, lambda: self.now)
        self.injected, self.wrong, self.memory_mb = Counter(), Counter(), {}
        self.registers, self.tripped, self.bms_is_silent = None, None, False
        self.repaired = ()

    def run(self, days):
        self.devices.show(self.plant.advance(self.now, None))
        self.daemon.prepare()
        faults = [self.meter_hangs, self.broker_restarts, self.old_message, self.unit_trips]
        with self.devices.serving(), plant_link(self.daemon):
            while self.now < START + days * DAY:
                if self.now > START + DAY and self.rng.random() < FAULTS_A_QUARTER:
                    fault = self.rng.choice(faults)
                    self.injected[fault.__name__.replace("_", " ")] += 1
                    fault(self.rng.randint(1, 16))
                self.quarters(1)
            threads = active_count()
        self.solver.close()
        early, late = self.memory_mb[min(5, days)], self.memory_mb[days]
        print(f"faults: {dict(self.injected)}\nquarter hours that were wrong: {dict(self.wrong)}")
        print(f"memory: {early:.0f} MB on day 5, {late:.0f} MB on day {days}; {threads} threads")
        return not self.wrong and late < 1.1 * early

    def quarters(self, count):
        for _ in range(count):
            self.now += QUARTER
            self._report(self.plant.advance(self.now, self.client.setpoints()))
            self.daemon.tick()
            self.now += timedelta(seconds=2)  # for the plant to obey, and the daemon to see that
            self._report(self.plant.advance(self.now, self.client.setpoints()))
            self.daemon.tick()
            self.registers = self.client.setpoints()
            self._judge()

    def _report(self, signals):
        self.devices.show(signals)
        self.meter.put(0, *float_words(signals["load_kw"]))
        soc, broker = signals["battery.soc"], {"hostname": "127.0.0.1", "port": self.broker.port}

        def is_heard():
            if not self.bms_is_silent:
                publish.single("bms", repr(soc), **broker)
            time.sleep(0.06)
            heard = self.daemon.readings
            fresh = all(heard.get(f"{u}.running") == signals[f"{u}.running"] for u in self.units)
            return fresh and (self.bms_is_silent or heard.get("battery.soc") == soc)

        wait_until(is_heard)

    def _judge(self):
        registers, readings = self.registers or {}, self.daemon.readings
        with self.daemon.state_dir.reading(verify=False) as record:
            out = {b.window.target for b in record.windows.in_force(self.now) if b.is_open}
        checks = {
            "no setpoint": not registers,
            "a tripped unit is told to run": registers.get(f"{self.tripped}.run"),
            "a sound unit is booked out": out - {self.tripped, *self.repaired},
            "a dead meter keeps its value": self.meter.fault and "load_kw" in readings,
            "an old charge is believed": self.bms_is_silent and "battery.soc" in readings,
            "load is shed": self.plant.step.unserved_kw,
        }
        self.wrong.update(name for name, failed in checks.items() if failed)
        if (day := (self.now - START).days + 1) not in self.memory_mb:
            gc.collect()
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            self.memory_mb[day] = pages * os.sysconf("SC_PAGE_SIZE") / 1e6

    def meter_hangs(self, quarters):
        self.meter.fault = "hang"
        time.sleep(0.6)
        self.quarters(quarters)
        self.meter.fault = None

    def broker_restarts(self, _):
        self.broker.restart(down_seconds=0.5)
        self.quarters(2)
        retained = json.loads(self.broker.retained("microgrid/demo/setpoint") or "{}")
        if datetime.fromisoformat(retained.get("expires", "1970-01-01T00:00Z")) <= self.now:
            self.wrong["no setpoint is retained"] += 1

    def old_message(self, quarters):
        """The BMS is dead, and the broker comes back with what it last retained."""
        self.bms_is_silent = True
        self.broker.restart()
        self.broker.publish("bms", "0.99", "-r")
        time.sleep(3)
        self.quarters(quarters)
        self.bms_is_silent = False

    def unit_trips(self, quarters):
        self.tripped = next(iter(self.plant.step.running), self.units[0])
        self.plant.command(f"trip {self.tripped}")
        self.quarters(quarters)
        self.plant.command("repair")
        self.repaired, self.tripped = (self.tripped,), None
        self.quarters(4)
        self.repaired = ()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=("trips", "soak"))
    parser.add_argument("--trips", type=int, default=8)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    logging.getLogger("paho").setLevel(logging.CRITICAL)
    structlog.configure(logger_factory=structlog.PrintLoggerFactory(sys.stderr))
    with tempfile.TemporaryDirectory() as folder:
        if args.study == "trips":
            trips(Path(folder), args.trips)
            return
        with fake_device() as meter, Mosquitto(Path(folder)) as broker:
            passed = Soak(Path(folder), meter, broker, args.seed).run(args.days)
    print("passed" if passed else "FAILED")
    sys.exit(not passed)


if __name__ == "__main__":
    main()
