"""Whatever happens in whatever order, what is served is possible and the state is true."""

import random
from contextlib import suppress
from datetime import date
from itertools import pairwise

import pytest
from pytest import approx

from scheduler.core.errors import InputError
from scheduler.core.timegrid import FAR_FUTURE, FAR_PAST, HOUR
from scheduler.planning.operator_actions import clear_window, end_window
from tests.daemon.driven import MINUTE, MORNING, SECOND, Driven
from tests.sites import SMALL, utc

(ENGINE,) = SMALL["generators"]
UNITS = ("dg-1", "dg-2", "dg-3")


class Operator:
    """Each action is followed by a tick, and then by every check."""

    def __init__(self, site, seed):
        columns = site.write_csv("m.csv", utc("2026-02-20"), HOUR, load=[60, 90, 75] * 8 * 30)
        site.change(pv=None, history=columns | {"pv": None}, reserve={"confidence": 0})
        self.site, self.rng, self.driven = site, random.Random(seed), Driven(site)
        self.true_soc = None
        self.lived = []

    def act(self):
        actions = [self.wait, self.wait, self.correct, self.book, self.unbook, self.edit]
        actions += [self.measure, self.trip, self.driven.restart, self.plan_by_hand]
        self.true_soc, action = None, self.rng.choice(actions)
        self.driven.now += self.rng.choice([SECOND, 7 * SECOND, 5 * MINUTE])
        with suppress(InputError):
            action()
        self.check_nothing_out_is_served()
        for _ in range(2):
            self.driven.daemon.tick()
        return action.__name__

    def wait(self):
        later = self.driven.now + self.rng.choice([20 * MINUTE, HOUR, 4 * HOUR])
        self.driven.now = self.rng.choice([later, later.replace(minute=0, second=0) + HOUR])

    def correct(self):
        soc, ago = round(self.rng.uniform(0.2, 0.9), 2), self.rng.choice([0, 0, 90]) * MINUTE
        units = {name: {"running": self.rng.random() < 0.5} for name in UNITS}
        self.driven.samples.clear()
        self.driven.correct({"battery": {"soc": soc}} | units, self.driven.now - ago)
        self.true_soc = None if ago else soc

    def book(self):
        target = self.rng.choice([*UNITS, "battery"])
        kind = self.rng.choice(["out", "out", "derated" if target == "battery" else "must-run"])
        start = self.driven.now + self.rng.choice([-50, 0, 0, 130]) * MINUTE
        end = self.rng.choice([FAR_FUTURE, start + 3 * HOUR])
        self.driven.book(target, kind, start, end, 30.0 * (kind == "derated"))

    def unbook(self):
        now = self.driven.now
        with self.driven.record() as record:
            for booking in record.windows.in_force(now)[:2]:
                if self.rng.random() < 0.5:
                    end_window(record, booking, now, now)
                else:
                    clear_window(record, booking.id, now)

    def edit(self):
        self.site.change(
            battery={"soc_min": self.rng.choice([0, 0.2])},
            plan={
                "step_minutes": self.rng.choice([60, 30]),
                "replan_hours": self.rng.choice([0, 3]),
            },
            generators=[ENGINE | {"min_up_hours": self.rng.choice([0, 2])}],
        )

    def measure(self):
        expected = self.driven.status()["state"]["soc"]
        self.true_soc = expected + (0.3 if expected < 0.5 else -0.3)
        self.driven.samples.clear()
        self.driven.report({"battery": {"soc": self.true_soc}}, 2 * SECOND, tick=False)

    def trip(self):
        self.driven.report({self.rng.choice(UNITS): {"available": self.rng.random() < 0.5}})

    def plan_by_hand(self):
        today = self.driven.now.date()
        self.site.plan_at(self.driven.now, self.rng.choice(["now", None, today, date(2026, 3, 8)]))

    def check_nothing_out_is_served(self):
        setpoint, status = self.driven.setpoint(), self.driven.status()
        for window in status["windows"] if setpoint else ():
            if window["kind"] == "out" and window["from"] <= status["time"]:
                name = window["target"]
                assert name not in setpoint["running"]
                assert not status["state"]["units"].get(name, {}).get("running")
                assert name != "battery" or setpoint["battery_kw"] == 0

    def check(self):
        driven, now = self.driven, self.driven.now
        self.check_nothing_out_is_served()
        assert driven.daemon.errors.keys() <= {"telemetry"}
        assert not driven.setpoint()["stale"]
        state = driven.status()["state"]
        assert self.true_soc is None or state["soc"] == approx(self.true_soc, abs=1e-3)
        hours_lived = (now - MORNING) / HOUR + 72  # and the past day that may have been planned
        assert all(0 <= unit["running_hours"] <= hours_lived for unit in state["units"].values())
        with driven.record() as record:
            parts = record.plans.active(FAR_PAST, FAR_FUTURE)
            coming = record.plans.active(now, FAR_FUTURE)
            assert not record.made_with_other_settings(now)
        steps = [step for part in parts for step in part.steps]
        assert all(a.start < a.end <= b.start for a, b in pairwise(steps))
        assert not any(part.stale for part in coming)
        for a, b in pairwise(coming):
            soc = a.run.state_at(a.until)["battery"].soc
            measured = b.run.origin.soc == "measured"
            assert a.until == b.run.start
            assert measured or b.run.problem.state["battery"].soc == approx(soc, abs=1e-3)
        lived = [(s.start, s.running) for s in steps if MORNING <= s.start < now]
        assert lived[: len(self.lived)] == self.lived, "the past was rewritten"
        self.lived = lived
        with driven.record() as record:
            newest = record.plans.newest_id()
            driven.daemon.tick()
            assert record.plans.newest_id() == newest, "it plans again with no cause"


@pytest.mark.parametrize("seed", range(4))
def test_corrections_windows_edits_telemetry_restarts_and_plans_in_any_order(site, seed):
    operator, done = Operator(site, seed), []
    for _ in range(30):
        done.append(operator.act())
        try:
            operator.check()
        except AssertionError as failure:
            raise AssertionError(f"after {done}") from failure
