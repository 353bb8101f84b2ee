"""An outside forecast is corrected by the site's past, on 60 days of a made-up wind."""

import numpy as np
import pytest
from pytest import approx

from scheduler.core.timegrid import DAY, HOUR, Grid
from scheduler.forecast.calibration import calibrated
from scheduler.forecast.forecast import Forecast
from scheduler.planning.inputs import Inputs
from scheduler.record.record import Record
from tests.guard.test_meters import NOW, TOMORROW, Island


@pytest.fixture
def island(tmp_path):
    return Island(tmp_path)


def error_kw(island, name):
    return np.abs(island.forecast()[name] - island.whole[name][-24:]).mean()


@pytest.mark.parametrize("name", ["load", "pv", "wind"])
def test_a_forecast_that_is_always_too_low_is_raised(island, name):
    as_it_comes_kw = np.abs(island.outside(name) - island.whole[name][-24:]).mean()
    assert error_kw(island, name) < as_it_comes_kw / 10


def test_a_forecast_that_has_always_been_right_is_left_alone(island):
    island.outside("wind")
    island.kw["forecast.wind"] = island.whole["wind"]
    assert error_kw(island, "wind") < 1e-3


def test_a_forecast_that_says_nothing_is_no_worse_than_none(island):
    own_kw = error_kw(island, "load")
    island.outside("load")
    island.kw["forecast.load"] = island.whole["load"] * np.random.default_rng(0).uniform(
        0.8, 1.2, len(island.whole["load"])
    )
    assert error_kw(island, "load") < 1.5 * own_kw


def test_a_feast_day_in_a_noisy_load_forecast_is_never_lowered(island):
    island.outside("load")
    noise = np.random.default_rng(0).normal(1, 0.08, len(island.whole["load"]))
    island.kw["forecast.load"] = island.whole["load"] * np.append(noise[:-24], [1.45] * 24)
    assert (island.forecast()["load"] >= island.kw["forecast.load"][-24:] - 1e-3).all()


def test_with_no_past_the_first_hours_lean_on_the_meter(island):
    island.outside("wind")
    island.kw["history.wind"][-6:] = [100, 102, 99, 101, 98, 100]
    island.kw["forecast.wind"] = np.append(
        np.full(len(island.kw["history.wind"]), np.nan), [400] * 24
    )
    kw = island.forecast()["wind"]
    assert (kw[0] < 200, kw[12]) == (True, approx(400, abs=10))


def test_one_day_s_error_is_not_taken_for_a_bias(island):
    tomorrow = island.outside("load").copy()
    island.kw["forecast.load"][:-48] = np.nan
    assert island.forecast()["load"] == approx(tomorrow, rel=0.01)


def test_each_earlier_day_is_corrected_only_by_what_was_known_on_it(island):
    """Or reserve would be sized from errors that are smaller than any forecast could have had."""
    settings = island.site.settings
    grid = Grid(TOMORROW.start, HOUR, 48)
    given = np.random.default_rng(0).uniform(100, 500, (41, 48))

    def corrected():
        inputs = Inputs(settings, island, Record.in_memory(settings).forecast_archive, NOW)
        history = inputs.histories(NOW)["wind"]
        return calibrated(Forecast(given[-1], given[:-1]), None, history, grid).earlier_kw

    before = corrected()
    island.kw["history.wind"][-10 * DAY // HOUR :] *= 0.5
    after = corrected()
    assert after[:-9] == approx(before[:-9])
    assert after[-1] != approx(before[-1], rel=0.01)
