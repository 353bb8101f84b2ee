"""The tank and the services. One engine of three burns 25 litres an hour: 600 a day."""

from datetime import UTC, date, datetime, timedelta
from itertools import pairwise

import pytest
from pytest import approx

from scheduler.core.errors import InputError
from scheduler.core.timegrid import DAY, HOUR
from scheduler.guard.telemetry import Sample, Telemetry
from scheduler.planning.fuel_outlook import FuelOutlook
from scheduler.planning.fuel_stock import FuelStock
from scheduler.planning.log_keeping import Round, log_round, log_signals
from scheduler.planning.services import Service, start_order_hours
from scheduler.record.coming_year import ComingYear
from scheduler.views.upkeep import Upkeep
from tests.sites import Site, utc

START = utc("2026-03-01")
ENGINE = {"name": "dg", "count": 3, "max_kw": 100, "fuel_curve": [[0, 5], [100, 30]]}
ENGINE |= {"initially_on": 1, "service_every_hours": 300, "start_cost": 1}
TANK = {"price_per_litre": 2, "tank_litres": 100_000, "minimum_litres": 10_000}


def steady_site(folder, days=60, **tables):
    site = Site(folder, pv=None, battery=None, generators=[ENGINE], fuel=TANK, history=None)
    history = site.write_csv("load.csv", START - days * DAY, HOUR, load=[80, 80.1, 79.9] * 8 * days)
    return site.change(site={"timezone": "UTC"}, history=history).change(**tables)


@pytest.fixture
def site(tmp_path):
    return steady_site(tmp_path)


def log(site, at=START, **seen):
    with site.state_dir.writing() as record:
        log_round(record, Round(**seen), at, "", START + 300 * DAY)


def tank(site, now=START, daily=((500,), (600,))):
    """By default a year of 500 litres a day and one of 600, so a bad year burns 660."""
    year = ComingYear(START.date(), START, [], {"fuel_litres": [r * 365 for r in daily]}, 0, [])
    with site.state_dir.reading() as record:
        fuel = FuelOutlook(FuelStock.of(record, year, now), now)
        return fuel, " ".join(notice.text for notice in (*fuel.warnings(), *fuel.remarks()))


def delivering(site, *deliveries):
    listed = [{"date": str(START.date() + d * DAY), "litres": litres} for d, litres in deliveries]
    return site.change(fuel={"deliveries": listed})


def test_the_tank_reaches_its_minimum_sooner_in_a_bad_year(site):
    log(delivering(site, (100, 50_000), (200, 0)), fuel_litres=70_100)
    fuel, said = tank(site)
    assert fuel.runs_out_early == START.date() + 91 * DAY  # 60,100 / 660
    assert fuel.runs_out == START.date() + 200 * DAY  # 110,100 / 550
    assert fuel.order_litres == approx(200 * 660 + 10_000 - 70_100)
    assert "before the delivery of 2026-06-09" in said


def test_a_tank_that_lasts_gives_no_warning_but_one_that_may_overflow_does(site):
    log(delivering(site, (100, 60_000), (150, 60_000)), fuel_litres=95_000)
    fuel, said = tank(site)
    assert not fuel.is_short
    assert "60,000 litres on 2026-06-09 may not fit: after a good year" in said
    assert "room for 55,000 litres" in said


def test_the_stock_is_the_dip_less_what_plans_burnt_plus_deliveries(site):
    site.plan_at(START, date(2026, 3, 1))
    log(delivering(site, (0, 999), (2, 5000)), fuel_litres=50_000)
    assert tank(site, START + 12 * HOUR)[0].start_litres == approx(49_700, abs=1)
    assert tank(site, START + 3 * DAY)[0].start_litres == approx(55_000 - 600 - 2 * 550, abs=1)


@pytest.mark.parametrize(
    ("fallen", "factor", "words"), [(6050, 1.1, "10% more burnt"), (16_500, 1, "too much to allow")]
)
def test_two_dips_show_how_far_the_curves_are_off(site, fallen, factor, words):
    log(site, fuel_litres=90_000)
    log(site, START + 10 * DAY, fuel_litres=90_000 - fallen)
    fuel, said = tank(site, START + 20 * DAY)
    assert (fuel.start_litres, words in said) == (approx(90_000 - fallen - 5500 * factor), True)


def test_a_dip_that_is_a_little_off_does_not_rescale_the_year(site):
    log(site, fuel_litres=90_000)
    log(site, START + 2 * DAY, fuel_litres=90_000 - 1100 + 400)
    assert tank(site, START + 2 * DAY)[0].stock.curve_factor == 1


def test_edits_of_the_site_file_do_not_falsify_old_dips(site):
    log(delivering(site, (20, 5000)), fuel_litres=90_000)
    log(site, START + 40 * DAY, fuel_litres=95_000 - 40 * 605)
    assert tank(delivering(site), START + 40 * DAY)[0].stock.curve_factor == approx(1.1)
    site.change(generators=[ENGINE | {"fuel_curve": [[0, 5.5], [100, 33]]}])
    assert tank(site, START + 40 * DAY)[0].stock.curve_factor == 1


def hours_left(site, now):
    with site.state_dir.reading() as record:
        return Upkeep.of(record, now).services[1].hours_left


@pytest.mark.parametrize("order", [1, -1])
def test_a_service_before_the_first_reading_counts_no_idle_time(site, order):
    entries = [(START, {"serviced": ["dg-2"]}), (START + 30 * DAY, {"run_hours": {"dg-2": 12_480}})]
    for at, seen in entries[::order]:
        log(site, at, **seen)
    assert hours_left(site, START + 50 * DAY) == 300


