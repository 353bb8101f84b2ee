import re
from pathlib import Path

import pytest
from pytest import approx

from scheduler.core.errors import InputError
from scheduler.plant.asset import Setpoint
from scheduler.settings.loading import DEMO_SITE, load_settings
from scheduler.settings.plant import describe_fits, plant_of
from tests.sites import SMALL

DEMO = DEMO_SITE.read_text()
(ENGINE,) = SMALL["generators"]
INFLUX = {"url": "http://127.0.0.1:1", "bucket": "b", "org": "o"}


def complaint(path):
    with pytest.raises(InputError) as caught:
        load_settings(path)
    assert str(path) in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("path", sorted((Path(__file__).parents[2] / "configs").glob("*.toml")))
def test_each_example_loads(path):
    assert plant_of(load_settings(path)).unit_capacity_kw > 0


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"battery": {"enrgy_kwh": 1}},
            "battery.enrgy_kwh: unknown key. Did you mean 'energy_kwh'?",
        ),
        ({"batery": {"power_kw": 1}}, "batery: unknown key. Did you mean 'battery'?"),
        (
            {"plan": {"confidence": 0.9}},
            "plan.confidence: unknown key. It belongs under [reserve].",
        ),
        ({"generators": [ENGINE | {"max_k": 1}]}, "generators[1].max_k: unknown key. Did you"),
        (
            {"history": {"load": {"source": "csv", "path": "a", "colum": "b"}}},
            "history.load.colum: unknown key. Did you mean 'column'?",
        ),
        ({"history": {"load": {"source": "cvs"}}}, "history.load: source is 'cvs', but must be"),
        ({"history": {"load": {"path": "a.csv"}}}, 'such as source = "csv"'),
        ({"battery": {"commissioned": None}}, "battery.commissioned: missing. The day that"),
        ({"reserve": {"confidence": 95}}, "Write shares as fractions: 0.95 for 95%"),
        ({"site": {"timezone": "Europe/Roma"}}, "Did you mean 'Europe/Rome'?"),
        ({"site": {"name": "a\nb"}}, "site.name: use a name of visible characters"),
        ({"plan": {"step_minutes": 20}}, "plan.step_minutes: it should be 60, 30 or 15, not 20"),
        ({"plan": {"run_at": 18}}, 'plan.run_at: write a time of day, such as "18:00"'),
        ({"generators": [ENGINE | {"min_kw": 101}]}, "generators[1]: min_kw is above max_kw"),
        ({"generators": [ENGINE, ENGINE]}, "share a name"),
        ({"generators": [ENGINE | {"cost_per_kwh": None}]}, "either cost_per_kwh or fuel_curve"),
        ({"fuel": {"price_per_litre": 1}}, "only used with a fuel_curve"),
        ({"pv": None}, "there is no [pv]"),
        ({"battery": {"soc_max": 0.8, "final_soc": 0.9}}, "final_soc is above soc_max"),
        ({"influxdb": INFLUX}, "give either bucket, org and token"),
        ({"influxdb": {"url": "http://a:hunter2@b", "database": "c"}}, "leave the user, password"),
    ],
)
def test_a_wrong_setting_is_named_with_its_cure(site, tables, message):
    text = complaint(site.change(**tables).config)
    assert message in text
    assert "hunter2" not in text


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("name = “demo”", "plain quotes"),
        ('name = "C:\\data"', "forward slashes"),
        ("name = demo", '"quotes" around text'),
        ('name = "a"\nname = "b"', "stands twice"),
    ],
)
def test_broken_toml_is_placed_and_explained(tmp_path, line, cure):
    (tmp_path / "s.toml").write_text(DEMO.replace('name = "demo"', line))
    text = complaint(tmp_path / "s.toml")
    assert re.search(r"line \d+", text)
    assert cure in text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_file_as_windows_saves_it_is_the_same_file(tmp_path, encoding, line_end):
    (tmp_path / "s.toml").write_bytes(DEMO.replace("\n", line_end).encode(encoding))
    assert load_settings(tmp_path / "s.toml") == load_settings(None)


