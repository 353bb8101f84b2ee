"""The guard and named sources, as users meet them."""

from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx

from scheduler.core.errors import InputError
from scheduler.core.timegrid import DAY, HOUR
from scheduler.sources.demo import demo_load, demo_pv

DEMO = {"source": "demo"}


def metered(site):
    end = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    settings, start = site.settings, end - 40 * DAY
    load_kw = np.round(demo_load(settings, start, end).kw * 0.02, 2)
    return start, load_kw, demo_pv(settings, settings.pv[0], start, end).kw


@pytest.mark.parametrize("source", ["file", "influxdb"])
def test_check_and_the_plan_say_the_same(site, source, request):
    start, load, pv = metered(site)
    load[-19:], pv = load[-19], -pv
    history = site.write_csv("m.csv", start, HOUR, load=load, pv=pv)
    if source == "influxdb":
        influx, first = request.getfixturevalue("influx"), int(start.timestamp())
        rows = [f"m load={load[i]},pv={pv[i]} {first + 3600 * i}" for i in range(len(load))]
        influx.write([*rows, f"m load=90 {first + 45 * 86400}"])
        history = {
            name: {"source": "influxdb", "measurement": "m", "field": name} for name in history
        }
        site.change(influxdb=influx.settings)
    site.change(history=history, battery={"initial_soh": 0.9}, reserve={"confidence": 0.9999})

    warnings, plan = site.json("check")["warnings"], site.json("run-now", "--dry-run")

    assert plan["status"] == "degraded"
    assert set(warnings) <= set(plan["warnings"])
    expected = ("without moving", "mostly negative", "can support a confidence")
    for words in (*expected, *["in the future"] * (source != "file")):
        assert any(words in text for text in warnings), warnings


def one_engine(site, load_kw, max_kw):
    """The plan for 15 June 2017, from a load that was metered up to it."""
    start = datetime(2017, 6, 14, 22, tzinfo=UTC) - len(load_kw) * HOUR
    history = site.write_csv("m.csv", start, HOUR, load=load_kw) | {"pv": None}
    engine = {"name": "dg", "max_kw": max_kw, "cost_per_kwh": 0.5}
    site.change(history={"load": None}).change(history=history, pv=None, battery=None)
    return site.change(generators=[engine]).plan("2017-06-15")


@pytest.mark.parametrize(
    ("day_kw", "max_kw", "shed_kw"),
    [
        ([60, 61] * 4 + [100, 101] * 8, 50, [10, 11] * 4 + [50, 51] * 8),
        ([100, 101] * 11 + [400, 100], 150, [0] * 22 + [250, 0]),
    ],
    ids=["all day", "for an hour"],
)
def test_a_load_that_is_too_much_for_the_plant_is_shed_and_named(site, day_kw, max_kw, shed_kw):
    plan = one_engine(site, day_kw * 30, max_kw)
    assert plan["status"] == "degraded"
    assert [step["unserved_kw"] for step in plan["steps"]] == approx(shed_kw, abs=0.1)
    assert any("often reaches" in text for text in plan["warnings"])


def test_there_is_a_plan_though_the_guard_leaves_less_than_a_day(site):
    plan = one_engine(site, [100, 101] * 8 + [0] * 8, 150)
    assert plan["status"] == "degraded"
    assert [step["load_kw"] for step in plan["steps"]] == approx([100] * 24, abs=2)
    assert any("no sound reading" in text for text in plan["warnings"])


def test_each_array_and_wind_farm_has_its_own_history_and_forecast(site):
    gale = site.write_csv("f.csv", datetime(2017, 6, 14, tzinfo=UTC), HOUR, hill=[33] * 72)
    site.change(pv=None).change(
        pv=[{"name": "roof", "peak_kw": 20}, {"name": "field", "peak_kw": 80}],
        wind={"name": "hill", "rated_kw": 50},
        history={"pv": None, "roof": DEMO, "field": DEMO, "hill": DEMO},
        forecast=gale,
    )
    available = site.plan_at(datetime(2017, 6, 14, 16, tzinfo=UTC), None).run.problem.available_kw
    assert np.mean(available["hill"]) == approx(33, rel=0.1)
    assert sum(available["field"]) == approx(4 * sum(available["roof"]), rel=0.01)
    check = site.json("check")
    assert list(check["history"]) == ["load", "roof", "field", "hill"]
    assert (check["plant"]["wind_kw"], check["forecast"]["hill"]["mean_kw"]) == (50, 33)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"wind": {"rated_kw": 9}}, r"\[wind\] needs a \[history.wind\] table"),
        ({"history": {"wind": DEMO}}, r"\[history.wind\] is set, but there is no"),
        ({"forecast": {"pvv": {"source": "open-meteo"}}}, "Did you mean 'pv'"),
        ({"history": {"max_age_hour": 3}}, "Did you mean 'max_age_hours'"),
        ({"history": {"hill": DEMO | {"scal": 2}}}, "history.hill.scal: unknown key. Did you mean"),
        ({"wind": {"name": "curtailment", "rated_kw": 9}}, "cannot be named"),
    ],
)
def test_a_source_that_fits_no_equipment_is_refused(site, tables, message):
    with pytest.raises(InputError, match=message):
        _ = site.change(**tables).settings
