"""The baseline `as-run`. An engine burns 5 litres an hour and 0.25 a kWh; the load is 80 kW."""

import numpy as np
import pytest
from pytest import approx

from scheduler.analysis.engine_log import UnitLog, running_log
from scheduler.analysis.log_findings import log_findings
from scheduler.core.series import PowerSeries
from scheduler.core.timegrid import HOUR
from tests.plants import START, group, plant_with
from tests.sites import Site, utc

ENGINES = {"name": "dg", "count": 2, "max_kw": 100, "fuel_curve": [[0, 5], [100, 30]]}
ENGINES |= {"start_cost": 3, "initially_on": 1}
DAY = ("--from", "2017-06-05", "--to", "2017-06-05")
BOTH_BY_DAY = [80] * 8 + [40] * 10 + [80] * 6


def logged_site(folder, first_kw=BOTH_BY_DAY):
    site = Site(folder, site={"timezone": "UTC"}, pv=None, battery=None)
    logs = {"dg-1": first_kw * 40, "dg-2": [80 - kw for kw in first_kw] * 40}
    load = np.random.default_rng(0).uniform(79, 81, 40 * 24)
    load[35 * 24 : 36 * 24] = np.tile([79.5, 80.5], 12)
    history = site.write_csv("log.csv", utc("2017-05-01"), HOUR, load=load, **logs)
    return site.change(
        generators=[ENGINES], fuel={"price_per_litre": 2}, history=history | {"pv": None}
    )


def backtest(site, *options):
    return site.run("backtest", *DAY, "--output", site.folder / "b.html", *options)


def test_the_log_is_priced_on_the_curves_and_leads_the_report(tmp_path):
    site = logged_site(tmp_path)
    found = backtest(site, "--policies", "scheduler,start-stop,as-run", "--format", "json").json
    log = found["policies"]["as-run"]
    figures = [log[key] for key in ("diesel_hours", "fuel_litres", "starts", "cost")]
    assert figures == approx([34, 34 * 5 + 480, 1, 1303])
    saving = found["savings"]["as-run"]
    parts = [saving[f"{key}_litres"] for key in ("fewer_engines", "better_engine", "less_spill")]
    assert (saving["fuel_litres"], *parts) == approx((50, 50, 0, 0), abs=1e-6)
    assert (saving["fewer_starts_cost"], saving["cost"]) == approx((3, 103))
    assert "50 litres less (7.7%) than the station really burnt" in backtest(site).out


def test_a_group_of_one_may_go_by_the_group_s_name(tmp_path):
    site = logged_site(tmp_path, [80] * 24)
    history = {"dg": site.tables["history"]["dg-1"], "dg-1": None, "dg-2": None}
    site.change(generators=[ENGINES | {"count": 1}], history=history)
    found = backtest(site, "--policies", "as-run", "--format", "json").json
    assert found["policies"]["as-run"]["fuel_litres"] == approx(24 * 25)


@pytest.mark.parametrize(
    ("history", "message"),
    [
        ({"dg-2": None}, "Add [history.dg-2]"),
        ({"dg": {"source": "demo"}}, "names a group of 2 units"),
        ({"dg-2": {"source": "demo"}}, "is a log, so it must be a file"),
        ({"dg-3": {"source": "demo"}}, "Did you mean"),
    ],
)
def test_a_log_that_cannot_serve_is_refused_with_its_cure(tmp_path, history, message):
    outcome = backtest(logged_site(tmp_path).change(history=history), "--policies", "as-run")
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err


def test_a_log_that_lacks_the_days_costs_only_that_baseline(tmp_path):
    site = logged_site(tmp_path)
    site.change(history=site.write_csv("old.csv", utc("2017-05-01"), HOUR, **{"dg-2": [40] * 99}))
    found = backtest(site, "--format", "json").json
    assert "as-run" not in found["policies"]
    assert any("history.dg-2 lacks 100%" in text for text in found["warnings"])


@pytest.mark.parametrize(
    ("damage", "litres", "warning"),
    [
        (lambda log: [1000 * kw for kw in log], None, "reads 80,000 kW, but dg-1 is rated 100"),
        (lambda log: [-kw for kw in log], None, "The log is left out"),
        (lambda log: [""] * len(log), None, "history.dg-1 is left out"),
        (lambda log: [*log[:800], 65535, *log[801:]], 650, "Such readings are left out"),
        (lambda log: [*log[:850], "", *log[851:]], 650, "log it as 0, not as a blank"),
    ],
    ids=["in W", "negated", "empty", "a spike", "a blank"],
)
def test_a_log_that_cannot_be_true_is_no_baseline(tmp_path, damage, litres, warning):
    site = logged_site(tmp_path)
    log = {"dg-1": damage(BOTH_BY_DAY * 40)}
    site.change(history=site.write_csv("bad.csv", utc("2017-05-01"), HOUR, **log))
    policies = "start-stop,as-run" if litres else "start-stop"
    found = backtest(site, "--policies", policies, "--format", "json").json
    assert any(warning in text for text in found["warnings"]), found["warnings"]
    if litres:
        assert found["policies"]["as-run"]["fuel_litres"] == approx(litres)
        assert warning in site.run("check").out
    else:
        refused = backtest(site, "--policies", "as-run")
        assert (refused.code, warning in refused.err) == (2, True)


def test_a_run_that_begins_or_ends_within_an_interval_counts_for_that_part():
    (unit,) = group(min_kw=20)
    power = PowerSeries(START, HOUR, np.array([0, 15, 60, 80, 40, 0.5, 5, 0, np.nan]))
    shares = running_log(unit, power).kw
    assert shares.tolist() == approx([0, 0.25, 1, 1, 0.5, 0, 0.25, 0, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("powers_kw", "load_kw", "finding"),
    [
        ([70, 70], 140, None),
        ([50, 90], 140, "dg-1 was never loaded past about half: at most 50 of its 100 kW"),
        ([90, 0], 90, "dg-2 never ran"),
        ([10, 90], 100, "dg-1 ran below its min_kw of 20"),
        ([22, 22], 44, "always ran at least 2 units, and the site file allows 1"),
        ([70, 70], 120, "gave 1,440 kWh more than the load took"),
        ([70, 70], 160, "gave 1,440 kWh less than the load took"),
    ],
)
def test_what_the_log_shows_that_the_site_file_does_not_know(powers_kw, load_kw, finding):
    units = group(count=2, min_kw=20)
    hours = np.ones(72)
    log = {
        unit.name: UnitLog(unit, hours, kw * hours, (kw > 0) * hours, was_running=True)
        for unit, kw in zip(units, powers_kw, strict=True)
    }
    said = log_findings(plant_with([units]), log, 72 * load_kw, 0)
    assert any(finding in text for text in said) if finding else said == []
