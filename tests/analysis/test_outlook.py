"""`outlook`. One engine of three burns 25 litres an hour, at 2 a litre."""

from datetime import UTC, date, datetime

import numpy as np
import pytest
from pytest import approx

from scheduler.analysis.changes import Changes
from scheduler.analysis.outlook.battery_life import BatteryLife, measured_fade_per_day
from scheduler.analysis.outlook.past_years import for_changed_plant, past_years
from scheduler.analysis.outlook.service_dates import due_dates
from scheduler.core.timegrid import DAY, HOUR
from scheduler.planning.services import Service
from scheduler.plant.storage import StorageState
from scheduler.record.logbook import Entry
from tests.planning.test_upkeep import START, steady_site
from tests.sites import utc

BETTER = '[[generators]]\nname = "new"\nmax_kw = 100\nfuel_curve = [[0, 4], [100, 24]]\n'


def test_a_year_from_end_to_end(tmp_path):
    site = steady_site(tmp_path, fuel={"deliveries": [{"date": "2027-07-01", "litres": 9e4}]})
    (tmp_path / "new.toml").write_text(BETTER)
    site.run("state", "set", "--fuel-litres", 70_100)
    site.run("window", "add", "dg-2", "out", "--from", "2027-01-01", "--to", "2027-02-01")
    changes = "--with", tmp_path / "new.toml", "--capital", 43_800
    found = site.json("outlook", "--from", "2027-01-01", *changes, "--output", tmp_path / "o.html")
    assert [month["month"][5:] for month in found["months"]] == [f"{n:02}" for n in range(1, 13)]
    assert found["months"][1]["fuel_litres"] == approx(28 * 600, rel=0.002)
    assert found["totals"]["cost"] == approx(365 * 1200, rel=0.002)
    assert found["changed"]["totals"]["fuel_litres"] == approx(365 * 480, rel=0.002)
    assert (found["saving_per_year"], found["payback_years"]) == approx((87_600, 0.5), rel=0.01)
    assert found["fuel"]["runs_out_early"] < found["fuel"]["runs_out"] < "2027-07-01"
    due = {service["unit"]: service["due"] for service in found["services"]}
    today = datetime.now(UTC).date()
    assert (date.fromisoformat(due["dg-1"]) - min(today, date(2027, 1, 1))).days == approx(
        12, abs=1
    )
    assert len(set(due.values())) == 3
    assert "lacks all or much of March, April" in " ".join(found["warnings"])
    assert "Modelled, from only 60 days" in (tmp_path / "o.html").read_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--months", 0], "--months must be"),
        (["--capital", 5], "with --set or --with"),
        (["--with", "none.toml"], "cannot read the file for --with"),
        (["--set", "site.name=x"], "cannot be changed"),
    ],
)
def test_bad_options_are_refused(site, options, words):
    outcome = site.run("outlook", *options)
    assert (outcome.code, words in outcome.err) == (2, True), outcome.err


def years_of(site, first=date(2027, 1, 1)):
    with site.state_dir.reading() as record:
        return past_years(record, site.state_dir.feeds(), first, datetime.now(UTC))


def test_each_coming_day_takes_its_own_date_in_each_past_year(tmp_path):
    site = steady_site(tmp_path)
    start = utc("2023-07-01")
    days = [start + n * DAY for n in range(731)]
    kw = [day.year - 1970 + day.month + hour % 3 / 10 for day in days for hour in range(24)]
    past = years_of(site.change(history=site.write_csv("load.csv", start, HOUR, load=kw)))
    assert (past.count, past.notes, past.spans[0][1]) == (2, [], "2025-06-30")
    assert past.kw["load"][:, 24 * 45].tolist() == [55 + 2, 54 + 2]  # February
    assert past.kw["load"][:, 24 * 230].tolist() == [54 + 8, 53 + 8]


