"""`plan.advisory`: nobody follows the plan, and the operators run dg-3."""

import pytest
from pytest import approx

from scheduler.core.timegrid import HOUR
from tests.daemon.driven import MINUTE, Driven
from tests.daemon.test_reacting import running
from tests.sites import SMALL, utc

(ENGINE,) = SMALL["generators"]


@pytest.fixture
def trial(site):
    """The plans want dg-1, which burns less than the others."""
    columns = site.write_csv("m.csv", utc("2026-02-01"), HOUR, load=[80, 80.1] * 12 * 45)
    engines = [
        ENGINE | {"count": 1},
        ENGINE | {"name": "old", "cost_per_kwh": 1, "initially_on": 0},
    ]
    site.change(pv=None, history=columns | {"pv": None}, reserve={"confidence": 0})
    return site.change(plan={"advisory": True, "replan_hours": 1}, generators=engines)


def on_line(*names):
    units = ("dg-1", "old-1", "old-2", "old-3")
    signals = {name: {"running": name in names, "power_kw": 80 * (name in names)} for name in units}
    return signals | {"load": {"power_kw": 80}, "battery": {"soc": 0.5, "power_kw": 0}}


def totals(driven):
    units = driven.status()["state"]["units"]
    return {n: (u["running_hours"], u["starts"]) for n, u in units.items() if u["running_hours"]}


def test_no_unit_is_booked_out_and_hours_and_starts_are_the_meters(trial):
    driven = Driven(trial)
    driven.report(on_line("old-3"))
    for minutes, name in ((120, "old-3"), (60, "old-1"), (30, "old-3")):
        driven.report(on_line(name), 0 * MINUTE)
        for _ in range(minutes // 5):
            driven.report(on_line(name), 5 * MINUTE)
            setpoint = driven.setpoint()
            assert (setpoint["status"], setpoint["advisory"]) == ("ok", True)
            assert not any(unit.startswith("old") for unit in setpoint["running"])
    status = driven.status()
    assert (status["windows"], status["advisory"]) == ([], True)
    assert totals(driven) == {
        "old-1": approx((1, 1), abs=0.01),
        "old-3": approx((2.5, 1), abs=0.01),
    }
    assert status["state"]["full_cycles"] == 0

    trial.change(plan={"advisory": False})
    driven.restart()
    assert totals(driven)["old-3"] == approx((2.5, 1), abs=0.01)


def test_with_no_meter_nothing_is_counted(trial):
    driven = Driven(trial)
    for _ in range(5):
        driven.at(driven.now + HOUR)
    assert totals(driven) == {}


def test_a_unit_that_says_that_it_is_out_is_still_booked_out(trial):
    driven = Driven(trial.change(generators=[ENGINE]))
    driven.report(running("dg-3") | {"dg-1": {"available": 0}})
    assert [window["target"] for window in driven.status()["windows"]] == ["dg-1"]
