"""Drives the real daemon through a simulated year of seeded faults. Needs `influxd`.

The timer, the solver process, the HTTP server, SQLite and InfluxDB are the real ones. Only the
clock is ours: it moves an hour at a time, once the daemon has had a whole tick.
"""

import argparse
import gc
import os
import random
import resource
import sys
import tempfile
import time
import traceback
from collections import Counter, defaultdict
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from threading import Lock, Thread

import requests

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.soak_data import soak_with_bad_data
from scheduler.cli.logs import configure_logs
from scheduler.core.timegrid import DAY, FAR_FUTURE, FAR_PAST, HOUR, utc_text
from scheduler.daemon.jobs import Daemon
from scheduler.daemon.manual_run import manual_run
from scheduler.daemon.process import serve, share_one_arena
from scheduler.planning.operator_actions import add_window
from scheduler.planning.solver import GuardedSolver
from scheduler.plant.plant import same_state
from scheduler.plant.windows import Window
from scheduler.settings.plant import plant_of
from scheduler.sources.demo import demo_load
from scheduler.sources.influxdb import client as influxdb
from scheduler.views.plan_document import step_numbers
from tests.servers import InfluxDatabase, Relay, free_port, influxd, stand_in
from tests.sites import Site, utc

START = utc("2026-01-01T00:10")
FAULTS_AN_HOUR = 1 / 60


