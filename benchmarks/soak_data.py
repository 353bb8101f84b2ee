"""The soak for bad data: meters, forecasts and telemetry go wrong two at a time, with re-plans.

A simulated plant follows the daemon's setpoints and knows the truth. Every ten minutes, whatever
the daemon serves as `ok` is held against that truth. `soak.py --data` runs this.
"""

import random
import sys
import tempfile
from collections import Counter, defaultdict
from datetime import timedelta

import numpy as np
import structlog

from scheduler.core.observation import Observation
from scheduler.core.timegrid import DAY, FAR_FUTURE, FAR_PAST, HOUR
from scheduler.daemon.jobs import Daemon
from scheduler.integrations.feeds import LiveFeeds, Request
from scheduler.planning.solver import solve_here
from scheduler.planning.status import current_view, setpoint_document, status_document
from tests.sites import Site, utc

START, HISTORY, TICK = utc("2026-04-01T00:00"), 60 * DAY, timedelta(minutes=10)
PEAK_KW, BATTERY_KWH = 200, 400
UNITS = ("dg-1", "dg-2", "dg-3")

# Each gives the wrong values for a stretch, from the right ones and the value just before it.
SERIES_FAULTS = {
    "load spikes": ("load", lambda kw, last: np.where(np.arange(len(kw)) % 9, kw, 5 * kw)),
    "load reads 0": ("load", lambda kw, last: 0 * kw),
    "load freezes": ("load", lambda kw, last: 0 * kw + last),
    "load in MW": ("load", lambda kw, last: kw / 1000),
    "load in W": ("load", lambda kw, last: kw * 1000),
    "load reversed": ("load", lambda kw, last: -kw),
    "PV freezes": ("pv", lambda kw, last: 0 * kw + 0.6 * PEAK_KW),
    "PV at night": ("pv", lambda kw, last: np.maximum(kw, 3)),
    "PV in W": ("pv", lambda kw, last: kw * 1000),
    "PV reversed": ("pv", lambda kw, last: -kw),
}
FORECAST_FAULTS = {
    "forecast tripled": lambda kw: 3 * kw,
    "forecast 12 h off": lambda kw: np.roll(kw, 12),
}
CHARGE_FAULTS = ("charge spikes", "charge reads 0", "charge freezes", "charge in percent")
PLANT_FAULTS = (*CHARGE_FAULTS, "clock ahead", "silence", "unit stops", "unit unavailable")


