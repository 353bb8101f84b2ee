from datetime import date

import pytest

from scheduler.analysis.review.period import DailyReviews, kept_reviews
from scheduler.core.timegrid import DAY, HOUR
from tests.sites import Site, utc

MONDAY = utc("2026-06-15")
DAYS = ("--from", "2026-06-15", "--to", "2026-06-15")
# 5 litres an hour for running, and 0.25 a kWh, at 2 a litre.
PAIR = {"name": "dg", "count": 2, "max_kw": 100, "fuel_curve": [[0, 5], [100, 30]]}
PAIR |= {"start_cost": 50, "initially_on": 2}
FORECAST = [150] * 10 + [80] * 2 + [150] * 12


def station(folder, metered=FORECAST, days=1, **tables):
    """A dip at 10:00, through which a plan runs on while load following stops and restarts."""
    site = Site(folder, site={"timezone": "UTC", "currency": "EUR"}, pv=None, battery=None)
    start = MONDAY - 30 * DAY
    history = site.write_csv("meter.csv", start, HOUR, load=FORECAST * 30 + metered)
    forecast = site.write_csv("forecast.csv", start, HOUR, load=FORECAST * 40)
    site.change(generators=[PAIR], fuel={"price_per_litre": 2}, solver={"gap": 0})
    site.change(history=history | {"pv": None}, forecast=forecast, reserve={"confidence": 0})
    site.change(**tables)
    for day in range(days):
        site.plan_at(MONDAY + (day - 0.25) * DAY, date(2026, 6, 15 + day))
    return site


def figures(review, name):
    return [review[name][key] for key in ("diesel_kwh", "fuel_litres", "starts", "cost")]


def test_a_day_that_can_be_checked_by_hand(tmp_path):
    site = station(tmp_path, [kw + 10 for kw in FORECAST])
    review = site.json("review", *DAYS)
    assert figures(review, "planned") == pytest.approx([3460, 48 * 5 + 865, 0, 2210])
    assert figures(review, "actual") == pytest.approx([3700, 48 * 5 + 925, 0, 2330])
    assert figures(review, "load_following") == pytest.approx([3700, 46 * 5 + 925, 1, 2360])
    assert (review["saving"]["fuel_litres"], review["saving"]["cost"]) == pytest.approx((-10, 30))
    assert (review["forecast"]["load_mae_kw"], review["coverage"]) == (10, {"up": 0, "down": 1})
    assert (review["actual"]["basis"], review["warnings"]) == ("simulated", [])
    # The station stops an engine an hour late, and has to start it again.
    assert figures(review, "start_stop") == pytest.approx([3700, 47 * 5 + 925, 1, 2370])
    assert review["saving_from"]["fewer_engines_litres"] == pytest.approx(-5)
    verdict = "5 litres MORE (0.4%) than a start-stop controller, and 40 EUR less in all costs."
    assert verdict in site.run("review", *DAYS).out


def test_load_following_meets_the_same_windows(tmp_path):
    site = station(tmp_path, days=0, generators=[PAIR | {"count": 3}])
    period = ("--from", "2026-06-15", "--to", "2026-06-16")
    for window in (("dg-1", "out"), ("dg-2", "must-run"), ("dg-3", "must-run")):
        site.json("window", "add", *window, *period)
    site.plan("2026-06-15")
    review = site.json("review", *DAYS)
    assert figures(review, "load_following") == pytest.approx(figures(review, "planned"))
    assert "never followed them" in review["warnings"][0]


def test_engines_that_are_metered_are_not_simulated(tmp_path):
    site = station(tmp_path)
    with site.state_dir.writing() as record, record.db.transaction():
        for quarter in range(96):
            kw = {"dg-1.power_kw": 100, "dg-2.power_kw": 0 if 40 <= quarter < 48 else 40}
            record.metered.add(MONDAY + quarter * HOUR / 4, {k: (v, 1) for k, v in kw.items()})
    review = site.json("review", *DAYS)
    assert review["actual"]["basis"] == "metered"
    assert figures(review, "actual") == pytest.approx([3280, 46 * 5 + 820, 1, 2150])


