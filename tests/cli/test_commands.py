import csv
import io
import json
from datetime import date

import pytest
from pytest import approx

import scheduler
from scheduler.core.timegrid import HOUR
from tests.sites import SMALL, cli, utc

(ENGINE,) = SMALL["generators"]


def test_the_demo_needs_nothing_and_says_that_it_is_synthetic(tmp_path):
    outcome = cli("run-now", "--dry-run")
    assert (outcome.code, outcome.err) == (0, "")
    for words in (
        "synthetic",
        "Cost",
        "running hours",
        "curtailed",
        "Health",
        "nothing was stored",
    ):
        assert words in outcome.out
    assert not (tmp_path / "home").exists()


@pytest.mark.parametrize("day", ["1975-02-03", "2024-02-29", "2099-12-30"])
def test_the_demo_is_valid_for_any_date(day):
    assert scheduler.plan_day(day=date.fromisoformat(day))["status"] == "ok"


def test_the_benchmark_island_gets_an_audited_plan_with_the_promised_keys(data):
    config = data / "island" / "site.toml"
    plan = cli("run-now", "--config", config, "--date", "2017-06-15", "--format", "json").json
    assert (plan["status"], plan["warnings"], len(plan["steps"])) == ("ok", [], 24)
    assert plan["cost"]["total"] == approx(38_600, rel=0.002)
    assert set(plan["cost"]) == {"total", "fuel", "start", "curtailment", "wear", "heat"}
    step = plan["steps"][0]
    assert (step["time"], step["load_kw"], len(step["units"])) == (
        "2017-06-14T22:00:00Z",
        4766.7,
        13,
    )
    for step in plan["steps"]:
        supply = step["pv_kw"] - step["curtailed_kw"] + step["diesel_kw"] + step["battery_kw"]
        assert supply == approx(step["load_kw"], abs=0.01)
        assert step["reserve_up_kw"] >= step["reserve_up_required_kw"] - 0.01


def test_init_writes_a_file_that_checks_and_never_overwrites(tmp_path):
    config = tmp_path / "new" / "site.toml"
    assert cli("init", "--config", config).code == 0
    assert "No errors." in cli("check", "--config", config).out
    assert cli("init", "--config", config).code == 2


@pytest.mark.parametrize(
    ("args", "code", "message"),
    [
        (["run-now", "--date", "15/06/2017"], 2, "Write it as 2026-06-15"),
        (["run-now", "--date", "9999-01-01"], 2, "must be in a year from"),
        (["run-now", "--date", "today", "--from", "now"], 2, "not both"),
        (
            ["run-now", "--from", "2026-10-25T02:30"],
            2,
            "Add its offset, as in 2026-10-25T02:30+02:00",
        ),
        (["show"], 1, "No plan is stored"),
        (["report"], 1, "No plan is stored"),
        (["replay", "nope"], 2, "has no run 'nope'"),
        (["publish"], 2, "no [influxdb]"),
        (["state", "set"], 2, "at least one of"),
        (["state", "set", "--soc", "55"], 2, "0.55 for 55%"),
        (["state", "set", "--soh", "nan"], 2, "is not from 0.3 to 1"),
        (["state", "set", "--running", "dg1"], 2, "Did you mean 'dg-1'?"),
        (["window", "add", "dg-9", "out", "--to", "2099-01-01"], 2, "has no unit 'dg-9'"),
        (["window", "add", "dg-1", "out", "--to", "2001-01-01"], 2, "ends before it begins"),
        (["window", "add", "battery", "derated", "--to", "2099-01-01"], 2, "Give --limit-kw"),
        (["window", "clear", "7"], 2, "no window 7"),
    ],
)
def test_a_mistake_gets_its_cure_and_exit_status(site, args, code, message):
    outcome = site.run(*args)
    assert (outcome.code, outcome.out) == (code, "")
    assert message in outcome.err


def test_windows_are_added_listed_planned_around_and_cleared(site):
    period = ("--from", "2017-06-15T06:00", "--to", "2017-06-15T09:30")
    site.plan("2017-06-15")
    (window,) = site.json("window", "add", "dg-3", "must-run", *period)["windows"]
    assert site.json("show")["stale"]
    assert "Clear window 1 first" in site.run("window", "add", "dg-3", "out", *period).err
    assert site.json("window", "list", "--all")["windows"] == [window]
    assert all("dg-3" in step["running"] for step in site.plan("2017-06-15")["steps"][6:10])
    site.json("window", "clear", "1")
    assert "no windows" in site.run("window", "list", "--all").out


