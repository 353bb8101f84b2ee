from datetime import date

import numpy as np
import pytest
from pytest import approx

from scheduler.core.timegrid import HOUR
from scheduler.integrations.feeds import LiveFeeds
from scheduler.plant.equipment import Plant
from scheduler.plant.generators import UnitState
from scheduler.studies.backtest.expectations import Expectations
from scheduler.studies.backtest.period import Period, load_period
from scheduler.studies.backtest.plant import Orders, SimulatedPlant
from scheduler.studies.backtest.policies import POLICIES, run_policy
from scheduler.studies.backtest.rules import run_rule
from tests.plants import battery, column, group, ideal_battery, problem
from tests.sites import Site, utc

ENGINES = (group(count=2, min_kw=40, start_cost=1),)


def simulated(plant, load, pv=0, soc=0.5):
    day = problem(plant, load, pv, soc=soc, units={"dg-1": UnitState(True)})
    load_kw, pv_kw = np.array(day.load_kw), np.array(day.pv_kw)
    return SimulatedPlant(plant, day.state, Period(None, day.grid, load_kw, pv_kw, None, {}, ()))


@pytest.mark.parametrize(
    ("load", "pv", "diesel", "battery_kw", "curtailed", "unserved", "unplanned"),
    [
        (90, 30, 60, 0, 0, 0, 0),  # as planned
        (125, 30, 95, 0, 0, 0, 0),  # the diesel's headroom comes first
        (140, 30, 100, 10, 0, 0, 0),  # then the battery
        (170, 30, 140, 0, 0, 0, 1),  # then a start
        (300, 30, 200, 20, 0, 50, 1),  # and shedding last
        (90, 60, 40, -10, 0, 0, 0),  # more sun lowers the diesel, then charges
        (90, 99, 40, -20, 29, 0, 0),  # and is curtailed last
    ],
)
def test_the_plant_s_rule(load, pv, diesel, battery_kw, curtailed, unserved, unplanned):
    plant = simulated(Plant(ENGINES, ideal_battery(20)), [load], pv)
    plant.run(Orders({"dg": 1}, 60.0, 0.0, np.inf, 0.0, 0.0))
    told = plant.steps[0].setpoints
    assert (told.diesel_kw, told.battery_kw) == approx((diesel, battery_kw))
    assert (told.curtailed_kw, told.unserved_kw) == approx((curtailed, unserved))
    assert plant.unplanned_starts == unplanned


def test_the_battery_stops_at_its_floor_with_its_true_losses():
    plant = simulated(Plant(ENGINES, battery()), [90], soc=0.1)
    plant.run(Orders({"dg": 1}, 60.0, 50.0, np.inf, 0.0, 0.0))
    (step,) = plant.steps
    assert step.setpoints.battery_kw + step.battery_loss_kw == approx(20)


def test_a_unit_started_in_need_keeps_its_minimum_time():
    plant = simulated(Plant((group(count=2, min_up_hours=2),)), [150, 50, 50])
    for _ in range(3):
        plant.run(Orders({"dg": 1}, 60.0, 0.0, np.inf, 0.0, 0.0))
    assert [list(step.setpoints.running_kw) for step in plant.steps][1] == ["dg-2"]


def ruled(load, pv=0, up=0, down=0, soc=0.5, cycle_charging=False):
    plant = simulated(Plant(ENGINES, ideal_battery()), load, pv, soc)
    zeros = np.zeros(len(load))
    run_rule(
        plant, Expectations(zeros, zeros, zeros + up, zeros + down), cycle_charging=cycle_charging
    )
    return plant


def test_load_following_spends_the_battery_and_then_only_meets_the_load():
    assert column(ruled([50, 50, 50, 50]), "diesel_kw") == [0, 0, 50, 50]


def test_cycle_charging_runs_at_full_load_until_the_battery_is_charged():
    assert column(ruled([50] * 6, soc=0.0, cycle_charging=True), "diesel_kw") == [100] * 4 + [0, 0]


@pytest.mark.parametrize("cycle_charging", [False, True])
def test_the_rules_hold_the_reserve(cycle_charging):
    sun = [0, 0, 120, 160, 160, 160, 40, 0]
    for step in ruled([70] * 8, sun, up=45, down=25, cycle_charging=cycle_charging).steps:
        assert (step.up.held_kw >= 44.99, step.down.held_kw >= 24.99) == (True, True)


def noisy_site(folder, future_factor=1, **tables):
    rng, hours = np.random.default_rng(3), np.arange(40 * 24)
    sun = np.clip(110 - 4 * (hours % 24 - 11) ** 2, 0, None) * rng.uniform(0.3, 1, len(hours))
    load = rng.uniform(70, 130, len(hours)) * np.where(hours >= 35 * 24 + 12, future_factor, 1)
    site = Site(folder, **tables)
    return site.change(history=site.write_csv("m.csv", utc("2017-05-01"), HOUR, load=load, pv=sun))


def one_day(site):
    feeds, day = (
        LiveFeeds(site.settings, site.state_dir.cache, keeps_copies=False),
        date(2017, 6, 5),
    )
    return load_period(site.settings, feeds, day, day, utc("2020-01-01"))


def test_the_scheduler_sees_only_what_was_known_at_the_time(tmp_path):
    plan = {"replan_hours": 2, "lookahead_hours": 6}
    as_it_was, altered = (
        run_policy("scheduler", one_day(noisy_site(tmp_path / str(factor), factor, plan=plan)))
        for factor in (1, 2)
    )
    assert as_it_was.steps[:14] == altered.steps[:14]
    assert as_it_was.expectations.load_kw[14] == altered.expectations.load_kw[14]
    assert as_it_was.expectations.load_kw[16] != altered.expectations.load_kw[16]


def test_with_perfect_forecasts_the_plant_does_just_what_was_planned(tmp_path):
    site = noisy_site(tmp_path, reserve={"method": "ramp"})
    site.change(forecast=site.tables["history"])
    lived, planned = run_policy("scheduler", one_day(site)), site.plan("2017-06-05")
    assert sum(step.cost.total for step in lived.steps) == approx(
        planned["cost"]["total"], rel=1e-5
    )
    assert lived.steps[-1].battery.soh == approx(planned["steps"][-1]["soh"])


def test_the_command_compares_every_policy_and_leaves_the_live_state_alone(tmp_path, browser):
    site, report = noisy_site(tmp_path), tmp_path / "report.html"
    result = site.json("backtest", "--from", "2017-06-05", "--to", "2017-06-06", "--output", report)
    costs = {name: figures["cost"] for name, figures in result["policies"].items()}
    assert (tuple(costs), min(costs, key=costs.get)) == (POLICIES, "perfect-foresight")
    assert {figures["load_kwh"] for figures in result["policies"].values()} == {
        result["policies"]["paper"]["load_kwh"]
    }
    assert 10 < result["forecast"]["load_mae_kw"] < 25  # uniform noise of ±30 kW
    assert result["coverage"]["worst_hour_up"] <= result["coverage"]["up"] <= 1
    assert not site.state.exists()
    with browser.open(report) as shown:
        shown.assert_sound()
        assert len(shown.charts) == 3


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["--from", "2017-06-05", "--to", "2017-06-04"], "on or after --from"),
        (["--from", "2017-06-05", "--to", "2017-07-30"], "runs from 2017-05-01 to 2017-06-10"),
        (["--from", "2017-06-05", "--to", "2017-06-05", "--policies", "sheduler"], "Did you mean"),
    ],
)
def test_a_period_or_policy_that_is_not_there_is_refused(tmp_path, args, message):
    outcome = noisy_site(tmp_path).run("backtest", *args)
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err
