"""`reserve.auto_start`. A start takes 5 minutes, so a battery must last 10 in a unit's place."""

from dataclasses import replace
from datetime import timedelta

import pytest
from pytest import approx

from scheduler.plant.asset import ReserveRules
from scheduler.plant.unit import UnitState
from scheduler.settings.plant import plant_of
from tests.plants import column, group, ideal_battery, plant_with, problem, solved, window
from tests.sites import SMALL

(ENGINE,) = SMALL["generators"]
AUTO_START = ReserveRules(bridge_hours=10 / 60)


def sunny_hour(kwh=20, power_kw=100, minutes=5, rules=AUTO_START, **more):
    """The sun just meets the load, and 60 kW of reserve is needed. One unit of 100 kW rests."""
    units = group(min_kw=10, per_hour=5, min_down_hours=1, start_time=timedelta(minutes=minutes))
    plant = plant_with([units], ideal_battery(power_kw, 200), rules)
    return problem(plant, [50], pv=50, up=60, soc=kwh / 200, **more)


def is_held_with_no_engine(day):
    (step,) = solved(day).steps
    return not step.running and step.up.held_kw >= 60 - 1e-6


def test_a_resting_unit_counts_for_what_the_battery_can_bridge():
    (step,) = solved(sunny_hour()).steps
    # 20 kWh give 100 kW for ten minutes; without the unit they are 20 kW for the hour.
    assert (step.running, step.standing_kw, step.up.held_kw) == ((), 100, approx(100))
    assert column(solved(sunny_hour(rules=ReserveRules())), "diesel_kw") == [10]


def test_the_charge_must_outlast_a_failed_start_and_a_second():
    assert is_held_with_no_engine(sunny_hour(kwh=10.1))
    assert not is_held_with_no_engine(sunny_hour(kwh=9.9))


def test_the_battery_must_have_the_power():
    assert is_held_with_no_engine(sunny_hour(power_kw=61))
    assert not is_held_with_no_engine(sunny_hour(power_kw=59))


@pytest.mark.parametrize(
    "day",
    [
        sunny_hour(windows=[window("dg-1", "out", 0, 1)]),
        sunny_hour(units={"dg-1": UnitState(False, 0.5)}),
        replace(sunny_hour(), not_in_auto=("dg-1",)),
        sunny_hour(minutes=6),
        sunny_hour(minutes=0),
    ],
    ids=["out", "still resting", "in manual", "too slow", "no start time"],
)
def test_a_unit_that_could_not_be_started_in_time_does_not_count(day):
    assert solved(day).steps[0].standing_kw == 0
    assert not is_held_with_no_engine(day)


def test_the_floor_keeps_the_charge_for_two_starts():
    assert solved(sunny_hour(kwh=100)).steps[0].policy.soc_floor == approx(10 / 200)


def test_a_plan_says_that_it_counts_on_resting_engines(site):
    site.change(generators=[ENGINE | {"start_minutes": 5}], reserve={"auto_start": True})
    assert max(step["standing_reserve_kw"] for step in site.plan("2026-06-15")["steps"]) >= 100
    assert "keep them in auto" in site.run("show", "--date", "2026-06-15").out


def test_one_slow_unit_does_not_make_the_batteries_keep_charge_for_its_start(site):
    groups = [ENGINE | {"start_minutes": 2}, ENGINE | {"name": "old", "start_minutes": 29}]
    site.change(generators=groups, reserve={"auto_start": True})
    assert plant_of(site.settings).rules.bridge_hours == approx(4 / 60)


def test_it_needs_a_start_time(site):
    outcome = site.change(reserve={"auto_start": True}).run("check")
    assert (outcome.code, "start_minutes above 0" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("tables", "advice"),
    [
        ({}, "set reserve.auto_start = true"),
        ({"reserve": {"auto_start": True}}, None),
        ({"battery": None}, None),
        ({"battery": None, "reserve": {"auto_start": True}}, "no battery can bridge"),
        ({"reserve": {"auto_start": True, "duration_hours": 0.1}}, "no unit starts twice"),
    ],
)
def test_check_says_where_it_would_pay_and_where_it_does_nothing(site, tables, advice):
    site.change(generators=[ENGINE | {"start_minutes": 5}], **tables)
    said = [text for text in site.json("check")["warnings"] if "auto_start" in text]
    assert [advice in text for text in said] == [True] * bool(advice)
