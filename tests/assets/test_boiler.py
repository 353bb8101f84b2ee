"""A 50 kW boiler whose heat is worth 0.3 a kWh, beside an engine whose kWh costs 1."""

from dataclasses import replace

import pytest
from pytest import approx

from scheduler.assets.boiler.physics import BoilerState
from scheduler.core.timegrid import HOUR
from scheduler.optimise.audit import faults
from scheduler.plant.schedule import Schedule
from scheduler.plant.unit import UnitState
from scheduler.simulation.driver import by_plans, by_rule, drive
from scheduler.simulation.plant import Actual, SimulatedPlant
from scheduler.simulation.rules import Rule
from tests.daemon.closed_loop import MINUTE, ClosedLoop
from tests.plants import (
    START,
    boiler,
    column,
    group,
    ideal_battery,
    plant_with,
    problem,
    running,
    solved,
    steps_of,
    window,
)
from tests.sites import utc

ENGINES = [group(count=2, min_kw=20, per_hour=5)]


def day_with(heater, load, **more):
    return problem(plant_with(ENGINES, heater), load, **more)


def test_it_takes_what_would_be_curtailed_and_no_diesel():
    plan = solved(day_with(boiler(), [60] * 3, pv=[0, 70, 200]))
    assert column(plan, "boiler_kw") == [0, 30, 50]
    assert column(plan, "diesel_kw") == [60, 20, 20]
    assert column(plan, "curtailed_kw") == [0, 0, 110]
    assert (plan.cost["heat"], plan.cost.total) == approx((-24, 100 + 15 - 24))


@pytest.mark.parametrize(
    ("value", "boiler_kw", "units"),
    [
        (0.9, 0, 1),
        (1.05, 10, 1),  # it pays for fuel, but the other 40 kW would gain 2 on a second engine's 5
        (1.2, 50, 2),
    ],
)
def test_an_engine_runs_for_it_only_where_that_pays(value, boiler_kw, units):
    (step,) = solved(day_with(boiler(value=value), [90])).steps
    assert (step.total("boiler_kw"), len(step.running)) == (approx(boiler_kw), units)


@pytest.mark.parametrize(("value", "stored_kw"), [(0.3, 30), (1.5, 0)])
def test_the_battery_comes_first_while_its_charge_is_worth_more(value, stored_kw):
    store = ideal_battery(grid_forming=False)
    small = [group(min_kw=20, max_kw=20), group("dear", per_kwh=1.4)]
    day = problem(plant_with(small, [store, boiler(30, value)]), [20, 50], pv=[30, 0], soc=0)
    first = solved(replace(day, windows=(window("dear-1", "out", 0, 1),))).steps[0]
    assert (-first.total("battery_kw"), first.total("boiler_kw")) == approx(
        (stored_kw, 30 - stored_kw)
    )


def test_it_keeps_to_the_local_month_s_demand_its_minimum_and_its_windows():
    demand_kw = (50,) * 4 + (35, 25) + (50,) * 6
    heater = replace(boiler(min_kw=15, demand_kw=demand_kw), timezone="Atlantic/Cape_Verde")
    windows = [window("boiler", "derated", 3, 4, 18), window("boiler", "derated", 4, 5, 10)]
    plan = solved(day_with(heater, [60] * 5, pv=[99, 99, 42, 99, 99], windows=windows))
    assert column(plan, "boiler_kw") == [35, 25, 0, 18, 0]  # May lasts an hour longer there


@pytest.mark.parametrize(("sheddable", "units"), [(True, 1), (False, 2)])
def test_it_is_upward_reserve_only_if_it_is_sheddable(sheddable, units):
    plan = solved(day_with(boiler(sheddable=sheddable), [60], pv=200, up=120))
    assert len(plan.steps[0].running) == units


@pytest.mark.parametrize(("sheddable", "diesel_kw"), [(True, 20), (False, 45)])
def test_it_is_downward_reserve_only_if_it_is_sheddable(sheddable, diesel_kw):
    plan = solved(day_with(boiler(sheddable=sheddable), [60], pv=50, down=25))
    assert column(plan, "diesel_kw") == [diesel_kw]


def test_for_an_hour_it_is_reserve_for_no_more_than_its_meter_read():
    state = {"boiler": BoilerState(True, measured_kw=10)}
    plan = solved(day_with(boiler(sheddable=True), [60] * 2, pv=200, up=120, units=state))
    assert [len(each) for each in running(plan)] == [2, 1]
    assert plan.steps[0].up.held_kw == approx(2 * 80 + 10)


@pytest.mark.parametrize("kw", [10, 45])
def test_the_audit_finds_a_power_outside_its_range(kw):
    day = day_with(boiler(min_kw=15, demand_kw=(40,) * 12), [30])
    steps = steps_of(day, {"dg-1": 30 + kw, "boiler": kw})
    assert list(faults(day, Schedule(steps, 0))) == [(0, f"boiler is at {kw} kW, outside 15 to 40")]


def test_the_audit_finds_reserve_that_an_open_thermostat_does_not_give():
    day = day_with(boiler(sheddable=True), [30])
    steps = steps_of(day, {"dg-1": 70, "boiler": 40})
    read = replace(day, state=day.state | {"boiler": BoilerState(True, measured_kw=0)})
    assert list(faults(read, Schedule(steps, 0))) == [(0, "the upward reserve held is misstated")]


