from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from scheduler.core.series import PowerSeries
from scheduler.core.timegrid import DAY, HOUR, Grid
from scheduler.forecast.ramp import Distribution
from scheduler.forecast.reserve import size_reserve
from scheduler.settings.operation import ReserveTable
from tests.sites import utc

START = utc("2026-06-01")
GRID = Grid(START, HOUR, 24)
UNKNOWN = np.full((365, 24), np.nan)


def days_of(*days, end=START):
    return PowerSeries(end - len(days) * DAY, HOUR, np.concatenate(days).astype(float))


def spike(hour, kw):
    return 100 + kw * (np.arange(24) == hour)


def reserve(errors=UNKNOWN, load=None, pv=None, zone="UTC", **table):
    load = load or days_of(*[spike(8, 10)] * 30)
    return size_reserve(ReserveTable(**table), errors, load, pv, GRID, ZoneInfo(zone))


@pytest.mark.parametrize(
    ("confidence", "kw"), [(0, 0), (0.5, 0.4), (0.51, 15), (0.75, 15), (1, 30)]
)
def test_the_requirement_is_the_first_bin_s_mean_that_reaches_the_confidence(confidence, kw):
    # Thirty bins of 1 kW: the first two samples share one.
    assert Distribution.of(np.array([0, 0.8, 15, 30])).quantile_kw(confidence) == approx(kw)


@pytest.mark.parametrize("zone", ["UTC", "Australia/Brisbane"])
def test_rises_and_falls_belong_to_the_hour_that_they_lead_into(zone):
    needed = reserve(method="ramp", zone=zone)
    assert needed.up_kw == tuple(spike(8, 10) - 100)
    assert needed.down_kw == tuple(spike(9, 10) - 100)
    assert needed.notices == ()


def test_only_the_window_before_the_start_counts():
    load = days_of(spike(8, 90), *[spike(8, 10)] * 10, spike(8, 70), end=START + DAY)
    assert reserve(load=load, method="ramp", confidence=1, window_days=10).up_kw[8] == 10
    assert reserve(load=load, method="ramp", confidence=1, window_days=11).up_kw[8] == 90


def test_sun_from_another_year_is_laid_over_the_load():
    pv = days_of(*[spike(12, 30) - 100] * 365, end=utc("2020-01-01"))
    needed = reserve(pv=pv, method="ramp")
    assert (needed.down_kw[12], needed.up_kw[13], needed.up_kw[8]) == (30, 30, 10)


def test_forecast_errors_are_ranked_with_room_for_the_next_one():
    errors = np.tile(np.arange(-29.0, 70)[:, None], 24)  # 99 errors, so 100 gaps
    needed = reserve(errors)
    assert (needed.method, needed.up_kw[0], needed.down_kw[0]) == ("forecast-error", 65, 25)
    assert needed.quantiles_kw["up_p50_kw"][0] == 20


@pytest.mark.parametrize("confidence", [0.8, 0.95])
def test_confidence_means_what_it_says(confidence):
    errors = np.random.default_rng(0).gamma(2, 10, (700, 24)) - 20
    covered = [
        errors[day] <= reserve(errors[day - 40 : day], confidence=confidence).up_kw
        for day in range(40, 700)
    ]
    assert np.mean(covered) == approx(confidence, abs=0.012)


@pytest.mark.parametrize(
    ("errors", "why"), [(np.ones((19, 24)), "20 recent days"), (np.eye(99, 24), "no errors")]
)
def test_with_nothing_to_learn_from_it_falls_back_to_ramps_and_says_so(errors, why):
    needed = reserve(errors)
    assert (needed.method, needed.up_kw[8]) == ("ramp", 10)
    assert why in needed.notices[0].text


def test_floors_lie_under_the_statistics():
    needed = reserve(method="ramp", floor_up_kw=4, floor_down_kw=20)
    assert (needed.up_kw[7], needed.up_kw[8], needed.down_kw[9]) == (4, 10, 20)
