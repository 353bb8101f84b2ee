"""Real load and wind, reading by reading, through the daemon's triggers.

The simulated plant follows the setpoints, and has every meter. With `--as-logged`, it is a trial
instead, and Chevak's own meters are read: its engines, its blackout and the boiler that it hides.
"""

import argparse
import csv
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
import structlog

sys.path.insert(0, str(Path(__file__).parents[1]))

from scheduler.core.timegrid import DAY, FAR_FUTURE, FAR_PAST, day_start
from scheduler.daemon.jobs import Daemon
from scheduler.record.state_dir import StateDir
from scheduler.settings.loading import load_settings
from scheduler.settings.quantities import quantities
from scheduler.sources.feeds import LiveFeeds, Request
from tests.daemon.closed_loop import MINUTE, SECOND, ClosedLoop

BRIEF = 30 * MINUTE
WHILE_DEGRADED = 10 * SECOND
CHEVAK_COLUMNS = {"load_kw": 2, "wind.power_kw": 6} | {
    f"g{n}-1.power_kw": 38 + n for n in (1, 2, 3)
}


class PastFeeds(LiveFeeds):
    """The files as they stood at the time."""

    def read(self, request):
        reading = super().read(request)
        return replace(reading, series=reading.series.before(request.now))


class PastDaemon(Daemon):
    def _series(self, settings):
        if not isinstance(self._live_feeds, PastFeeds):
            self._live_feeds = PastFeeds(settings, self.state_dir.cache, keeps_copies=False)
        return self._live_feeds


def weather_of(site):
    """The histories' own values, each held until the next."""
    now, series = datetime.now(UTC), {}
    for name, quantity in quantities(site.settings).items():
        request = Request(f"history.{name}", quantity.history, FAR_PAST, now, now)
        series[name] = site.feeds(keeps_copies=False).read(request).series

    def at(moment):
        kw = {}
        for name, own in series.items():
            recent = own.kw[: (moment - own.start) // own.step + 1][-1000:]
            kw[name] = max(0.0, float(recent[np.isfinite(recent)][-1]))
        return kw.pop("load"), kw

    return at


def chevak_log(path, zone):
    """The rows' times, and each meter's values."""
    with path.open() as file:
        rows = [row for row in csv.reader(file) if len(row) > 42 and row[0] != "DATE"]
    stamps = (datetime.strptime(f"{r[0]} {r[1]}", "%m-%d-%Y %H:%M:%S") for r in rows)  # noqa: DTZ007
    seconds = np.array([stamp.replace(tzinfo=zone).timestamp() for stamp in stamps])
    return seconds, {key: [float(row[k]) for row in rows] for key, k in CHEVAK_COLUMNS.items()}


def chevak_loop(site, start, as_logged):
    seconds, kw = chevak_log(site.settings.history.load.path, site.settings.site.zone)

    def row(moment):
        index = np.searchsorted(seconds, moment.timestamp(), "right") - 1
        return {key: values[index] for key, values in kw.items()}

    def weather(moment):
        return row(moment)["load_kw"], {"wind": max(0.0, row(moment)["wind.power_kw"])}

    wired = CHEVAK_COLUMNS.__contains__ if as_logged else lambda key: True
    loop = ClosedLoop(site, weather, start, wired, PastDaemon)
    if as_logged:
        loop.meddle = lambda signals: signals.update(row(loop.now))
    return loop


def run(loop, end, every):
    """Seconds by status, and what ran at each tick. A plan takes as long as it really does."""
    seconds, ran, causes, due = Counter(), [], Counter(), loop.now
    while loop.now < end:
        was_degraded = (loop.sense(max(due - loop.now, SECOND)) or {}).get("status") != "ok"
        began, plans = time.monotonic(), len(loop.plans)
        setpoint = loop.plan()
        if was_degraded and len(loop.plans) > plans:
            seconds["degraded"] += 1 + time.monotonic() - began
        is_ok = setpoint and setpoint["status"] == "ok"
        next_reading = loop.now + every - (loop.now - FAR_PAST) % every
        due = next_reading if is_ok else min(loop.now + WHILE_DEGRADED, next_reading)
        length = (due - loop.now).total_seconds()
        if not is_ok:
            seconds["degraded" if setpoint else "no plan"] += length
            causes[setpoint["warnings"][0][:34] if setpoint else "no plan"] += length
        elif loop.would_shed_kw(setpoint):
            seconds["ok, but short"] += length
        ran.append((loop.now, loop.plant.step.running))
    return seconds, ran, causes


def brief_spells(ran, units):
    """All starts, the runs that were brief, and the rests."""
    starts, brief = 0, Counter()
    for unit in units:
        states = [(unit in running, at) for at, running in ran]
        spells = [next(rows) for _, rows in groupby(states, lambda state: state[0])]
        starts += sum(on for on, _ in spells[1:])
        for (on, since), (_, until) in pairwise(spells[1:]):
            brief[on] += until - since < BRIEF
    return starts, brief[True], brief[False]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", type=Path)
    parser.add_argument("first", type=date.fromisoformat)
    parser.add_argument("days", type=int)
    parser.add_argument("--as-logged", action="store_true")
    args = parser.parse_args()
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger("error"))
    trial = lambda tree: tree.setdefault("plan", {}).update(advisory=args.as_logged)  # noqa: E731
    settings = load_settings(args.config, trial)
    start = day_start(args.first, settings.site.zone)
    with tempfile.TemporaryDirectory() as folder:
        site = StateDir(Path(folder), settings)
        if settings.site.name == "chevak":
            loop, every = chevak_loop(site, start, args.as_logged), MINUTE
        else:
            loop = ClosedLoop(site, weather_of(site), start, daemon_type=PastDaemon)
            every = timedelta(minutes=5)
        seconds, ran, causes = run(loop, start + args.days * DAY, every)
        with site.reading() as record:
            reasons = Counter(r.reason for r in record.plans.starting_between(FAR_PAST, FAR_FUTURE))
    whole = args.days * DAY.total_seconds()
    print(f"{len(loop.plans) / args.days:.1f} plans a day")
    print(*(f"  {n / args.days:5.1f} {reason}" for reason, n in reasons.most_common()), sep="\n")
    for status in ("degraded", "no plan", "ok, but short"):
        print(f"{status}: {seconds[status] / whole:.2%} of the time")
    print(*(f"  {n / whole:6.2%} {cause}" for cause, n in causes.most_common(6)), sep="\n")
    if not args.as_logged:
        starts, runs, rests = brief_spells(ran, loop.assets.units)
        print(f"{starts} starts; {runs} runs and {rests} rests of under half an hour")


if __name__ == "__main__":
    main()
