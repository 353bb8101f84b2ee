import numpy as np
from pytest import approx

from scheduler.forecast.errors import rescaled_errors
from scheduler.forecast.forecast import Forecast
from tests.quantities import quantity

RNG = np.random.default_rng


def rescaled(kind, earlier_kw, actual_kw, today_kw):
    forecast = Forecast(np.array(today_kw, dtype=float), earlier_kw)
    return rescaled_errors(quantity(kind), forecast, actual_kw)


def test_a_calm_forecast_cannot_fall_nor_a_full_one_rise():
    earlier = RNG(0).uniform(0, 100, (365, 3))
    actual = np.clip(earlier + RNG(1).normal(0, 30, earlier.shape), 0, 100)
    errors = rescaled("wind", earlier, actual, [0, 50, 100])
    assert (errors[:, 0].min(), errors[:, 2].max()) == (0, 0)
    assert errors[:, 1].std() == approx(27, rel=0.25)


def test_errors_are_those_of_the_days_forecast_alike():
    earlier = np.tile([[20.0], [80.0]], (180, 2))
    actual = earlier + RNG(0).normal(0, 1, earlier.shape) * np.where(earlier > 50, 8, 1)
    assert rescaled("wind", earlier, actual, [20, 80]).std(axis=0) == approx([1, 8], rel=0.25)


def test_the_dark_cannot_be_missed_nor_a_clear_sky_much_exceeded():
    clear = np.array([0.0, 60.0])
    actual = clear * RNG(0).uniform(0.2, 1, (365, 1))
    errors = rescaled("pv", np.tile(0.6 * clear, (365, 1)), actual, clear)
    assert not errors[:, 0].any()
    assert errors[:, 1].min() < -20 and errors[:, 1].max() <= 6 + 1e-6


def test_load_errors_follow_the_load_s_size_and_a_spell_of_larger_ones():
    earlier, noise = np.full((365, 24), 50.0), RNG(0).normal(0, 2, (365, 24))
    assert rescaled("load", earlier, earlier + noise, [100] * 24).std() == approx(3.7, rel=0.1)
    noise[-20:] *= 3
    assert rescaled("load", earlier, earlier + noise, [50] * 24)[:300].std() > 4


def test_what_is_unknown_stays_unknown():
    earlier = RNG(0).uniform(0, 100, (60, 2))
    actual = RNG(1).uniform(0, 100, (60, 2))
    actual[:, 0], actual[7, 1] = np.nan, np.nan
    for kind in ("load", "pv", "wind"):
        assert (np.isnan(rescaled(kind, earlier, actual, [50, 50])) == np.isnan(actual)).all()
