"""What one plan hands to the next."""

from datetime import date
from math import sqrt

import pytest
from pytest import approx

from scheduler.core.errors import InputError
from scheduler.core.observation import Observation
from scheduler.core.timegrid import DAY, HOUR
from scheduler.planning.operator_actions import correct_state
from tests.sites import SMALL, units_running, utc

(ENGINE,) = SMALL["generators"]


def flat_load(site, kw=80, **tables):
    """No sun and a known load, around June 2017."""
    columns = site.write_csv("flat.csv", utc("2017-05-01"), HOUR, load=[kw] * 24 * 70)
    return site.change(
        pv=None, history=columns | {"pv": None}, reserve={"method": "ramp"}, **tables
    )


def test_charge_health_and_units_are_carried_and_initial_settings_apply_once(site):
    first = site.plan("2017-06-15")
    site.change(battery={"initial_soc": 0.9, "initial_soh": 0.7})
    second, last = site.plan("2017-06-16"), first["steps"][-1]
    assert first["initial"]["origin"]["soc"] == "initial"
    assert second["initial"] == {
        "soc": last["soc"],
        "soh": last["soh"],
        "running": last["running"],
        "origin": dict.fromkeys(["soc", "soh", "units"], "planned"),
    }


def test_planning_a_day_twice_leaves_one_plan_and_ages_the_battery_once(site):
    site.plan("2017-06-15")
    once, following, twice = (
        site.plan("2017-06-16"),
        site.plan("2017-06-17"),
        site.plan("2017-06-16"),
    )
    assert (twice["initial"], twice["steps"][-1]["soh"]) == (
        once["initial"],
        once["steps"][-1]["soh"],
    )
    assert site.json("show", "--date", "2017-06-16") == twice
    assert site.json("show", "--date", "2017-06-17") == following


def test_five_days_off_age_the_battery_and_flag_the_guess(site):
    flat_load(site, battery={"commissioned": "2017-01-01", "final_soc": 0.3})
    before = site.plan("2017-06-15")["steps"][-1]
    outcome = site.run("run-now", "--date", "2017-06-21", "--format", "json")
    assert before["soh"] - outcome.json["initial"]["soh"] == approx(
        0.00191 * (sqrt(171) - sqrt(166)), rel=1e-3
    )
    assert (outcome.code, outcome.json["initial"]["origin"]["soc"]) == (3, "guessed")
    assert "(SoC) is a guess" in outcome.json["warnings"][0]
    assert site.json("run-now", "--from", "2017-06-21T09:00")["status"] == "degraded"
    assert site.plan("2017-06-22")["status"] == "ok"


def test_a_rounding_error_at_the_floor_makes_a_normal_plan(site):
    plan = flat_load(site, battery={"soc_min": 0.2, "initial_soc": 0.19999999997}).plan(
        "2017-06-15"
    )
    assert (plan["status"], plan["warnings"]) == ("ok", [])


def test_a_start_outside_the_window_is_kept_true_and_mentioned(site):
    plan = flat_load(site, battery={"soc_min": 0.15, "initial_soc": 0.14}).plan("2017-06-15")
    assert (plan["initial"]["soc"], plan["status"]) == (0.14, "ok")
    assert "outside its window of 15.0% to 100.0%" in plan["warnings"][0]
    assert min(step["soc"] for step in plan["steps"]) >= 0.15 - 1e-6


def test_with_default_settings_the_battery_is_not_emptied_each_midnight(site):
    flat_load(site, plan={"lookahead_hours": None}, solver={"gap": None})
    ends = [site.plan(f"2017-06-{day}")["steps"][-1]["soc"] for day in range(15, 19)]
    assert min(ends) > 0.4


def test_a_minimum_up_time_holds_across_midnight_with_no_second_start(site):
    load = [150 if hour == 24 * 45 + 21 else 50 for hour in range(24 * 50)]  # 23:00 on 15 June
    columns = site.write_csv("peak.csv", utc("2017-05-01"), HOUR, load=load)
    peaker = ENGINE | {
        "name": "peak",
        "count": 1,
        "initially_on": 0,
        "min_up_hours": 3,
        "cost_per_kwh": 0.9,
    }
    site.change(
        pv=None,
        battery=None,
        generators=[ENGINE | {"count": 1}, peaker],
        history=columns | {"pv": None},
        forecast=columns,
        reserve={"confidence": 0},
        solver={"gap": 0},
    )
    assert site.plan("2017-06-15")["steps"][-1]["running"] == ["dg-1", "peak-1"]
    plan = site.plan("2017-06-16")
    assert ["peak-1" in step["running"] for step in plan["steps"][:4]] == [True, True, False, False]
    assert plan["cost"]["start"] == 0
    assert site.json("status")["state"]["units"]["peak-1"] == {
        "running": False,
        "running_hours": 3,
        "starts": 1,
    }