def test_a_station_s_own_log_is_the_baseline_of_a_trial(tmp_path):
    site = station(tmp_path, days=0, plan={"advisory": True})
    logs = {"dg-1": [kw - 50 for kw in FORECAST], "dg-2": [50] * 24}
    site.change(history=site.write_csv("log.csv", MONDAY, HOUR, **logs))
    site.change(generators=[PAIR | {"start_cost": 0}]).plan_at(MONDAY - HOUR, date(2026, 6, 15))
    review = site.json("review", *DAYS)
    assert figures(review, "actual")[:2] == pytest.approx([3460, 48 * 5 + 865])
    assert review["saving_if_followed_from"]["fewer_engines_litres"] == pytest.approx(10)
    lines = site.run("review", *DAYS).out
    assert "10 litres less (0.9%) than the plant did" in lines.splitlines()[1]
    assert "dg-2 was never loaded past about half" in lines


@pytest.mark.parametrize(
    ("second_kw", "warning"),
    [([50_000] * 24, "dg-2 is rated 100"), ([50, *[""] * 3, *[50] * 20], "dg-2 is not known")],
)
def test_a_faulty_log_is_named_and_not_priced(tmp_path, second_kw, warning):
    site = station(tmp_path)
    site.change(
        history=site.write_csv("log.csv", MONDAY, HOUR, **{"dg-1": [90] * 24, "dg-2": second_kw})
    )
    review = site.json("review", *DAYS)
    assert (review["actual"]["basis"], warning in str(review["warnings"])) == ("simulated", True)


def test_what_was_not_metered_is_not_known_and_is_left_out_of_the_sums(tmp_path):
    site = station(tmp_path, FORECAST[:6], days=2)
    review = site.json("review", "--month", "2026-06")
    assert (review["hours"], review["hours_planned"]) == (6, 48)
    assert review["planned"]["diesel_kwh"] == review["actual"]["diesel_kwh"] == 900
    assert "6.0 of the 48.0 hours" in review["warnings"][0]
    blind = site.json("review", "--to", "2026-06-16")
    assert figures(blind, "actual") == figures(blind, "load_following") == [None] * 4
    assert (blind["planned"]["diesel_kwh"], blind["saving"]["cost"]) == (3460, None)
    for period in (("--to", "2026-06-16"), ("--month", "2026-06")):
        assert site.run("review", *period, "--output", tmp_path / "month.html").code == 0
    assert (tmp_path / "month.html").stat().st_size < 30_000


def test_running_the_battery_down_is_no_saving(tmp_path):
    store = {"power_kw": 50, "energy_kwh": 400, "commissioned": "2026-01-01", "efficiency": 1.0}
    linear = {"name": "dg", "max_kw": 300, "cost_per_kwh": 0.5, "initially_on": 1}
    site = station(tmp_path, FORECAST * 2, days=2, battery=store, generators=[linear], fuel=None)
    review = site.json("review", *DAYS)
    assert review["load_following"]["diesel_kwh"] < review["actual"]["diesel_kwh"] - 150
    assert review["saving"]["diesel_kwh"] == pytest.approx(0, abs=0.1)
    assert review["saving"]["fuel_litres"] is None
    assert "kWh of diesel MORE. The rest is the worth" in site.run("review", *DAYS).out
    # On the next day it is not handed the charge that the plans kept, whatever period is asked for.
    second = site.json("review", "--to", "2026-06-16")["load_following"]
    assert second["diesel_kwh"] == pytest.approx(sum(FORECAST), abs=1)
    assert site.json("review", "--month", "2026-06")["days"][1]["load_following"] == second


def test_an_array_s_rating_does_not_restart_the_simulations(tmp_path):
    """The first release stored none, so each of its runs opens with another."""
    store = {"power_kw": 50, "energy_kwh": 400, "commissioned": "2026-01-01", "efficiency": 1.0}
    linear = {"name": "dg", "max_kw": 300, "cost_per_kwh": 0.5, "initially_on": 1}
    site = station(tmp_path, FORECAST * 2, days=0, battery=store, generators=[linear], fuel=None)
    for day in range(2):
        site.change(pv={"peak_kw": 1 + day}, history={"pv": {"source": "demo"}})
        site.plan_at(MONDAY + (day - 0.25) * DAY, date(2026, 6, 15 + day))
    second = site.json("review", "--to", "2026-06-16")["load_following"]
    assert second["diesel_kwh"] == pytest.approx(sum(FORECAST), abs=20)


