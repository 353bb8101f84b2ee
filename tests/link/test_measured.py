"""`source = "measured"`: what is read becomes the history."""

import json
from datetime import timedelta

import numpy as np
from pytest import approx

from scheduler.core.timegrid import DAY, HOUR
from scheduler.link.metering import Metering
from scheduler.sources.demo import demo_load
from tests.sites import utc

NOW = utc("2026-06-15T10:00")
MEASURED = {"source": "measured"}


def reading(site, *signals, **history):
    points = {signal: {"address": address} for address, signal in enumerate(signals)}
    device = {"host": "127.0.0.1", "port": 1, "points": points}
    return site.change(modbus={"devices": [device]}, history=history)


def meter(site, samples):
    metering, settings = Metering(), site.settings
    with site.state_dir.writing() as record:
        for at, values in samples:
            metering.add(settings, values, at)
        metering.save(record)


def stored(site, signal):
    with site.state_dir.reading() as record:
        return record.metered.series(signal, NOW - 9 * DAY, NOW + DAY).kw


def test_means_are_kept_by_the_quarter_hour_across_a_restart_with_gaps_left_open(site):
    reading(site, "load_kw")
    minutes = [NOW + timedelta(minutes=count) for count in (0, 5, 14, 30)]
    meter(site, [(minutes[0], {"load_kw": 10}), (minutes[1], {"load_kw": 20})])
    meter(site, [(minutes[2], {"load_kw": 60}), (minutes[3], {"load_kw": 7})])
    assert stored(site, "load_kw") == approx([30, np.nan, 7], nan_ok=True)


def test_with_no_meter_the_load_is_the_sum_of_the_assets_but_only_of_all(site):
    powers = {"dg-1": 60, "dg-2": 0, "dg-3": 0, "pv": 70, "battery": -25, "dump_load": 5}
    values = {f"{name}.power_kw": kw for name, kw in powers.items()}
    reading(site.change(dump_load={"power_kw": 20}), *values, load=MEASURED)
    meter(site, [(NOW, values), (NOW, {"dg-1.power_kw": 60, "pv.power_kw": 80})])
    assert (stored(site, "load_kw"), stored(site, "pv.power_kw")) == ([100], [75])


def test_a_history_that_nothing_measures_is_refused(site):
    outcome = reading(site, "dg-1.power_kw", load=MEASURED, pv=MEASURED).run("check")
    assert outcome.code == 2
    assert "dg-2.power_kw" in outcome.err and "a point for pv.power_kw" in outcome.err


def days_of_load(site, days):
    load = demo_load(site.settings, NOW - days * DAY, NOW)
    quarters = np.repeat(load.kw / 50, 4)
    return [(load.start + n * HOUR / 4, {"load_kw": kw}) for n, kw in enumerate(quarters)]


def test_three_days_give_a_cautious_plan_that_says_so(site):
    usual = site.plan("2026-06-16", "--dry-run")
    meter(reading(site, "load_kw", load=MEASURED), days_of_load(site, 3))
    plan = site.plan("2026-06-16", "--dry-run")
    assert plan["totals"]["load_kwh"] == approx(usual["totals"]["load_kwh"], rel=0.15)
    assert any("history.load" in text and "3 days" in text for text in plan["warnings"])
    reserves = [sum(s["reserve_up_required_kw"] for s in p["steps"]) for p in (plan, usual)]
    assert reserves[0] > reserves[1]


def test_with_nothing_measured_it_says_what_to_do_and_a_file_will_do(site):
    outcome = reading(site, "load_kw", load=MEASURED).run("run-now", "--date", "2026-06-16")
    assert (outcome.code, "plans need a day" in outcome.err) == (2, True)

    file = site.write_csv("old.csv", NOW - 9 * DAY, HOUR, load=[50, 51] * 96)["load"]
    site.change(history={"load": file | MEASURED})
    meter(site, [(NOW - 2 * DAY + n * HOUR / 4, {"load_kw": 80}) for n in range(192)])
    summary = json.loads(site.run("check", "--format", "json").out)["history"]["load"]
    assert summary["mean_kw"] == approx((7 * 50.5 + 2 * 80) / 9)