def test_names_stay_text_in_a_spreadsheet_and_at_a_terminal(site):
    site.change(generators=[ENGINE | {"name": "=[red]A,1"}]).plan("2017-06-15")
    rows = list(csv.DictReader(io.StringIO(site.run("show", "--format", "csv").out)))
    assert (len(rows), "'=[red]A,1-1_kw" in rows[0]) == (24, True)
    assert "=[red]A,1-1" in site.run("status").out


def test_a_fuel_curve_gives_litres_and_co2(site):
    engine = ENGINE | {"cost_per_kwh": None, "fuel_curve": [[0, 4], [100, 29]]}
    plan = site.change(generators=[engine], fuel={"price_per_litre": 2}).plan("2017-06-15")
    totals = plan["totals"]
    assert totals["fuel_litres"] == approx(4 * totals["diesel_hours"] + 0.25 * totals["diesel_kwh"])
    assert (plan["cost"]["fuel"], totals["co2_kg"]) == approx(
        (2 * totals["fuel_litres"], 2.68 * totals["fuel_litres"])
    )


def test_a_new_site_with_two_weeks_of_data_gets_a_plan_and_a_word_on_its_reserve(site):
    load = [60 + hour % 24 for hour in range(14 * 24)]
    site.change(history=site.write_csv("m.csv", utc("2017-05-31T22:00"), HOUR, load=load))
    plan = site.plan("2017-06-15")
    assert (plan["status"], plan["reserve"]["method"]) == ("ok", "ramp")
    assert any("not from forecast errors" in warning for warning in plan["warnings"])


def test_a_forecast_file_that_stops_short_degrades_the_plan(site):
    site.change(forecast=site.write_csv("f.csv", utc("2017-06-14T22:00"), HOUR, load=[77] * 20))
    plan = site.plan("2017-06-15")
    assert [step["load_kw"] == 77 for step in plan["steps"]] == [True] * 20 + [False] * 4
    assert "no value for 2017-06-15 20:00" in plan["warnings"][0]
    assert plan["status"] == "degraded"


SUN = [max(0, 80 - 3 * (hour - 11) ** 2) for hour in range(24)]


@pytest.mark.parametrize(
    ("load", "pv", "days", "warning"),
    [
        (100_000, SUN, 40, 'If the data is in watts, set unit = "W"'),
        (0.1, SUN, 40, 'set unit = "MW"'),
        (100, SUN[12:] + SUN[:12], 40, "PV power at midnight"),
        (100, SUN[3:] + SUN[:3], 40, "hours before solar noon"),
        (100, [1000 * kw for kw in SUN], 40, "but pv.peak_kw is 100"),
        (100, SUN, 5, "too little history: 5 days"),
    ],
)
def test_check_warns_of_likely_mistakes(site, load, pv, days, warning):
    columns = site.write_csv(
        "m.csv", utc("2017-05-01"), HOUR, load=[load] * 24 * days, pv=pv * days
    )
    check = site.change(history=columns).json("check")
    assert any(warning in text for text in check["warnings"]), check["warnings"]
    assert check["history"]["load"] | {"start": "2017-05-01T00:00:00Z"} == check["history"]["load"]
    assert check["history"]["load"]["mean_kw"] == approx(load)


def test_a_plan_from_load_in_the_wrong_unit_does_not_look_right(site):
    site.change(history=site.write_csv("m.csv", utc("2017-05-01"), HOUR, load=[0.1] * 24 * 50))
    assert any('set unit = "MW"' in warning for warning in site.plan("2017-06-15")["warnings"])


def test_check_goes_on_past_a_broken_source_and_fails(site):
    site.change(history={"load": {"source": "csv", "path": "absent.csv"}})
    outcome = site.run("check", "--format", "json")
    assert (outcome.code, "absent.csv" in outcome.err) == (2, True)
    assert json.loads(outcome.out)["history"]["pv"]["mean_kw"] > 0


def test_report_writes_one_file(site, tmp_path):
    plan = site.plan("2017-06-15")
    assert site.run("report", "--output", tmp_path / "p.html").code == 0
    assert plan["run_id"] in (tmp_path / "p.html").read_text()


def test_a_forecast_of_negative_load_is_not_taken_for_no_load(site):
    site.change(forecast=site.write_csv("f.csv", utc("2017-06-14"), HOUR, load=[-77] * 72))
    plan = site.plan("2017-06-15")
    assert (plan["status"], plan["totals"]["load_kwh"] > 2000) == ("degraded", True)
    assert any("mostly negative" in warning for warning in plan["warnings"])


def test_a_change_to_the_demo_s_record_says_that_it_is_the_demo_s():
    assert "DEMO island" in cli("window", "add", "dg-1", "out", "--to", "2099-01-01").err


def test_check_warns_of_a_battery_in_megawatts(site):
    check = site.change(battery={"power_kw": 0.1, "energy_kwh": 0.2}).json("check")
    assert any("size looks wrong" in warning for warning in check["warnings"])
