from datetime import timedelta
from functools import partial

import numpy as np
from numpy.testing import assert_allclose

from scheduler.assets.renewable.settings import WindTable
from scheduler.core.series import PowerSeries
from scheduler.core.timegrid import DAY, HOUR
from scheduler.sources.demo import demo_load, demo_pv, demo_wind
from tests.sites import utc

START, HALF = utc("2026-01-01"), timedelta(minutes=30)
SERIES = PowerSeries(START, HOUR, np.array([10, 30, np.nan, 0.0]))


def test_means_on_a_grid_half_an_hour_off_share_the_energy():
    assert_allclose(SERIES.means(START + HALF, HOUR, 3), [20, 30, 0])


def test_gaps_and_what_lies_outside_stay_unknown():
    assert_allclose(SERIES.means(START - HOUR, HOUR, 6), [np.nan, 10, 30, np.nan, 0, np.nan])


def test_before_keeps_only_intervals_that_have_ended():
    assert_allclose(SERIES.before(START + HOUR + HALF).kw, [10])


def test_the_demo_gives_the_same_hour_the_same_value_whenever_asked(site):
    settings, farm = site.settings, WindTable(rated_kw=100)
    for make in (
        partial(demo_load, settings),
        partial(demo_pv, settings, settings.pv[0]),
        partial(demo_wind, farm),
    ):
        long = make(START - 400 * DAY, START + DAY)
        assert_allclose(long.kw[-24:], make(START, START + DAY).kw)
        assert long.kw.min() >= 0