class DataSoak:
    """With `well_equipped`, the site has an outside PV forecast and meters its battery's power."""

    def __init__(self, folder, days, seed, well_equipped):
        self.rng, self.days, self.well_equipped = random.Random(seed), days, well_equipped
        self.site = Site(
            folder,
            pv={"peak_kw": PEAK_KW},
            battery={"energy_kwh": BATTERY_KWH, "soc_min": 0.15, "soc_max": 0.85},
            plan={"replan_hours": 3, "lookahead_hours": 6},
        )
        self.first, self.now = START - HISTORY, START
        self.truth = {name: self._demo(name) for name in ("load", "pv")}
        self.metered = {name: kw.copy() for name, kw in self.truth.items()}
        self.faults, self.samples, self.soc, self.battery_kw = [], [], 0.5, 0.0
        self.running, self.broken, self.shown_soc = set(), set(), 0.5
        self.injected, self.hours, self.label = Counter(), defaultdict(set), "before any fault"
        self.site.change(**self._write_files())
        self.daemon = Daemon(self.site.state_dir, solve_here, lambda: self.now)
        self.daemon.telemetry_sources["plant"] = self
        self.daemon.prepare()

    def _demo(self, name):
        settings, end = self.site.settings, START + (self.days + 5) * DAY
        source = {"load": settings.history.load, "pv": settings.history.pv}[name]
        request = Request(f"history.{name}", source, self.first, end, START)
        series = LiveFeeds(settings, self.site.state_dir.cache).read(request).series
        return series.means(self.first, HOUR, (end - self.first) // HOUR).round(2)

    def _hour(self, moment):
        return (moment - self.first) // HOUR

    def _write_files(self):
        known = {name: kw[: self._hour(self.now)] for name, kw in self.metered.items()}
        tables = {"history": self.site.write_csv("meters.csv", self.first, HOUR, **known)}
        if self.well_equipped:
            kw = np.minimum(self.truth["pv"] * 1.05, PEAK_KW)[: self._hour(self.now) + 72]
            for name in FORECAST_FAULTS.keys() & set(self.faults):
                kw[-72:] = FORECAST_FAULTS[name](kw[-72:])
            tables["forecast"] = self.site.write_csv("sun.csv", self.first, HOUR, pv=kw)
        return tables

    def telemetry(self, now):
        return self.samples, []

    def run(self):
        kinds = [*SERIES_FAULTS, *PLANT_FAULTS, *(FORECAST_FAULTS if self.well_equipped else ())]
        deck, end = [], START + self.days * DAY
        while self.now < end - DAY:
            self._live(self.rng.randint(8, 20))
            if len(deck) < 2:
                deck += self.rng.sample(kinds, len(kinds))  # each kind comes before any comes twice
            self.faults, deck = deck[:2], deck[2:]
            self.injected.update(self.faults)
            self.label = " and ".join(self.faults)
            hours, first = self.rng.randint(3, 24), self._hour(self.now)
            for name, corrupt in (SERIES_FAULTS[f] for f in self.faults if f in SERIES_FAULTS):
                stretch = slice(first, first + hours)
                self.metered[name][stretch] = corrupt(
                    self.truth[name][stretch], self.truth[name][first - 1]
                )
            if {"unit stops", "unit unavailable"} & set(self.faults):
                self.broken = {min(self.running, default="dg-1")}
            self._live(hours)
            self.faults, self.broken, self.label = [], set(), f"after {self.label}"
        with self.daemon.state_dir.reading() as record:
            return len(record.plans.starting_between(FAR_PAST, FAR_FUTURE))

    def _live(self, hours):
        for _ in range(hours):
            self._write_files()
            for _ in range(HOUR // TICK):
                self._report()
                self.daemon.tick()
                self._judge_and_follow()
                self.now += TICK

    def _report(self):
        faults = self.faults
        if "charge freezes" not in faults:
            self.shown_soc = round(self.soc, 3)
        soc = self.shown_soc * (100 if "charge in percent" in faults else 1)
        soc = 1.0 if "charge spikes" in faults and self.now.minute == 50 else soc
        signals = {"battery": {"soc_usable": 0.0} if "charge reads 0" in faults else {"soc": soc}}
        if self.well_equipped:
            signals["battery"]["power_kw"] = self.battery_kw
        for name in UNITS if self.now > START else ():
            out = name in self.broken
            available = not (out and "unit unavailable" in faults)
            signals[name] = {"running": name in self.running and not out, "available": available}
        if "silence" not in faults:
            at = self.now + 2 * HOUR * ("clock ahead" in faults)
            self.samples = [s for s in self.samples if s.at > self.now - 8 * HOUR]
            self.samples.append(Observation(at, signals))

    def _judge_and_follow(self):
        with self.daemon.state_dir.existing(verify=False) as record:
            settings, hour = record.settings, self._hour(self.now)
            setpoint = setpoint_document(settings, record, self.now)
            if setpoint is None:
                self.hours["no setpoint"].add(hour)
                return
            if setpoint["status"] == "ok":
                view = current_view(settings, record, self.now)
                soc = status_document(settings, record, self.now)["state"]["soc"]
                for fault in self._impossible(setpoint, view, soc):
                    self.hours[f"ok, but {fault} ({self.label})"].add(hour)
                    self.hours["impossible and ok"].add(hour)
            else:
                self.hours["degraded"].add(hour)
            self.running, self.battery_kw = set(setpoint["running"]), setpoint["battery_kw"]
            drawn_kwh = (self.battery_kw + setpoint["battery_loss_kw"]) * (TICK / HOUR)
            self.soc = min(0.95, max(0.05, self.soc - drawn_kwh / BATTERY_KWH))

    def _impossible(self, setpoint, view, soc):
        # A unit that was only just ordered on has not yet had the chance to fail.
        if self.broken & self.running & set(setpoint["running"]):
            yield "a tripped unit runs"
        if abs(soc - self.soc) > 0.15:
            yield "the charge is over 0.15 off"
        for step in view.steps:
            if self.now < step.end and (view.status == "ok" or step.start <= self.now):
                hour, pv_kw = self._hour(step.start), step.total("pv_kw")
                dark = not self.truth["pv"][hour - 1 : hour + 2].any()
                if pv_kw > (0.01 * PEAK_KW if dark else PEAK_KW):
                    yield "PV is in the dark or above its rating"
                if not 0.5 < step.load_kw / self.truth["load"][hour] < 2:
                    yield "the load is off by a factor of 2"


def soak_with_bad_data(days, seed):
    """Print the findings for each of two sites. True if no impossible plan was ever `ok`."""
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger("error"))
    passed = True
    for well_equipped in (False, True):
        with tempfile.TemporaryDirectory() as folder:
            soak = DataSoak(folder, days, seed + well_equipped, well_equipped)
            runs = soak.run()
        hours = {"impossible and ok": 0, "no setpoint": 0} | {
            k: len(v) for k, v in soak.hours.items()
        }
        print(f"{'with' if well_equipped else 'without'} an outside forecast and battery power:")
        print(f"  {(soak.now - START) // HOUR} hours, {runs} runs, {soak.injected.total()} faults")
        print(*(f"  hours {what}: {count}" for what, count in hours.items()), sep="\n")
        sys.stdout.flush()
        passed = passed and not (hours["impossible and ok"] or hours["no setpoint"])
    return passed