class Soak(Daemon):
    def __init__(self, site, relay, seed):
        self.site, self.relay, self.rng = site, relay, random.Random(seed)
        self.now, self.skew, self.ticks = START, timedelta(0), Counter()
        self.idle = defaultdict(Lock)
        self.guarded = self.solver = GuardedSolver()
        self.injected, self.uncovered, self.memory_mb, self.passed = Counter(), [], {}, False
        super().__init__(
            site.state_dir, lambda *task: self.solver(*task), lambda: self.now + self.skew
        )

    def run_lane(self, name):
        if self.idle[name].acquire(blocking=False):
            try:
                super().run_lane(name)
                self.ticks[name] += 1
            finally:
                self.idle[name].release()

    def drive(self, days):
        try:
            self._live(days)
            self.passed = self._verdict(days)
        except Exception:
            traceback.print_exc()
        finally:
            self.stopping.set()

    def _live(self, days):
        faults = [self.influx_fails] * 3 + [self.solver_fails] * 2 + [self.source_vanishes]
        faults += [self.disk_fills, self.clock_steps, self.operator_steps_in]
        self.hours_left = 24 * days
        while self.hours_left > 0:
            if (
                self.hours_left > 120
                and self.now > START + DAY
                and self.rng.random() < FAULTS_AN_HOUR
            ):
                with self.rng.choice(faults)() as hours:
                    for _ in range(hours):
                        self._hour()
                for _ in range(8):  # two faults on end could outlast the plan in hand
                    self._hour()
            self._hour()

    def _hour(self):
        seen = self.ticks.copy()
        while any(self.ticks[lane] < seen[lane] + 2 for lane in ("plan", "report")):
            time.sleep(0.005)
        url = f"http://127.0.0.1:{self.settings.http.port}/api/v1/setpoint"
        setpoint = requests.get(url, timeout=60).json()
        if not setpoint.get("time", "~") <= utc_text(self.clock()) < setpoint.get("expires", ""):
            self.uncovered.append(self.clock())
        if (self.now - START) % DAY == timedelta(0):
            gc.collect()
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            self.memory_mb[(self.now - START).days + 1] = pages * os.sysconf("SC_PAGE_SIZE") / 1e6
        with self.idle["plan"]:
            self.now += HOUR
        self.hours_left -= 1

    @contextmanager
    def influx_fails(self):
        self.relay.fault = fault = self.rng.choice(["down", "down", "hang", 401, 422, 429, 500])
        self.injected[f"InfluxDB {fault}"] += 1
        yield self.rng.randint(1, 3 if fault == "hang" else 96)
        self.relay.fault = None
        with self.state_dir.existing(verify=True) as record, self.state_dir.lock("publish"):
            record.outbox.retry_refused()  # what `publish` does for refused batches

    @contextmanager
    def solver_fails(self):
        while self.now.hour != 16:  # when tomorrow is about to be planned
            self._hour()
        kind, self.solver = self.rng.choice(
            [
                (
                    "hangs",
                    GuardedSolver([sys.executable, "-c", "import time; time.sleep(99)"], 0.3),
                ),
                (
                    "is killed",
                    GuardedSolver([sys.executable, "-c", "import os; os.kill(os.getpid(), 9)"]),
                ),
                ("cheats", self._cheat),
            ]
        )
        self.injected[f"solver {kind}"] += 1
        yield self.rng.randint(2, 4)
        self.solver = self.guarded

    def _cheat(self, problem, limits):
        solved = self.guarded(problem, limits)
        steps = tuple(replace(step, unserved_kw=-5.0) for step in solved.schedule.steps)
        return replace(solved, schedule=replace(solved.schedule, steps=steps))

    @contextmanager
    def source_vanishes(self):
        self.injected["meter file gone"] += 1
        away = (self.site.folder / "load.csv").rename(self.site.folder / "away.csv")
        yield self.rng.randint(1, 72)
        away.rename(self.site.folder / "load.csv")
        self.injected["cache damaged"] += 1
        for path in self.state_dir.cache.folder.glob("*.series"):
            path.write_bytes(b"rot")

    @contextmanager
    def disk_fills(self):
        self.injected["disk full"] += 1
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
        yield self.rng.randint(1, 4)
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    @contextmanager
    def clock_steps(self):
        self.skew = self.rng.choice([-3, -1, 2, 4]) * HOUR
        self.injected[f"clock {'back' if self.skew < timedelta(0) else 'forward'}"] += 1
        yield self.rng.randint(1, 30)
        self.skew = timedelta(0)

    @contextmanager
    def operator_steps_in(self):
        self.injected["outage and run-now"] += 1
        outage = Window("dg-2", "out", self.now + HOUR, self.now + 30 * HOUR)
        with self.state_dir.writing() as record:
            add_window(record, plant_of(self.settings), outage, "", self.now)
        manual_run(self.state_dir, "now", GuardedSolver(), clock=self.clock)
        yield 0

    def _verdict(self, days):
        with self.state_dir.existing(verify=True) as record:
            parts = record.plans.active(FAR_PAST, FAR_FUTURE)
            runs = len(record.plans.starting_between(FAR_PAST, FAR_FUTURE))
        steps = [(part.run, step) for part in parts for step in part.steps]
        differences = self._differences(steps)
        breaks = sum(
            not same_state(a.run.state_at(a.until), b.run.problem.state) for a, b in pairwise(parts)
        )
        early, late = self.memory_mb[min(30, days)], self.memory_mb[days]
        print(f"faults: {sum(self.injected.values())} {dict(sorted(self.injected.items()))}")
        print(f"{runs} runs, {len(steps)} standing steps; hours with no setpoint: {self.uncovered}")
        print(f"plans that do not start where the one before ends: {breaks}")
        print(f"differences between InfluxDB and the record: {differences}")
        print("MB by day:", {d: round(mb) for d, mb in self.memory_mb.items() if d % 30 == 0})
        print(f"memory: {early:.0f} MB on day {min(30, days)}, {late:.0f} MB at the end")
        print(f"record: {self.state_dir.record_path.stat().st_size / 1e6:.1f} MB")
        return not (self.uncovered or breaks or differences) and abs(late / early - 1) <= 0.1

    def _differences(self, steps):
        rows, recorded, published = self.relay.database.rows, set(), set()
        for run, step in steps:
            values = {key: value for key, value in step_numbers(step).items() if value is not None}
            recorded |= {
                (utc_text(step.start), run.id, key, value) for key, value in values.items()
            }
            kw = step.running_kw
            recorded |= {
                (utc_text(step.start), run.id, u, kw.get(u, 0)) for u in run.problem.plant.units
            }
        for row in rows("SELECT * FROM schedule"):
            published |= {(row["time"], row["run_id"], key, row[key]) for key in values}
        published |= {
            (r["time"], r["run_id"], r["unit"], r["power_kw"])
            for r in rows("SELECT * FROM generator")
        }
        return len(recorded ^ published)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, help="default: 365, or 2 with --data")
    parser.add_argument("--data", action="store_true", help="bad data instead: see soak_data.py")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    configure_logs()
    args.days = args.days or (2 if args.data else 365)
    if args.data:
        sys.exit(not soak_with_bad_data(args.days, args.seed))
    share_one_arena()  # as `serve` does, but here there are threads before it
    influxdb.TIMEOUT_SECONDS = 2.0
    with tempfile.TemporaryDirectory() as folder, influxd(Path(folder)) as url:
        relay = Relay(InfluxDatabase.create(url))
        with stand_in(relay, remember=False) as server:
            site = Site(folder, influxdb=relay.settings(server.url), http={"port": free_port()})
            load = demo_load(site.settings, START - 60 * DAY, START + (args.days + 2) * DAY)
            site.change(
                history=site.write_csv("load.csv", load.start, HOUR, load=(load.kw / 50).round(1))
            )
            soak = Soak(site, relay, args.seed)
            Thread(target=soak.drive, args=(args.days,), daemon=True).start()
            serve(soak, soak.guarded, tick=timedelta(milliseconds=20))
            relay.released.set()
    print("passed" if soak.passed else "FAILED")
    sys.exit(not soak.passed)


if __name__ == "__main__":
    main()