def test_a_controller_that_is_replaced_keeps_the_hours_since_the_service(site):
    log(site, run_hours={"dg-2": 5000}, serviced=["dg-2"])
    with site.state_dir.writing() as record:
        for day, hours in ((9, 5100), (10, 0)):
            sample = Sample(START + day * DAY, hours)
            log_signals(record, Telemetry({("dg-2", "run_hours"): sample}), sample.at)
    log(site, START + 20 * DAY, run_hours={"dg-2": 50})
    assert hours_left(site, START + 20 * DAY) == 150


def test_a_tank_s_signal_is_kept_once_a_day_and_counts_as_a_dip(site):
    with site.state_dir.writing() as record:
        for hour in range(48):
            sample = Sample(START + hour * HOUR, 50_000 - 25 * hour)
            log_signals(record, Telemetry({("load", "fuel_stock_litres"): sample}), sample.at)
        assert len(record.logbook.entries("load", "fuel_stock_litres")) == 2
    assert tank(site, START + 47 * HOUR)[0].start_litres == 50_000 - 25 * 47


def test_status_and_the_heartbeat_warn_and_the_plan_stays_as_it_was(site):
    site.change(history={"load": {"source": "demo", "scale": 0.01}})
    site.change(
        fuel={"deliveries": [{"date": str(datetime.now(UTC).date() + 60 * DAY), "litres": 50_000}]}
    )
    before = site.json("run-now", "--from", "now")["status"]
    status = site.json("state", "set", "--fuel-litres", 15_000, "--run-hours", "dg-2=890")
    assert [n["code"] for n in status["notices"]] == ["fuel-short", "service-due"]
    assert {n["severity"] for n in status["notices"]} == {"warning"}
    assert status["plan"]["status"] == before
    assert status["services"][1] == {"unit": "dg-2", "hours_left": approx(10, abs=0.1)}
    with site.state_dir.reading() as record:
        beat = Upkeep.of(record, utc(status["time"][:-1])).heartbeat()
    assert (beat["fuel_short"], beat["services_due"]) == (1, 1)
    assert site.json("state", "set", "--serviced", "dg-2")["services"][1]["hours_left"] > 299


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--fuel-litres", 100_001], "does not fit a tank of 100,000 litres"),
        (["--fuel-us-gallons", 30_000], "113,562 litres does not fit"),
        (["--fuel-litres", "nan"], "does not fit"),
        (["--fuel-litres", 5, "--run-hours", "dg-1=999"], "would go backwards"),
        (["--running", "dg-3", "--run-hours", "dg-1=inf"], "must be from 0"),
        (["--run-hours", "dg-1"], "is not UNIT=HOURS"),
        (["--fuel-litres", 5, "--serviced", "dg-9"], "no unit 'dg-9'"),
    ],
)
def test_a_bad_reading_changes_nothing(site, options, words):
    site.run("state", "set", "--run-hours", "dg-1=1000")
    before = site.state_dir.record_path.read_bytes()
    outcome = site.run("state", "set", *options)
    assert (outcome.code, words in outcome.err) == (2, True), outcome.err
    assert site.state_dir.record_path.read_bytes() == before


def test_a_new_meter_keeps_the_hours_since_the_service(site):
    log(site, run_hours={"dg-2": 5000}, serviced=["dg-2"])
    log(site, START + 9 * DAY, run_hours={"dg-2": 5100})
    with pytest.raises(InputError, match="--new-meter"):
        log(site, START + 10 * DAY, run_hours={"dg-2": 0})
    log(site, START + 10 * DAY, run_hours={"dg-2": 0}, is_new_meter=True)
    with site.state_dir.reading() as record:
        assert Upkeep.of(record, START + 10 * DAY).services[1].hours_left == 200


@pytest.mark.parametrize("running", [1, 2])
def test_twins_that_begin_alike_are_serviced_well_apart(running):
    left = dict.fromkeys("abc", 300.0)
    serviced_at = []
    for hour in range(0, 3000, 5):
        order = start_order_hours([Service(name, "dg", 300, hours) for name, hours in left.items()])
        for name in sorted(order, key=order.get)[:running]:
            left[name] -= 5
            if left[name] <= 0:
                left[name] = 300
                serviced_at.append(hour)
    gaps = [b - a for a, b in pairwise(serviced_at)]
    assert min(gaps) >= 0.9 * 300 / running


def test_a_plan_starts_the_twin_that_spaces_the_services(site):
    site.change(generators=[ENGINE | {"initially_on": 0}])
    log(site, run_hours={"dg-1": 1, "dg-2": 20, "dg-3": 2})
    site.plan_at(START + timedelta(seconds=1), date(2026, 3, 2))
    assert site.json("show", "--date", "2026-03-02")["steps"][0]["running"] == ["dg-2"]


GALLONS = ENGINE | {"fuel_curve": [[0, 1.32086], [100, 7.92516]]}


def test_gallons_are_taken_and_shown(site):
    site.change(generators=[GALLONS | {"fuel_unit": "us-gallons"}])
    site.change(fuel={"price_per_litre": None, "price_per_us_gallon": 7.570824})
    plan = site.plan("2026-03-01")
    assert (plan["totals"]["fuel_litres"], plan["cost"]["fuel"]) == approx((600, 1200), abs=1)
    assert "159 US gallons" in site.run("show", "--date", "2026-03-01").out


@pytest.mark.parametrize(
    ("engine", "words"),
    [(GALLONS, "12.6 kWh a litre"), (ENGINE | {"fuel_unit": "us-gallons"}, "0.9 kWh a litre")],
)
def test_a_curve_that_no_diesel_has_is_questioned(site, engine, words):
    site.change(generators=[engine])
    for document in (site.json("check"), site.plan("2026-03-01")):
        assert [text for text in document["warnings"] if words in text and "gallons" in text]
