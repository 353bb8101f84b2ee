from datetime import date

import numpy as np
import pytest
from pytest import approx

from scheduler.analysis.backtest.findings import verdict
from scheduler.analysis.backtest.period import load_period
from scheduler.analysis.backtest.policies import POLICIES, run_policy
from scheduler.analysis.savings import SOURCES
from scheduler.core.timegrid import HOUR
from scheduler.sources.feeds import LiveFeeds
from tests.sites import SMALL, Site, utc

SIMULATED = [policy for policy in POLICIES if policy != "as-run"]
BOILER = {"name": "school", "max_kw": 60, "value_per_kwh": 0.05, "sheddable": True}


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
    assert as_it_was.expectations.steps[14].load_kw == altered.expectations.steps[14].load_kw
    assert as_it_was.expectations.steps[16].load_kw != altered.expectations.steps[16].load_kw


def test_with_perfect_forecasts_the_plant_does_just_what_was_planned(tmp_path):
    site = noisy_site(tmp_path, reserve={"method": "ramp"})
    site.change(forecast=site.tables["history"])
    lived, planned = run_policy("scheduler", one_day(site)), site.plan("2017-06-05")
    assert sum(step.cost.total for step in lived.steps) == approx(
        planned["cost"]["total"], rel=1e-5
    )
    assert lived.steps[-1].total("soh") == approx(planned["steps"][-1]["soh"])


def test_the_command_compares_every_policy_and_leaves_the_live_state_alone(tmp_path, browser):
    site, report = noisy_site(tmp_path), tmp_path / "report.html"
    result = site.json("backtest", "--from", "2017-06-05", "--to", "2017-06-06", "--output", report)
    costs = {name: figures["cost"] for name, figures in result["policies"].items()}
    assert list(costs) == SIMULATED
    assert list(result["savings"]) == ["start-stop", "load-following", "cycle-charging"]
    assert costs["perfect-foresight"] <= 1.02 * min(costs.values())  # the solver's gap
    assert {figures["load_kwh"] for figures in result["policies"].values()} == {
        result["policies"]["paper"]["load_kwh"]
    }
    assert 10 < result["forecast"]["load_mae_kw"] < 25  # uniform noise of ±30 kW
    assert result["coverage"]["worst_hour_up"] <= result["coverage"]["up"] <= 1
    assert not site.state.exists()
    with browser.open(report) as shown:
        shown.assert_sound()
        assert len(shown.charts) == 3


def spiky_site(folder, start_minutes):
    """80 kW, but for ten minutes of 170 kW at noon on the day replayed. No battery and no sun."""
    load = np.random.default_rng(1).uniform(79, 81, 36 * 144)
    load[35 * 144 + 72] = 170
    engine = SMALL["generators"][0] | {"no_load_cost_per_hour": 5, "start_minutes": start_minutes}
    site = Site(folder, battery=None, pv=None, generators=[engine])
    history = site.write_csv("m.csv", utc("2017-05-01"), HOUR / 6, load=load)
    return site.change(history={"pv": None} | history)


@pytest.mark.parametrize("policy", ["scheduler", "start-stop", "load-following"])
@pytest.mark.parametrize("start_minutes", [0, 3])
def test_a_peak_within_a_step_surprises_every_policy_alike(tmp_path, policy, start_minutes):
    outcome = run_policy(policy, one_day(spiky_site(tmp_path, start_minutes)))
    unserved_kwh = sum(step.unserved_kw * step.hours for step in outcome.steps)
    assert (outcome.unplanned_starts, unserved_kwh) == (1, approx(70 * start_minutes / 60))


@pytest.mark.parametrize(
    ("litres", "cost", "short", "title", "text"),
    [
        (5, 10, {}, "beats", "5 litres less (10.0%) than a start-stop controller, and 10 EUR less"),
        (5, -10, {}, "DOES NOT BEAT", "10 EUR MORE in all costs"),
        (-5, 10, {}, "DOES NOT BEAT", "5 litres MORE (10.0%)"),
        (5, 10, {"unserved_kwh": 7}, "DOES NOT BEAT", "It SHEDS 7 kWh more"),
        (5, 10, {"unmet_kwh": 99}, "DOES NOT BEAT", "flexible loads SHORT by 99 kWh"),
        (-5, 10, {"fuel_litres": 50}, "DOES NOT BEAT", "counts the energy that each leaves"),
    ],
)
def test_the_verdict_owns_up_to_a_loss(site, litres, cost, short, title, text):
    rule = {"fuel_litres": 50, "unserved_kwh": 0, "unmet_kwh": 0}
    document = {
        "policies": {"scheduler": rule | {"fuel_litres": 50 - litres} | short, "start-stop": rule},
        "savings": {
            "start-stop": dict.fromkeys(SOURCES, 0) | {"fuel_litres": litres, "cost": cost}
        },
        "log_findings": [],
    }
    said = verdict(document, site.change(site={"currency": "EUR"}).settings.site)
    assert (title in said.title, text in " ".join(said.texts)) == (True, True)


