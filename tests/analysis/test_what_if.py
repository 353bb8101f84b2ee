from datetime import date

import pytest

from scheduler.analysis.changes import Changes
from scheduler.analysis.what_if.answer import answer
from scheduler.core.errors import InputError
from scheduler.core.time_input import parse_day, parse_month
from scheduler.core.timegrid import HOUR
from scheduler.planning.solver import solve_here
from tests.sites import Site, utc

DAY = ("--date", "2026-06-15")
CHEAP = {"name": "cheap", "max_kw": 100, "cost_per_kwh": 0.25, "initially_on": 1}
DEAR = {"name": "dear", "max_kw": 100, "cost_per_kwh": 0.5, "start_cost": 7}


@pytest.fixture
def flat(tmp_path):
    """80 kW all day, on a cheap engine with a dear one beside it."""
    site = Site(tmp_path, pv=None, battery=None, generators=[CHEAP, DEAR])
    load = site.write_csv("load.csv", utc("2026-05-01"), HOUR, load=[80] * 24 * 60)
    return site.change(history=load | {"pv": None}, reserve={"confidence": 0}, solver={"gap": 0})


def difference(site, *changes):
    found = site.json("what-if", *DAY, *changes)["difference"]
    return [round(found[name], 2) for name in ("cost", "diesel_kwh", "unserved_kwh", "starts")]


def test_differences_that_can_be_checked_by_hand(flat):
    assert difference(flat) == [0, 0, 0, 0]
    assert difference(flat, "--out", "cheap-1") == [24 * 80 * 0.25 + 7, 0, 0, 1]
    assert difference(flat, "--load-scale", "2") == [24 * (20 * 0.25 + 60 * 0.5) + 7, 1920, 0, 1]
    assert difference(flat, "--out", "dear-1", "--load-scale", "2") == [120, 480, 24 * 60, 0]
    for key in ("generators.cheap", "generators.1", "generators[1]"):
        assert difference(flat, "--set", f"{key}.cost_per_kwh=0.35") == [192, 0, 0, 0]


def test_a_plan_that_sheds_load_is_never_called_cheaper(flat):
    flat.change(site={"currency": "FJD"})
    text = flat.run("what-if", *DAY, "--out", "cheap-1", "--set", "generators.dear.max_kw=10").out
    assert "NOT SAFE: 1,680 kWh of load would be shed" in text
    assert "It would cost 487 FJD more." in flat.run("what-if", *DAY, "--out", "cheap-1").out


def test_a_smaller_plant_meets_the_same_load(flat):
    smaller = [("--set", f"generators.{name}.max_kw=10") for name in ("cheap", "dear")]
    assert difference(flat, *smaller[0], *smaller[1])[2] == 24 * 60


def test_the_base_is_the_usual_plan_and_nothing_is_written(site):
    site.json("what-if", *DAY, "--pv-scale", "0")
    assert not site.state.exists()
    site.plan("2026-06-14")
    before = {path: path.read_bytes() for path in site.state.rglob("*") if path.is_file()}
    with site.state_dir.lock("plan"):
        found = site.json("what-if", *DAY, "--pv-scale", "2", "--out", "battery")
    assert {path: path.read_bytes() for path in before} == before
    assert found["base"]["cost"] == site.plan("2026-06-15", "--dry-run")["cost"]
    base, changed = (found[plan]["totals"]["pv_kwh"] for plan in ("base", "changed"))
    assert changed == pytest.approx(2 * base)
    assert {step["battery_kw"] for step in found["changed"]["steps"]} == {0}


def test_today_is_planned_from_now_while_a_plan_is_in_force(site):
    day, now = date(2026, 6, 15), utc("2026-06-15T10:20")
    site.plan_at(utc("2026-06-14T16:00"), day)
    changes = Changes(assignments=["battery.initial_soc=0.9"])
    found = answer(site.state_dir, site.config, day, changes, solve_here, now)
    assert (found.base.start, found.changed.start) == (now, now)
    assert "alter nothing" in found.notes[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("--out", "cheap"), "Did you mean 'cheap-1'?"),
        (("--set", "nonsense"), "not TABLE.KEY=VALUE"),
        (("--set", "reserve.confidense=0.9"), "confidence"),
        (("--set", "reserve.confidence=2"), "reserve.confidence"),
        (("--set", "reserve.confidence.x=2"), "is not a table"),
        (("--set", "generators.count=2"), "generators.cheap.count"),
        (("--set", "generators.3.count=2"), "there is no '3'"),
        (("--set", "site.name=other"), "cannot be changed"),
        (("--load-scale", "-1"), "from 0 to 100"),
        (("--load-scale", "nan"), "from 0 to 100"),
        (("--pv-scale", "2"), "no [pv]"),
    ],
)
def test_a_change_that_makes_no_sense_is_refused(flat, change, words):
    outcome = flat.run("what-if", *DAY, *change)
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err


def test_days_in_words_are_the_site_s(site):
    zone, late_on_monday = site.settings.site.zone, utc("2026-06-15T22:30")
    days = [parse_day(w, "", zone, late_on_monday).day for w in ("yesterday", "Tuesday", "monday")]
    assert days == [15, 16, 22]
    assert parse_month("2028-02", "") == (date(2028, 2, 1), date(2028, 2, 29))
    with pytest.raises(InputError, match="not a month"):
        parse_month("June", "--month")
