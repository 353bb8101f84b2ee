from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from scheduler.core.series import PowerSeries
from scheduler.core.timegrid import DAY, HOUR, Grid
from scheduler.forecast.ramp import Distribution
from scheduler.forecast.reserve import Evidence, size_reserve
from scheduler.settings.operation import ReserveTable
from tests.sites import utc

START = utc("2026-06-01")
GRID = Grid(START, HOUR, 24)
UNKNOWN = np.full((365, 24), np.nan)


@pytest.fixture
def no_margins(monkeypatch):
    for name, value in (("_MISSES_PLANNED", 1), ("_UNSEEN_DAYS", 0), ("_FEEDBACK_GAIN", 0)):
        monkeypatch.setattr(f"scheduler.forecast.reserve.{name}", value)


def days_of(*days, end=START):
    return PowerSeries(end - len(days) * DAY, HOUR, np.concatenate(days).astype(float))


def spike(hour, kw):
    return 100 + kw * (np.arange(24) == hour)


def reserve(errors=UNKNOWN, load=None, pv=None, zone="UTC", load_errors=None, **table):
    load = load or days_of(*[spike(8, 10)] * 30)
    load_errors = errors if load_errors is None else load_errors
    load_kw = np.full(24, 100)
    evidence = Evidence(
        errors, load_errors, load_kw, load_kw, np.zeros(24), load, [pv] if pv else []
    )
    return size_reserve(ReserveTable(**table), evidence, GRID, ZoneInfo(zone))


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


@pytest.mark.usefixtures("no_margins")
def test_forecast_errors_are_ranked_with_room_for_the_next_one():
    errors = np.tile(np.arange(-29.0, 70)[:, None], 24)  # 99 errors, so 100 gaps
    needed = reserve(errors)
    assert (needed.method, needed.up_kw[0], needed.down_kw[0]) == ("forecast-error", 65, 25)
    assert needed.quantiles_kw["up_p50_kw"][0] == 20


def test_margins_and_recent_misses_raise_the_reserve():
    errors = np.random.default_rng(0).normal(0, 10, (365, 24))
    assert 16.45 < np.mean(reserve(errors).up_kw) < 18.5
    assert np.mean(reserve(errors[:25]).up_kw) > 20
    errors[100:105] += 30
    lately = np.roll(errors, 260, axis=0)
    assert np.mean(reserve(lately).up_kw) > 1.3 * np.mean(reserve(errors).up_kw)


@pytest.mark.parametrize("confidence", [0.8, 0.95])
def test_confidence_means_what_it_says(confidence):
    errors = np.random.default_rng(0).gamma(2, 10, (700, 24)) - 20
    covered = [
        errors[day] <= reserve(errors[day - 200 : day], confidence=confidence).up_kw
        for day in range(200, 700, 2)
    ]
    assert np.mean(covered) == approx(confidence + 0.12 * (1 - confidence), abs=0.015)


def test_a_forecast_that_was_never_wrong_falls_back_to_ramps_and_says_so():
    needed = reserve(np.eye(99, 24))
    assert (needed.method, needed.up_kw[7], needed.up_kw[8]) == ("ramp", 0, 10)
    assert "no errors" in needed.notices[0].text


def test_a_young_site_gets_cautious_reserve_and_is_told():
    needed = reserve(np.ones((19, 24)), load=days_of(*[spike(8, 50)] * 19))
    # 12% of a load of 100 kW, times 1.645; or the ramp where that is more.
    assert (needed.up_kw[7], needed.down_kw[7]) == approx((19.74, 19.74), abs=0.01)
    assert needed.up_kw[8] == 50
    assert "Reserve is cautious" in needed.notices[0].text


@pytest.mark.usefixtures("no_margins")
def test_only_the_load_s_error_is_firm_or_calls_for_downward_reserve():
    errors = np.tile(np.arange(-29.0, 70)[:, None], 24)
    needed = reserve(errors, load_errors=errors / 5)
    assert (needed.up_kw[0], needed.firm_up_kw[0], needed.down_kw[0]) == (65, 13, 5)
    assert reserve(errors, load_errors=errors / 5, floor_up_kw=20).firm_up_kw[0] == 20
    assert reserve(errors, load_errors=errors * 2).firm_up_kw[0] == 65
    assert reserve(method="ramp").firm_up_kw == reserve(method="ramp").up_kw


@pytest.mark.parametrize("method", ["forecast-error", "ramp"])
def test_a_confidence_beyond_the_data_names_the_one_that_it_supports(method):
    (notice,) = reserve(np.ones((30, 24)), method=method, confidence=0.9999).notices
    assert "30 days of data can support a confidence of only 0.967" in notice.text


def test_floors_lie_under_the_statistics():
    needed = reserve(method="ramp", floor_up_kw=4, floor_down_kw=20)
    assert (needed.up_kw[7], needed.up_kw[8], needed.down_kw[9]) == (4, 10, 20)
