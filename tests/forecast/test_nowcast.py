"""Readings, outages and sizes in a forecast: on 60 days of a made-up load, sun and wind."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from scheduler.core.series import PowerSeries
from scheduler.core.timegrid import DAY, FAR_FUTURE, FAR_PAST, HOUR, Grid
from scheduler.forecast.forecast_set import ForecastRequest
from scheduler.guard.meters import Meters
from scheduler.guard.telemetry import MAX_AGE, Sample
from scheduler.planning.inputs import Inputs
from scheduler.plant.windows import Window
from scheduler.record.record import Record
from scheduler.sources.feeds import Delivery
from tests.guard.test_meters import NOW, START, TOMORROW, Island

MINUTE = timedelta(minutes=1)


@pytest.fixture
def island(tmp_path):
    return Island(tmp_path)


def forecast(island, grid=TOMORROW, now=NOW, held_back=(), request=None, **read_kw):
    """With each of `read_kw` steady for the last 40 minutes."""
    record = Record.in_memory(island.site.settings)
    times = [now - minutes * MINUTE for minutes in range(40, -1, -1)]
    samples = {name: [Sample(at, kw) for at in times] for name, kw in read_kw.items()}
    meters = Meters(record.plant, samples, ("pv", "wind"), {}, held_back, MAX_AGE, now)
    readings = meters.readings() if samples else None
    asked = ForecastRequest(grid, grid.end, readings=readings, **(request or {}))
    inputs = Inputs(record.settings, island, record.forecast_archive, now)
    found = inputs.forecasts(asked)
    return replace(found, notices=(*inputs.notices, *found.notices))


def with_wind_forecast(island, lasts_hours):
    """A forecast of 300 kW, from which the wind departs in spells of that length."""
    draws = np.random.default_rng(0).normal(0, 60, len(island.whole["wind"]))
    spells = np.convolve(draws, np.ones(lasts_hours) / lasts_hours**0.5, "same")
    island.outside("wind")
    island.kw["forecast.wind"] = np.full(len(spells), 300.0)
    island.kw["history.wind"] = (300 + spells).clip(0, 600)[:-24]


@pytest.mark.parametrize(("lasts_hours", "least", "most"), [(2, 0.0, 0.25), (24, 0.55, 1.0)])
def test_a_reading_fades_as_departures_have_at_this_site(island, lasts_hours, least, most):
    with_wind_forecast(island, lasts_hours)
    high, low = (np.array(forecast(island, wind=kw).available_kw["wind"]) for kw in (300, 200))
    weights = (high - low) / 100
    assert least <= weights[3] <= most
    assert (np.diff(weights) <= 1e-4).all() and weights[0] > 0.4


def test_reserve_follows_the_smaller_error(island):
    with_wind_forecast(island, 24)
    island.kw["history.wind"] = island.kw["history.wind"][:-24]  # the file is a day behind
    blind, seeing = (forecast(island, **read).reserve.up_kw for read in ({}, {"wind": 300}))
    assert seeing[0] < 0.7 * blind[0]
    assert seeing[23] == approx(blind[23], rel=0.2)


def test_the_rest_of_the_step_under_way_starts_from_the_reading_itself(island):
    with_wind_forecast(island, 2)
    grid = replace(TOMORROW, elapsed=25 * MINUTE)
    found = forecast(island, grid, grid.begins, wind=40)
    assert found.available_kw["wind"][0] == approx(40, abs=10)  # of a forecast of 300
    assert found.reserve.up_kw[0] > 0  # though the reading is the forecast, it may still change


def test_a_reading_under_a_cap_can_raise_the_forecast_but_not_lower_it(island):
    with_wind_forecast(island, 24)
    low, high = (forecast(island, held_back=["wind"], wind=kw) for kw in (100, 500))
    assert (low.available_kw, low.reserve) == (
        forecast(island).available_kw,
        forecast(island).reserve,
    )
    assert high.available_kw["wind"][0] > 450


@pytest.mark.parametrize("read_kw", [{"pv": 3}, {"pv": 300}, {"load": 1400}, {"load": 0}])
def test_a_wild_reading_in_the_evening_leaves_tomorrow_as_it_was(island, read_kw):
    now = NOW - 3 * HOUR
    for name in ("load", "pv", "wind"):
        island.kw[f"history.{name}"] = island.kw[f"history.{name}"][:-3]
    clean, found = forecast(island, now=now), forecast(island, now=now, **read_kw)
    assert sum(found.load_kw) == approx(sum(clean.load_kw), rel=0.05)
    assert found.available_kw["pv"] == approx(clean.available_kw["pv"], rel=0.05)


def test_a_reading_that_the_history_s_guard_doubts_is_not_carried_far(island):
    island.kw["history.load"][-19:] = frozen_kw = 1.3 * island.whole["load"][-25]
    grid = Grid(NOW + 4 * HOUR, HOUR, 20)
    found = forecast(island, grid, load=frozen_kw)
    assert found.load_kw == approx(forecast(island, grid).load_kw, rel=0.02)


def test_a_moment_of_blackout_in_the_history_lowers_no_forecast(island):
    clean = forecast(island).load_kw
    island.kw["history.load"][-2] = 0
    assert forecast(island).load_kw == approx(clean, rel=0.015)


@pytest.mark.parametrize("method", ["forecast-error", "ramp"])
def test_reserve_is_held_for_what_can_still_be_lost_and_no_more(island, method):
    island.site.change(reserve={"method": method})

    def noon_kw(*limits_kw):
        windows = [
            Window(name, "derated", FAR_PAST, FAR_FUTURE, kw)
            for name, kw in zip(("wind", "pv"), limits_kw, strict=False)
        ]
        return np.mean(forecast(island, request={"windows": windows}).reserve.up_kw[13:18])

    whole, tenth, out = noon_kw(0), noon_kw(0, 60), noon_kw(0, 0)
    island.site.change(pv=None, wind=None, history={"pv": None, "wind": None})
    assert out == approx(noon_kw(), rel=1e-3)
    assert out - 1 <= tenth <= out + 60 and tenth < 0.6 * whole


@pytest.mark.parametrize("scale", [0.5, 3])
def test_a_scaled_wind_farm_has_the_reserve_of_a_farm_of_that_size(island, scale):
    supposed = forecast(island, request={"scales": {"wind": scale}})
    island.site.change(wind={"rated_kw": 600 * scale})
    island.kw["history.wind"] *= scale
    built = forecast(island)
    assert supposed.available_kw["wind"] == approx(built.available_kw["wind"], abs=0.01)
    assert supposed.reserve.up_kw == approx(built.reserve.up_kw, abs=0.1)


def test_a_pv_forecast_may_have_rows_for_daylight_only(island):
    tomorrow_kw = island.outside("pv")
    whole = forecast(island)
    island.kw["forecast.pv"][island.kw["forecast.pv"] == 0] = np.nan
    found = forecast(island)
    assert not any(notice.degrades for notice in found.notices)
    assert (found.available_kw, found.reserve.method) == (whole.available_kw, "forecast-error")
    tomorrow_kw[12] = np.nan
    assert any("has no value" in n.text and n.degrades for n in forecast(island).notices)


@pytest.mark.parametrize("method", ["forecast-error", "ramp"])
@pytest.mark.parametrize(("load_kw", "share"), [(5000, 0.06), (312.5, 0.12)])
def test_a_simulated_load_gets_a_real_one_s_reserve(island, method, load_kw, share):
    engines = [{"name": "dg", "count": 3, "max_kw": load_kw, "cost_per_kwh": 0.5}]
    history = {"load": {"source": "ninja"}, "pv": None, "wind": None}
    island.site.change(pv=None, wind=None, history=history, generators=engines)
    island.site.change(reserve={"method": method})
    flat = PowerSeries(START, HOUR, np.full(60 * DAY // HOUR, float(load_kw)))
    island.series = lambda request: Delivery(flat, request.now)
    found = forecast(island)
    assert found.reserve.up_kw == approx([1.645 * share * load_kw] * 24, rel=1e-3)
    assert "lacks a real load's swings" in str(found.notices)


def test_a_lull_is_a_lull_whatever_size_the_farm_is_supposed_to_be(island):
    with_wind_forecast(island, 2)
    island.kw["history.wind"][:] = 300  # so that the forecast is level, and left as it is
    peaks_kw = []
    for scale in (1, 2):
        found = forecast(island, request={"scales": {"wind": scale}}, load=300, wind=0)
        peaks_kw.append(found.load_kw[0] - found.available_kw["wind"][0] + found.swing_kw[0])
    assert peaks_kw[1] == approx(peaks_kw[0], abs=1)


def test_a_young_site_s_reserve_is_smaller_in_the_hours_that_its_meters_speak_for(island):
    for name in ("load", "pv", "wind"):
        island.kw[f"history.{name}"][: -5 * 24] = np.nan
    load_kw = island.forecast()["load"][0]
    blind, seeing = (forecast(island, **read).reserve for read in ({}, {"load": load_kw}))
    assert seeing.firm_up_kw[0] < 0.6 * blind.firm_up_kw[0]
    assert seeing.firm_up_kw[12] == approx(blind.firm_up_kw[12], rel=0.1)
