import csv
import io
from dataclasses import replace

import numpy as np
import pytest

from scheduler.analysis.paper import history
from scheduler.analysis.paper.ageing import PAPER_CURVES
from tests.browser import HOSTILE

LOAD = 100 + np.arange(8760) % 2 / 10


def sunny_noons(*days):
    pv = np.tile(50 * (np.arange(24) == 12), 365).astype(float)
    pv[[24 * day + 12 for day in days]] = 160
    return pv


@pytest.fixture(autouse=True)
def _large_array(site):
    """So that the guard believes the sunny noons."""
    site.change(pv={"peak_kw": 900})


@pytest.fixture
def four_days(monkeypatch, tmp_path):
    """Cuts the year short once it has been read."""
    whole = history.read_year

    def read(*args):
        year = whole(*args)
        grid = replace(year.grid, count=96)
        return replace(year, grid=grid, load_kw=year.load_kw[:96], pv_kw=year.pv_kw[:96])

    monkeypatch.setattr(history, "read_year", read)
    monkeypatch.chdir(tmp_path)


def test_a_year_with_three_sunny_hours(metered, tmp_path, browser):
    site = metered(LOAD, sunny_noons(10, 100, 200)).change(site={"name": HOSTILE[:40]})
    table, report = tmp_path / "table.csv", tmp_path / "year.html"
    table.write_text("power_pu,efficiency\n0,0.81\n0.5,0.81\n1,0.81")
    study = site.json("study", "year", "--efficiency-table", table, "--output", report)
    models = study["models"]
    assert list(models) == ["no-battery", "constant", "constant-ageing", "full"]
    assert models["no-battery"]["cost"] == pytest.approx(0.5 * (LOAD.sum() - 362 * 50 - 300))
    assert models["constant"]["savings"] == pytest.approx(3 * 60 * 0.94**2 * 0.5)
    assert models["constant"]["efficiency_error"] == pytest.approx(0.04)
    assert models["full"]["soh"] == pytest.approx(1 - 0.00191 * 365**0.5, abs=2e-5)
    assert models["full"]["fec"] == pytest.approx(3 * 57 / 200, rel=0.05)
    assert study["battery_new_on"] == "2021-01-01"
    assert study["end_of_life"]["years"] == pytest.approx((0.2 / 0.00191) ** 2 / 365, rel=0.01)
    assert study["end_of_life"]["extrapolated"]
    assert not site.state.exists()
    with browser.open(report) as shown:
        shown.assert_sound()
        assert "One-way efficiency" in shown.charts


def test_years_in_a_row_reach_the_end_of_life(metered, four_days):
    site = metered(LOAD, sunny_noons(1)).change(battery={"end_of_life_soh": 0.994})
    outcome = site.run("study", "year", "--years", 3)
    assert "on 2021-01-10, after 0.0 years (simulated)" in outcome.out  # (0.006 / 0.00191)² days
    assert "nothing to compare with" in outcome.out
    assert "study-year.html" in outcome.err


def test_the_sites_own_efficiency_is_the_default_table(metered, four_days):
    site = metered(LOAD, sunny_noons(1)).change(battery={"efficiency": [[0, 0.81], [1, 0.81]]})
    rows = list(csv.DictReader(io.StringIO(site.run("study", "year", "--format", "csv").out)))
    assert float(rows[1]["efficiency_error"]) == pytest.approx(0.04)


def test_a_site_without_pv_or_without_a_battery_is_told_so(metered, four_days):
    site = metered(LOAD)
    study = site.json("study", "year")
    assert study["models"]["full"]["savings"] == 0
    assert "nothing to do" in study["warnings"][0]
    study = site.change(battery=None).json("study", "year")
    assert (list(study["models"]), study["end_of_life"]) == (["no-battery"], None)
    assert "no [battery]" in study["warnings"][0]
    refused = site.run("study", "ageing")
    assert (refused.code, "no battery to age" in refused.err) == (2, True)


def test_wind_counts_as_sun_and_what_the_paper_s_plant_lacks_is_said(metered, four_days):
    site = metered(LOAD).change(
        wind={"rated_kw": 90},
        history={"wind": {"source": "demo"}},
        flexible_loads=[{"name": "pump", "max_kw": 10, "energy_kwh_per_day": 50}],
    )
    study = site.json("study", "year", "--year", 2021)
    assert study["models"]["no-battery"]["cost"] < 0.95 * 0.5 * LOAD[:96].sum()
    assert "Flexible loads are left out" in " ".join(study["warnings"])
    site.change(battery=[site.tables["battery"] | {"name": name} for name in "ab"])
    for command in ("year", "ageing", "sweep"):
        refused = site.run("study", command)
        assert (refused.code, "model one battery" in refused.err) == (2, True)


@pytest.mark.parametrize("report", ["meters.csv", "absent/report.html"])
def test_a_report_that_should_not_be_written_is_refused_before_the_work(site, report):
    outcome = site.run("study", "year", "--output", site.folder / report)
    assert (outcome.code, "--output" in outcome.err, "progress" in outcome.err) == (2, True, False)


def test_table_4_goes_by_its_slopes_and_intercepts():
    assert PAPER_CURVES["model-7"].y == pytest.approx((0.0015, 0.00225, 0.004))
    assert all(curve.is_convex() for curve in PAPER_CURVES.values())


def test_a_mostly_empty_battery_ages_at_each_curves_lowest_rate(
    metered, four_days, tmp_path, browser
):
    models = metered(LOAD, sunny_noons(1)).json("study", "ageing")["models"]
    assert list(models) == ["base", *PAPER_CURVES]
    assert models["base"]["calendar_fade"] == pytest.approx(0.00191 * 2)
    assert models["model-1"]["calendar_fade"] == pytest.approx(0.0015 * 2)
    assert models["model-1"]["soh"] > models["model-4"]["soh"] > models["model-7"]["soh"]
    with browser.open(tmp_path / "study-ageing.html") as shown:
        shown.assert_sound()
        assert len(shown.charts) == 2