def test_the_environment_sets_any_key(site, monkeypatch):
    monkeypatch.setenv("SCHEDULER_PLAN__STEP_MINUTES", "15")
    monkeypatch.setenv("SCHEDULER_GENERATORS__1__COUNT", "7")
    monkeypatch.setenv("SCHEDULER_HISTORY__LOAD__SCALE", "2")
    monkeypatch.setenv("SCHEDULER_BATTERY__EFFICIENCY", "[[0.1, 0.9], [1, 0.9]]")
    monkeypatch.setenv("SCHEDULER_INFLUXDB__TOKEN", "[007")
    settings = site.change(influxdb=INFLUX | {"token_file": "absent"}).settings
    assert (settings.plan.step_minutes, settings.generators[0].count) == (15, 7)
    assert (settings.history.load.scale, settings.battery[0].efficiency[1]) == (2, (1, 0.9))
    assert settings.influxdb.token.get_secret_value() == "[007"
    assert "007" not in repr(settings.influxdb)


def test_a_misspelt_variable_is_named(site, monkeypatch):
    monkeypatch.setenv("SCHEDULER_SOLVER__GAPP", "0.1")
    assert "solver.gapp (set by SCHEDULER_SOLVER__GAPP): unknown key" in complaint(site.config)


def test_secrets_and_data_are_found_beside_the_site_file(site):
    (site.folder / "token.txt").write_text("abc\r\n")
    load = {"source": "csv", "path": "m.csv"}
    settings = site.change(
        influxdb=INFLUX | {"token_file": "token.txt"}, history={"load": load}
    ).settings
    assert settings.influxdb.token.get_secret_value() == "abc"
    assert settings.history.load.path == site.folder / "m.csv"


def test_a_fuel_curve_is_priced_and_one_that_is_not_convex_is_fitted(site):
    engine = ENGINE | {"cost_per_kwh": None, "fuel_curve": [[0, 4], [50, 19], [100, 28]]}
    settings = site.change(generators=[engine], fuel={"price_per_litre": 2}).settings
    unit = plant_of(settings).units["dg-1"]
    assert (unit.litres_per_hour.at(50), unit.cost_per_hour.at(100)) == approx((17, 58))
    assert list(describe_fits(settings)) == [
        "The fuel curve of dg is a little uneven, as data sheets often are, so a smooth curve is "
        "fitted to it. That is off by at most 2 litres an hour."
    ]


def test_a_site_s_own_battery_figures_are_used(site):
    own = {
        "efficiency": [[0, 0.81], [1, 0.81]],
        "calendar_ageing": [[0, 0.001], [1, 0.003]],
        "cycle_ageing": 1e-4,
        "replacement_cost_per_kwh": 300,
    }
    battery = plant_of(site.change(battery=own).settings).by_name["battery"]
    assert battery.loss_kw(Setpoint(50, True)) == approx(5)
    assert (battery.ageing.calendar.at(0.5), battery.ageing.per_full_cycle) == approx((0.002, 1e-4))
    assert battery.cost_per_soh * 0.2 == approx(300 * 200)


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ("SCHEDULER_SOLVR__GAP", "Did you mean 'solver'"),
        ("SCHEDULER_GENERATORS__2__COUNT", "no place"),
    ],
)
def test_a_variable_for_a_table_that_is_not_there_is_refused(site, monkeypatch, variable, message):
    monkeypatch.setenv(variable, "1")
    with pytest.raises(InputError, match=message):
        load_settings(site.config)


def test_an_empty_forecast_table_means_from_history(site):
    assert site.change(forecast={"load": {}}).settings.forecast.load.source == "history"


@pytest.mark.parametrize(
    ("groups", "count", "plan", "words"),
    [
        (49, 500, {}, "24,500 units, and the limit is 500"),
        (20, 1, {"horizon_hours": 168, "lookahead_hours": 168, "step_minutes": 15}, "1,344 steps"),
    ],
)
def test_a_plant_past_the_limits_is_refused(site, groups, count, plan, words):
    engine = site.tables["generators"][0] | {"count": count}
    site.change(generators=[engine | {"name": f"g{n}"} for n in range(groups)], plan=plan)
    assert words in site.run("check").err