@pytest.mark.parametrize("by", ["plan", "rule"])
@pytest.mark.parametrize(
    ("pv_kw", "expected"),
    [(70, (20, 30, 0)), (58, (20, 18, 0)), (45, (20, 0, 5)), (10, (50, 0, 0)), (100, (20, 50, 10))],
)
def test_the_controller_moves_it_before_it_burns_or_curtails(by, pv_kw, expected):
    day = day_with(boiler(min_kw=15), [60], pv=70, units={"dg-1": UnitState(True)})
    policy = by_plans(solved(day).steps) if by == "plan" else by_rule(Rule(), [day])
    actual = Actual(START, START + HOUR, 60, {"pv": pv_kw})
    ((step,),) = drive(SimulatedPlant(day.plant, day.state), policy, [[actual]])
    assert [step.total(kw) for kw in ("diesel_kw", "boiler_kw", "curtailed_kw")] == approx(expected)
    assert step.load_kw == 60


def test_it_is_held_at_its_minimum_rather_than_leave_an_engine_a_surplus():
    day = day_with(boiler(min_kw=15), [5])
    actual = Actual(START, START + HOUR, 8, {"pv": 0})
    ((step,),) = drive(
        SimulatedPlant(day.plant, day.state), by_plans(solved(day).steps), [[actual]]
    )
    assert (step.total("boiler_kw"), step.unit_kw, step.surplus_kw) == approx((15, 23, 0))


BOILER = {"name": "school", "max_kw": 60, "value_per_kwh": 0.05, "sheddable": True}


def test_from_a_site_file_it_reaches_influxdb_the_terminal_and_the_page(site, influx, tmp_path):
    site.change(
        pv={"peak_kw": 600},
        battery=None,
        influxdb=influx.settings,
        boilers=[BOILER | {"demand_kw": 15, "sheddable": False}],
    )
    plan = site.plan("2017-06-15")
    assert max(step["boiler_kw"] for step in plan["steps"]) == approx(15)
    assert plan["cost"]["heat"] == approx(-0.05 * plan["totals"]["boiler_kwh"])
    assert influx.rows("SELECT max(boiler_kw) FROM schedule")[0]["max"] == approx(15)
    assert "Boiler" in site.run("show", "--date", "2017-06-15").out
    site.run("report", "--date", "2017-06-15", "--output", tmp_path / "plan.html")
    assert "Start school" in (tmp_path / "plan.html").read_text(encoding="utf-8")


def test_its_registers_are_followed_and_its_meter_limits_its_reserve(site):
    site.change(pv={"peak_kw": 600}, battery=None, boilers=[BOILER], plan={"replan_hours": 1})
    loop = ClosedLoop(site.state_dir, lambda _: (100, {"pv": 300}), utc("2026-06-15T10:40"))
    served = loop.live(10 * MINUTE)[-1]
    assert loop.registers["school.power_kw"] == approx(served["boiler_kw"]) != 0
    assert loop.plant.step.total("boiler_kw") > 20
    assert (served["status"], served["measured"]["load_kw"]) == ("ok", approx(100, rel=0.03))

    def thermostat_opens(signals):
        signals["pv.power_kw"] -= signals["school.power_kw"]
        signals["school.power_kw"] = 0

    loop.meddle = thermostat_opens
    served = loop.live(15 * MINUTE)[-1]
    headroom_kw = 100 * len(served["running"]) - served["diesel_kw"]
    assert (served["status"], served["reserve_up_kw"]) == ("ok", approx(headroom_kw))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"demand_kw": [5, 6, 7]}, "has 3 figures"),
        ({"min_kw": 70}, "min_kw is above max_kw"),
        ({"min_kw": 30, "demand_kw": 20}, "could never run"),
    ],
)
def test_a_mistake_in_its_table_is_named(site, keys, words):
    result = site.change(boilers=[BOILER | keys]).run("check")
    assert (result.code, words in result.err) == (2, True)


@pytest.mark.parametrize("by", ["plan", "rule"])
@pytest.mark.parametrize(("load_kw", "expected"), [(30, (80, 50)), (48, (98, 50)), (70, (100, 30))])
def test_one_that_pays_for_diesel_gives_way_only_to_spare_a_start(by, load_kw, expected):
    day = day_with(boiler(value=1.2, pays_for_diesel=True), [40], units={"dg-1": UnitState(True)})
    policy = by_plans(solved(day).steps) if by == "plan" else by_rule(Rule(), [day])
    actual = Actual(START, START + HOUR, load_kw, {"pv": 0})
    ((step,),) = drive(SimulatedPlant(day.plant, day.state), policy, [[actual]])
    assert (step.unit_kw, step.total("boiler_kw")) == approx(expected)


@pytest.mark.parametrize("sheddable", [True, False])
@pytest.mark.parametrize("reserve", [{"down": 25, "pv": 90}, {"up": 120, "pv": 200}])
def test_a_rule_counts_it_as_reserve_just_as_a_plan_does(sheddable, reserve):
    day = day_with(boiler(sheddable=sheddable), [60], **reserve)
    ruled, (planned,) = Rule().orders(day), solved(day).steps
    for name in ("diesel_kw", "boiler_kw"):
        assert ruled.total(name) == approx(planned.total(name))


def test_review_and_what_if_show_its_heat(site):
    site.change(battery=None, boilers=[BOILER | {"value_per_kwh": 0.9, "max_kw": 10}])
    assert "which pays for diesel" in site.run("check").out
    heat = site.plan("2017-06-15")["cost"]["heat"]
    assert heat == approx(-0.9 * 240, rel=0.15)
    days = "--from", "2017-06-15", "--to", "2017-06-15"
    assert site.json("review", *days)["planned"]["heat_cost"] == approx(heat)
    assert "Heat cost" in site.run("review", *days).out
    asked = "what-if", "--date", "2017-06-15", "--out", "school"
    assert site.json(*asked)["difference"]["heat_cost"] == approx(-heat)
    assert "Heat cost" in site.run(*asked).out
