"""The soak for a plant that departs from its forecast, while its data and its machine go wrong.

Each spell has one departure, one fault of the data and, every other time, one of the machine. A
simulated plant follows the daemon's setpoints and knows the truth. Each minute, what the daemon
serves as `ok` is held against that truth. `soak.py --data` runs this.
"""

import random
import resource
import shutil
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack, contextmanager

import numpy as np
import structlog

from scheduler.core.timegrid import DAY, HOUR
from scheduler.sources.feeds import LiveFeeds, Request
from tests.daemon.closed_loop import MINUTE, SECOND, ClosedLoop
from tests.sites import SMALL, Site, utc

START, HISTORY = utc("2026-04-01T00:00"), 60 * DAY
PEAK_KW, WIND_KW, BATTERY_KWH = 200, 150, 400
(ENGINE,) = SMALL["generators"]

# Which signals each site reads. A lone meter that freezes cannot be told from a steady load.
WIRING = {
    "every meter": lambda key: True,
    "no load meter": lambda key: key != "load_kw",
    "no meter on engines or battery": lambda key: (
        not key.startswith(("dg", "battery.p")) or not key.endswith("power_kw")
    ),
}
NEEDS_A_SECOND_METER = ("load freezes", "PV freezes", "wind freezes", "charge freezes")