def test_the_daemon_publishes_each_day_and_again_when_its_meters_catch_up(tmp_path, influx):
    site = station(tmp_path, FORECAST[:6], influxdb=influx.settings)
    now = MONDAY + DAY / 2
    job = DailyReviews(lambda: site.state_dir, lambda: now)

    def published():
        with site.state_dir.writing() as record:
            job(record)
        site.json("publish")
        rows = influx.rows("SELECT hours, saving_cost FROM review")
        return [(row["hours"], round(row["saving_cost"])) for row in rows]

    assert published() == []
    now += DAY
    assert published() == [(6, 0)]
    site.write_csv("meter.csv", MONDAY - 30 * DAY, HOUR, load=FORECAST * 31)
    now += HOUR
    assert published() == [(24, 30)]
    site.write_csv("meter.csv", MONDAY - 30 * DAY, HOUR, load=FORECAST * 20)
    assert site.json("review", *DAYS)["hours"] == 24  # as it was kept


def test_review_publishes_only_when_told_to(tmp_path, influx):
    site = station(tmp_path, influxdb=influx.settings)
    for options, points in (((), 0), (("--publish",), 1)):
        site.json("review", *DAYS, *options)
        assert len(influx.rows("SELECT * FROM review")) == points


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        ((), 1, "holds no plan"),
        (("--from", "2026-06-15", "--to", "2026-06-14"), 2, "is before"),
        (("--month", "June"), 2, "not a month"),
        (("--month", "2026-06", "--to", "today"), 2, "not both"),
        (("--publish",), 2, "no [influxdb]"),
    ],
)
def test_a_review_of_nothing_says_why(site, options, code, words):
    outcome = site.run("review", *options)
    assert (outcome.code, words in outcome.err) == (code, True)


def test_a_trial_says_what_following_the_advice_would_have_saved(tmp_path):
    """The operators run all three engines, and the advice is for two."""
    site = station(tmp_path, generators=[PAIR | {"count": 3}], plan={"advisory": True})
    unmetered = site.json("review", *DAYS)
    assert (unmetered["actual"]["fuel_litres"], unmetered["saving_if_followed"]["cost"]) == (
        None,
    ) * 2
    assert "not all were read" in unmetered["warnings"][0]
    assert "Not known" in site.run("review", *DAYS).out

    with site.state_dir.writing() as record:
        for quarter in range(-1, 96):
            sums = {f"dg-{n}.power_kw": (FORECAST[quarter // 4] / 3, 1) for n in (1, 2, 3)}
            record.metered.add(MONDAY + quarter * HOUR / 4, sums)
    review = site.json("review", *DAYS)
    assert figures(review, "actual") == pytest.approx([3460, 72 * 5 + 865, 0, 2450])
    assert figures(review, "followed") == pytest.approx([3460, 48 * 5 + 865, 0, 2210])
    assert review["saving_if_followed"]["fuel_litres"] == pytest.approx(24 * 5)
    assert "120 litres less (9.8%) than the plant did" in site.run("review", *DAYS).out


def test_the_kept_days_follow_a_corrected_meter_file(tmp_path):
    site = station(tmp_path, [kw + 10 for kw in FORECAST] + FORECAST[:11], days=2)
    now = MONDAY + DAY + 11 * HOUR
    job = DailyReviews(lambda: site.state_dir, lambda: now)

    def kept_kwh():
        with site.state_dir.writing() as record:
            job(record)
            return kept_reviews(record, MONDAY.date(), MONDAY.date())[0]["actual"]["diesel_kwh"]

    assert kept_kwh() == pytest.approx(3700)
    site.write_csv("meter.csv", MONDAY - 30 * DAY, HOUR, load=FORECAST * 31 + FORECAST[:11])
    now += DAY
    assert kept_kwh() == pytest.approx(3460)