def test_a_larger_metered_farm_gives_more_on_the_very_same_days(tmp_path):
    site = steady_site(tmp_path, wind={"rated_kw": 50})
    wind = np.random.default_rng(1).uniform(0, 50, 24 * 60).round(1)
    site.change(history=site.write_csv("wind.csv", START - 60 * DAY, HOUR, wind=wind))
    past = years_of(site)
    changed = Changes(assignments=["wind.rated_kw=100"]).settings(site.config)
    with site.state_dir.reading() as record:
        larger = for_changed_plant(past, record, changed, site.state_dir.feeds(), START)
    assert larger.kw["wind"] == approx(2 * past.kw["wind"])
    assert larger.kw["load"] == approx(past.kw["load"])


def readings(days, soh_on, every=1):
    return [Entry(START + day * DAY, soh_on(day)) for day in range(0, days + 1, every)]


@pytest.mark.parametrize(
    ("entries", "per_year"),
    [
        (readings(400, lambda day: 1 - 0.03 * day / 365), 0.03),
        (readings(730, lambda day: round(1 - 0.03 * day / 365, 2)), 0.03),
        (readings(400, lambda day: 1 - 0.03 * day / 365 - 0.06 * (day > 200)), 0.03),
        (readings(720, lambda day: 1 - 0.05 * day / 365 - 0.1 * (day > 400), every=120), 0.05),
        (readings(400, lambda day: 1 - 0.06 * (day > 200)), None),
        (readings(400, lambda day: 1 - 0.06 * (day > 300), every=200), None),
        ([Entry(START + d * DAY, h) for d, h in ((0, 1), (30, 1), (400, 0.96), (730, 0.92))], 0.04),
        (readings(60, lambda day: 1 - 0.03 * day / 365), None),
    ],
    ids=[
        "steady",
        "whole percents",
        "a jump",
        "by hand",
        "only a jump",
        "three",
        "sparse",
        "too short",
    ],
)
def test_a_trend_needs_a_span_and_a_jump_is_none(entries, per_year):
    fade = measured_fade_per_day(entries)
    assert (fade and 365 * fade) == (per_year and approx(per_year, rel=0.02))


@pytest.mark.parametrize(
    ("rate", "cycles", "measured", "days", "faults"),
    [(0.002, 0, None, 10_000, 0), (0, 2, None, 2000, 2), (0.002, 0, 1e-4, 2000, 1)],
)
def test_end_of_life_and_the_warranty(site, rate, cycles, measured, days, faults):
    warranty = {"years": 10, "soh": 0.7, "full_cycles": 4000}
    site.change(battery={"commissioned": "2026-03-01", "cycle_ageing": 5e-5, "warranty": warranty})
    (table,) = site.settings.battery
    first = START.date()
    life = BatteryLife(table, table.battery(UTC), StorageState(0.5), first, rate, cycles, measured)
    assert (life.end_of_life - first).days == approx(days, abs=1)
    assert len(life.warranty_faults()) == faults


def test_twins_that_run_together_by_day_fall_due_apart():
    services = [Service(name, "dg", 300, 300) for name in "abc"]
    due = due_dates(services, np.full(100, 36.0), [], lambda *_: False, START.date())
    first, second, third = sorted(due.values())
    assert min(second - first, third - second) >= 6 * DAY


def test_what_if_does_not_blame_a_new_battery_for_its_first_day(site):
    site.change(battery={"replacement_cost_per_kwh": 300})
    (site.folder / "second.toml").write_text(
        '[battery]\nname = "second"\npower_kw = 100\nenergy_kwh = 200\ncommissioned = 2026-06-15\n'
        "replacement_cost_per_kwh = 300\ninitial_soc = 1\nfinal_soc = 0.1"
    )
    found = site.json("what-if", "--date", "2026-06-15", "--with", site.folder / "second.toml")
    difference = found["difference"]
    assert difference["wear_cost"] == approx(300 * 200 / (14 * 365), rel=0.3)  # its price, spread
    assert difference["charge_worth"] < -50  # the charge that it came with is no saving
    assert difference["net_cost"] == approx(difference["cost"] - difference["charge_worth"])
    assert "`outlook`" in found["warnings"][-1]