# Each gives a meter's wrong value, from the right one and the one at which the fault began.
METER_FAULTS = {
    "load spikes": ("load", lambda kw, first: kw * random.choice([1] * 8 + [5])),
    "load reads 0": ("load", lambda kw, first: 0 * kw),
    "load freezes": ("load", lambda kw, first: first),
    "load in MW": ("load", lambda kw, first: kw / 1000),
    "load in W": ("load", lambda kw, first: kw * 1000),
    "load reversed": ("load", lambda kw, first: -kw),
    "PV freezes": ("pv", lambda kw, first: 0.6 * PEAK_KW),
    "PV at night": ("pv", lambda kw, first: max(kw, 3)),
    "PV in W": ("pv", lambda kw, first: kw * 1000),
    "PV reversed": ("pv", lambda kw, first: -kw),
    "wind freezes": ("wind", lambda kw, first: first),
}
FORECAST_FAULTS = {
    "forecast tripled": lambda kw: 3 * kw,
    "forecast 12 h off": lambda kw: np.roll(kw, 12),
}
CHARGE_FAULTS = {
    "charge spikes": lambda soc, first: random.choice([soc] * 20 + [1.0]),
    "charge reads 0": lambda soc, first: 0.0,
    "charge freezes": lambda soc, first: first,
    "charge in percent": lambda soc, first: 100 * soc,
}
LINK_FAULTS = ("silence", "unit stops", "unit unavailable", "battery trips")
# The factors on the true load, sun and wind, some minutes into a spell.
DEPARTURES = {
    "load jumps": lambda minutes: (2.6, 1, 1),
    "load climbs": lambda minutes: (min(1 + minutes / 60, 2.4), 1, 1),
    "load falls and returns": lambda minutes: (0.3 if minutes % 50 < 20 else 1.4, 1, 1),
    "calm and cloud": lambda minutes: (1.2, 0.1, 0),
    "gusts": lambda minutes: (1.3, *[minutes // 7 % 2] * 2),
}
MACHINE_FAULTS = ("disk full", "record overwritten", "clock steps back", "file stops", "restart")


class DataSoak:
    def __init__(self, folder, days, seed, wiring):
        self.rng, self.days, self.wiring = random.Random(seed), days, wiring
        random.seed(seed)
        self.site = Site(
            folder,
            pv={"peak_kw": PEAK_KW},
            wind={"rated_kw": WIND_KW},
            battery={"energy_kwh": BATTERY_KWH, "soc_min": 0.15, "soc_max": 0.85},
            generators=[ENGINE | {"count": 4, "no_load_cost_per_hour": 4}],
            plan={"replan_hours": 3, "lookahead_hours": 6},
            history={"wind": {"source": "demo"}},
        )
        self.first, self.faults, self.first_values = START - HISTORY, [], {}
        self.truth = {name: self._demo(name) for name in ("load", "pv", "wind")}
        self.metered = {name: kw.copy() for name, kw in self.truth.items()}
        self.departure, self.began, self.label = None, START, "before any fault"
        self.injected, self.minutes, self.causes = Counter(), Counter(), Counter()
        self.site.change(**self._write_files(START))
        self.loop = ClosedLoop(self.site.state_dir, self._weather, START, WIRING[wiring])
        self.loop.meddle = self._meddle

    def _demo(self, name):
        settings, end = self.site.settings, START + (self.days + 5) * DAY
        request = Request(
            f"history.{name}", getattr(settings.history, name), self.first, end, START
        )
        series = LiveFeeds(settings, self.site.state_dir.cache).read(request).series
        return series.means(self.first, HOUR, (end - self.first) // HOUR).round(2)

    def _hour(self, moment):
        return (moment - self.first) // HOUR

    def _weather(self, now):
        place, minutes = (now - self.first) / HOUR - 0.5, abs(now - self.began) // MINUTE
        factors = DEPARTURES[self.departure](minutes) if self.departure else (1, 1, 1)
        load_kw, pv_kw, wind_kw = (
            factor * float(np.interp(place, np.arange(len(kw)), kw))
            for factor, kw in zip(factors, self.truth.values(), strict=True)
        )
        return load_kw * self.rng.gauss(1, 0.02), {"pv": pv_kw, "wind": wind_kw}

    def _write_files(self, now):
        known = {name: kw[: self._hour(now)] for name, kw in self.metered.items()}
        kw = np.minimum(self.truth["pv"] * 1.05, PEAK_KW)[: self._hour(now) + 72]
        for name in FORECAST_FAULTS.keys() & set(self.faults):
            kw[-72:] = FORECAST_FAULTS[name](kw[-72:])
        return {
            "history": self.site.write_csv("meters.csv", self.first, HOUR, **known),
            "forecast": self.site.write_csv("sun.csv", self.first, HOUR, pv=kw),
        }

    def _wrong(self, name, value):
        """A meter's value under the present faults. The log and the link have the same meter."""
        wrongs = [METER_FAULTS[fault] for fault in self.faults if fault in METER_FAULTS]
        wrongs += [("soc", CHARGE_FAULTS[fault]) for fault in self.faults if fault in CHARGE_FAULTS]
        for wrong in (wrong for of, wrong in wrongs if of == name):
            value = wrong(value, self.first_values.setdefault(name, value))
        return value

    def _meddle(self, signals):
        keys = {"load": "load_kw", "pv": "pv.power_kw", "wind": "wind.power_kw"}
        for name, key in (keys | {"soc": "battery.soc"}).items():
            signals[key] = self._wrong(name, signals[key])
        if "unit stops" in self.faults:
            signals |= {key: True for key in signals if key.endswith(".available")}
        if "silence" in self.faults:
            signals.clear()

    def run(self):
        data_faults = [*METER_FAULTS, *FORECAST_FAULTS, *CHARGE_FAULTS, *LINK_FAULTS]
        if self.wiring == "no meter on engines or battery":
            data_faults = [fault for fault in data_faults if fault not in NEEDS_A_SECOND_METER]
        decks = [self._dealt(kinds) for kinds in (DEPARTURES, data_faults)]
        decks.append(self._dealt([*MACHINE_FAULTS, *[None] * len(MACHINE_FAULTS)]))
        while self.loop.now < START + self.days * DAY:
            self._live(self.rng.randint(30, 180))
            self.departure, *self.faults = (kind for kind in map(next, decks) if kind)
            self.injected.update([self.departure, *self.faults])
            self.label, self.began = ", ".join([self.departure, *self.faults]), self.loop.now
            with self._failing():
                self._live(self.rng.randint(40, 240))
            self.departure, self.faults, self.first_values = None, [], {}
            self.label = f"after {self.label}"

    def _dealt(self, kinds):
        """Each kind comes before any comes twice."""
        while True:
            yield from self.rng.sample(list(kinds), len(kinds))

    @contextmanager
    def _failing(self):
        loop, record = self.loop, self.site.state_dir.record_path
        with ExitStack() as mend:
            mend.callback(loop.plant.command, "repair")
            if {"unit stops", "unit unavailable"} & set(self.faults):
                loop.plant.command(f"trip {min(loop.plant.step.running, default='dg-1')}")
            if "battery trips" in self.faults:
                loop.plant.command("trip battery")
            if "disk full" in self.faults:
                limits = resource.getrlimit(resource.RLIMIT_FSIZE)
                mend.callback(resource.setrlimit, resource.RLIMIT_FSIZE, limits)
                resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
            if "record overwritten" in self.faults:
                backup = shutil.copy(record, record.with_suffix(".backup"))
                mend.callback(shutil.copy, backup, record)
                record.write_bytes(b"\x07" * record.stat().st_size)
            if "clock steps back" in self.faults:
                loop.now -= self.rng.randint(1, 90) * MINUTE
            if "restart" in self.faults:
                loop.restart()
            yield

    def _live(self, minutes):
        loop = self.loop
        for _ in range(minutes):
            hour = self._hour(loop.now)
            # Whatever has changed in the minute is a few seconds old at the first look.
            served = [loop.sense(MINUTE - 5 * SECOND), loop.plan()]
            self._judge(served)
            if self._hour(loop.now + MINUTE) != hour:
                self._log_hour(hour)
            if not all(setpoint and setpoint["status"] == "ok" for setpoint in served):
                loop.sense(5 * SECOND)
            else:
                loop.now += 5 * SECOND

    def _log_hour(self, hour):
        load_kw, available_kw = self._weather(self.first + (hour + 0.5) * HOUR)
        for name, kw in {"load": load_kw, **available_kw}.items():
            self.metered[name][hour] = round(self._wrong(name, kw), 2)
        if not {"file stops", "disk full"} & set(self.faults):
            self._write_files(self.first + (hour + 1) * HOUR)

    def _judge(self, served):
        last = served[-1]
        self.minutes[last["status"] if last else "no plan"] += 1
        if last and last["status"] != "ok" and not self.faults:
            self.causes[last["warnings"][0][:60]] += 1
        if last is None and not {"disk full", "record overwritten"} & set(self.faults):
            self.minutes[f"no plan with a sound record ({self.label})"] += 1
        sound = [setpoint for setpoint in served if setpoint and setpoint["status"] == "ok"]
        for fault in {fault for setpoint in sound for fault in self._impossible(setpoint)}:
            self.minutes[f"ok, but {fault}"] += 1
            self.minutes[f"  {fault} ({self.label})"] += 1

    def _impossible(self, setpoint):
        loop = self.loop
        if loop.would_shed_kw(setpoint):
            yield "load would be shed"
        # A unit that says nothing of its trip shows it only once it has failed to start.
        if set(loop.plant.tripped) & set(setpoint["running"]) and "unit stops" not in self.faults:
            yield "a tripped unit runs"
        hour = self._hour(loop.now)
        is_dark = not self.truth["pv"][hour - 1 : hour + 2].any()
        if setpoint["pv_kw"] > (0.01 * PEAK_KW if is_dark else PEAK_KW):
            yield "PV is in the dark or above its rating"


def soak_with_bad_data(days, seed):
    """Print the findings for each wiring. True if nothing impossible was ever `ok`."""
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger("critical"))
    passed = True
    for number, wiring in enumerate(WIRING):
        with tempfile.TemporaryDirectory() as folder:
            soak = DataSoak(folder, days, len(WIRING) * seed + number, wiring)
            soak.run()
        minutes = soak.minutes
        minutes.setdefault("ok, but load would be shed", 0)
        print(
            f"{wiring}: {len(soak.loop.plans)} plans, {soak.injected.total()} faults and departures"
        )
        print(*(f"  minutes {what}: {count}" for what, count in minutes.items()), sep="\n")
        print(f"  of the degraded, {soak.causes.total()} came between faults, as after:")
        print(*(f"    {n} {cause}" for cause, n in soak.causes.most_common(5)), sep="\n")
        sys.stdout.flush()
        wrong = ("ok, but", "no plan with")
        passed = passed and not any(n for what, n in minutes.items() if what.startswith(wrong))
    return passed