def test_people_see_the_paper_s_ways_only_if_they_ask(tmp_path):
    site = noisy_site(tmp_path)
    days = "--from", "2017-06-05", "--to", "2017-06-05", "--output", tmp_path / "b.html"
    usual = site.run("backtest", *days).out
    assert ("start-stop controller" in usual.splitlines()[0], "paper" in usual) == (True, False)
    assert "For study" in site.run("backtest", *days, "--policies", "start-stop,paper").out


def test_a_unit_that_a_plan_orders_within_a_step_takes_its_time_to_start(tmp_path):
    site = spiky_site(tmp_path, 25).change(plan={"replan_hours": None})
    load = np.random.default_rng(1).uniform(79, 81, 36 * 144)
    load[35 * 144 + 72 : 35 * 144 + 90] = [99, *[120] * 17]  # from noon
    site.write_csv("m.csv", utc("2017-05-01"), HOUR / 6, load=load)
    outcome = run_policy("scheduler", one_day(site))
    figures = outcome.unplanned_starts, outcome.cost.totals["starts"]
    assert (figures, outcome.cost.totals["unserved_kwh"]) == ((0, 1), approx(20 * 25 / 60))


def test_it_plans_each_step_and_again_within_one_when_the_plant_departs(tmp_path):
    site = spiky_site(tmp_path, 0).change(plan={"replan_hours": None})
    steady = run_policy("scheduler", one_day(site)).plans
    load = np.random.default_rng(1).uniform(79, 81, 36 * 144)
    load[35 * 144 + 73 : 35 * 144 + 90] = 170  # from ten past noon
    site.write_csv("m.csv", utc("2017-05-01"), HOUR / 6, load=load)
    outcome = run_policy("scheduler", one_day(site))
    assert (steady >= 24, outcome.plans > 24, outcome.unplanned_starts) == (True, True, 1)
    assert all(len(step.running) == 2 for step in outcome.steps if step.load_kw > 100)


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


def test_it_may_begin_on_a_day_with_no_midnight(tmp_path):
    site = Site(tmp_path, site={"timezone": "Atlantic/Azores"})
    days = "--from", "2017-03-26", "--to", "2017-03-26", "--output", tmp_path / "b.html"
    found = site.json("backtest", *days, "--policies", "scheduler,load-following")
    assert (found["start"], found["end"]) == ("2017-03-26T01:00:00Z", "2017-03-27T00:00:00Z")
    ours, rule = found["policies"].values()
    assert ours["load_kwh"] == pytest.approx(rule["load_kwh"])


def test_a_boiler_takes_spare_sun_under_every_policy_and_is_no_part_of_the_load(tmp_path):
    plain = noisy_site(tmp_path / "plain", battery=None)
    heated = noisy_site(tmp_path / "heated", battery=None, boilers=[BOILER])
    before = run_policy("load-following", one_day(plain)).cost.totals
    for policy in SIMULATED:
        cost = run_policy(policy, one_day(heated)).cost
        assert cost.totals["load_kwh"] == pytest.approx(before["load_kwh"])
        assert cost.totals["curtailed_kwh"] < before["curtailed_kwh"] / 4
        assert cost.totals["boiler_kwh"] > 1
        assert cost.spent["heat"] == pytest.approx(-0.05 * cost.totals["boiler_kwh"])


def test_a_site_whose_inverter_reports_curtailment_can_be_backtested(tmp_path):
    device = {"host": "127.0.0.1", "points": {"pv.curtailed": {"address": 0}}}
    site = noisy_site(tmp_path, modbus={"devices": [device]})
    days = "--from", "2017-06-05", "--to", "2017-06-05", "--output", tmp_path / "b.html"
    found = site.json("backtest", *days, "--policies", "load-following")
    assert found["policies"]["load-following"]["load_kwh"] > 2000