def test_state_set_feeds_the_next_plan_once_and_is_on_record(site):
    site.plan("2017-06-15")
    site.json(
        "state", "set", "--soc", "0.3", "--soh", "0.9", "--running", "dg-2,dg-3", "--note", "BMS"
    )
    plan = site.plan("2017-06-16")
    assert (
        plan["initial"] | {"soc": 0.3, "soh": 0.9, "running": ["dg-2", "dg-3"]} == plan["initial"]
    )
    assert plan["initial"]["origin"]["soc"] == "corrected"
    assert site.plan("2017-06-16")["initial"] == plan["initial"]
    assert site.plan("2017-06-17")["initial"]["soh"] == plan["steps"][-1]["soh"]
    (correction,) = site.json("status")["corrections"]
    assert (correction["soc"], correction["note"]) == (0.3, "BMS")


def test_a_correction_within_a_step_holds_for_a_re_plan_from_the_next(site):
    now = utc("2026-03-10T02:20")
    flat_load(site).plan_at(now - DAY, date(2026, 3, 10))
    with site.state_dir.writing() as record:
        correct_state(
            record,
            Observation(
                now, {"battery": {"soh": 0.8}, "dg-1": {"running": 0}, "dg-2": {"running": 1}}
            ),
            "",
            now,
        )
        assert record.plans.covering(now).stale
    run = site.plan_at(now, utc("2026-03-10T03:00")).run
    assert (run.start, units_running(run.problem.state)) == (utc("2026-03-10T03:00"), ("dg-2",))
    assert run.problem.state["battery"].soh == approx(0.8, abs=1e-5)


def test_changing_today_makes_tomorrow_stale_until_it_is_planned_again(site):
    site.plan("2017-06-15"), site.plan("2017-06-16")
    today = site.change(battery={"final_soc": 0.9}).plan("2017-06-15")
    assert "2017-06-16 00:00 to 2017-06-17 00:00 is now stale" in today["warnings"][-1]
    shown = site.json("show", "--date", "2017-06-16")
    assert (shown["stale"], shown["status"]) == (True, "degraded")
    again = site.plan("2017-06-16")
    assert (again["stale"], again["initial"]["soc"]) == (False, today["steps"][-1]["soc"])


def test_a_re_plan_runs_to_the_end_of_what_is_planned_and_keeps_what_came_before(site):
    first, _ = site.plan("2017-06-15"), site.plan("2017-06-16")
    again = site.json("run-now", "--from", "2017-06-15T12:00")
    assert (again["start"], len(again["steps"])) == ("2017-06-15T10:00:00Z", 36)
    assert again["initial"]["soc"] == first["steps"][11]["soc"]
    assert (
        site.json("show", "--date", "2017-06-15")["steps"]
        == first["steps"][:12] + again["steps"][:12]
    )
    assert site.json("show", "--date", "2017-06-16")["steps"] == again["steps"][12:]


def test_a_step_that_shorter_ones_cut_off_counts_only_for_its_share(site):
    flat_load(site).plan("2017-06-15")
    site.change(plan={"step_minutes": 15}).json("run-now", "--from", "2017-06-15T12:15")
    assert site.json("show", "--date", "2017-06-15")["totals"]["load_kwh"] == approx(24 * 80)


def test_steps_that_were_in_force_are_never_rewritten(site):
    day, now = date(2026, 3, 10), utc("2026-03-10T10:20")
    site.plan_at(now - DAY, day)
    for when in (day, now - 5 * HOUR):
        assert site.plan_at(now, when).run.start == utc("2026-03-10T11:00")
    assert site.plan_at(now, "now").run.start == now
    with pytest.raises(InputError, match="the past is not rewritten"):
        site.plan_at(now + DAY, day)


def test_equipment_can_come_and_go_between_plans(site):
    site.change(battery=None).plan("2017-06-15")
    site.change(
        battery=SMALL["battery"] | {"initial_soc": 0.7}, generators=[ENGINE | {"name": "new"}]
    )
    assert (
        site.plan("2017-06-16")["initial"] | {"soc": 0.7, "running": []}
        == site.plan("2017-06-16")["initial"]
    )


def test_a_later_correction_keeps_an_earlier_one(site):
    site.json("state", "set", "--soh", "0.8")
    site.json("run-now")
    site.json("state", "set", "--soc", "0.4")
    initial = site.json("run-now")["initial"]
    assert (initial["soc"], initial["soh"]) == approx((0.4, 0.8), abs=1e-4)


def test_a_back_dated_correction_keeps_a_later_one_that_a_plan_has_taken_in(site):
    now = utc("2026-03-10T02:50")
    flat_load(site).plan_at(now - DAY, date(2026, 3, 10))
    for at, seen in (
        (now, Observation(now, {"battery": {"soh": 0.8}})),
        (now + HOUR, Observation(now - HOUR, {"battery": {"soc": 0.4}})),
    ):
        with site.state_dir.writing() as record:
            correct_state(record, seen, "", at)
        assert site.plan_at(at, "now").run.problem.state["battery"].soh == approx(0.8, abs=1e-4)


def test_units_corrected_at_the_start_of_a_step_hold_for_that_step(site):
    flat_load(site).plan("2017-06-15")
    site.json("state", "set", "--running", "dg-3", "--at", "2017-06-15T02:00")
    assert site.json("run-now", "--from", "2017-06-15T03:00")["initial"]["running"] == ["dg-3"]
