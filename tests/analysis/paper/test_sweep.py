import numpy as np
import pytest

from scheduler.analysis.paper import sweep

# 60 kW, but for 70 kW at noon: the ramp reserve is 10 kW up at 12:00 and 10 kW down at 13:00.
LOAD = np.tile(60.0 + 10 * (np.arange(24) == 12), 10)
ENGINE = {"name": "dg", "max_kw": 75, "cost_per_kwh": 1, "no_load_cost_per_hour": 29}


@pytest.fixture(autouse=True)
def _one_size(monkeypatch, tmp_path):
    monkeypatch.setattr(sweep, "_POWER_FACTORS", (0.25,))
    monkeypatch.setattr(sweep, "_DURATION_FACTORS", (2.0,))
    monkeypatch.chdir(tmp_path)


def runs_of(study):
    return {(run["power_kw"], run["confidence"]): run for run in study["runs"]}


def test_reserve_costs_a_second_engine_unless_a_battery_holds_it(metered, tmp_path, browser):
    site = metered(LOAD).change(generators=[ENGINE | {"count": 2}], solver={"gap": 0.001})
    study = site.json("study", "sweep")
    runs, base = runs_of(study), 23 * 60 + 70 + 24 * 29
    assert study["reserve"][-1]["up_kw"] == [0] * 12 + [10] + [0] * 11
    assert runs[0, 0]["cost"] == pytest.approx(base)
    assert runs[0, 1]["relative_cost"] == pytest.approx(100 * (base + 29) / base)
    assert runs[25, 1]["energy_kwh"] == 100
    assert runs[25, 1]["relative_cost"] == pytest.approx(100, abs=0.1)
    with browser.open(tmp_path / "study-sweep.html") as shown:
        shown.assert_sound()
        assert shown.charts == ["Relative cost", "Reserve asked for"]


def test_a_run_that_falls_short_has_no_cost(metered, tmp_path):
    study = metered(LOAD).change(generators=[ENGINE], battery=None).json("study", "sweep")
    short = runs_of(study)[0, 1]
    assert (short["status"], short["cost"], short["relative_cost"]) == ("short", None, None)
    assert short["shortfall_kw"] == pytest.approx(5)
    assert runs_of(study)[15, 1]["status"] == "ok"  # a quarter of the mean load
    assert "has no [battery]" in " ".join(study["warnings"])
    assert ">short</td>" in (tmp_path / "study-sweep.html").read_text()


def test_a_day_that_the_history_lacks_is_refused(metered):
    outcome = metered(LOAD).run("study", "sweep", "--date", "2021-03-01")
    assert (outcome.code, "Try --date 2021-01-10" in outcome.err) == (2, True)
    assert "a sweep needs 7" in metered(LOAD[:72]).run("study", "sweep").err


def test_wind_beyond_the_array_s_rating_counts_in_full(site):
    site.change(pv={"peak_kw": 1}, battery=None, wind={"rated_kw": 400})
    site.change(history={"wind": {"source": "demo"}})
    windy = runs_of(site.json("study", "sweep", "--date", "2025-01-15"))[0, 0]
    site.change(wind={"rated_kw": 1})
    calm = runs_of(site.json("study", "sweep", "--date", "2025-01-15"))[0, 0]
    assert windy["cost"] < 0.8 * calm["cost"]
