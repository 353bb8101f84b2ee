from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from scheduler.assets.renewable.settings import WindTable
from scheduler.core.clock import wall_hours
from scheduler.core.errors import InputError
from scheduler.core.series import PowerSeries
from scheduler.core.timegrid import DAY, HOUR, Grid
from scheduler.forecast.curtailment import at_limit, restore_curtailed
from scheduler.forecast.from_history import forecast_from_history
from scheduler.forecast.holidays import holiday_numbers
from scheduler.sources.demo import demo_load, demo_pv, demo_wind
from tests.quantities import quantity
from tests.sites import Site, utc

UTC, ROME = ZoneInfo("UTC"), ZoneInfo("Europe/Rome")
START = utc("2026-06-01")  # a Monday
SUN = np.clip(100 - 4 * (np.arange(24) - 11.3) ** 2, 0, None)


def history(kw, end=START):
    return PowerSeries(end - len(kw) * HOUR, HOUR, np.array(kw, dtype=float))


def forecast(series, kind="load", start=START, zone=UTC, step=HOUR, days=30):
    grid = Grid(start, step, DAY // step)
    return forecast_from_history(series, quantity(kind, timezone=zone.key), grid, days)


@pytest.mark.parametrize("days", [1, 14, 500])
def test_a_day_that_always_repeats_is_forecast_exactly(days):
    assert_allclose(forecast(history(np.tile(SUN + 50, days))).kw, SUN + 50)


def test_quiet_sundays_are_learnt():
    week = np.repeat([100] * 6 + [70], 24)
    assert_allclose(forecast(history(np.tile(week, 40))).kw, 100, rtol=0.03)
    saturday = history(np.tile(week, 40)[:-24], START - DAY)
    assert_allclose(forecast(saturday, start=START - DAY).kw, 70, rtol=0.04)


def test_load_keeps_to_the_wall_clock_when_the_clocks_change():
    start = utc("2026-03-29T22:00")
    hours = wall_hours(Grid(start - 20 * DAY, HOUR, 20 * 24), ROME) % 24
    assert (
        forecast(history(50 + 50 * (hours == 20), start), start=start, zone=ROME).kw.argmax() == 20
    )


def test_quarter_hours_are_smooth_and_keep_each_hour_s_energy():
    kw = forecast(history(np.tile(SUN, 9)), "pv", step=timedelta(minutes=15)).kw
    assert_allclose(kw.reshape(24, 4).mean(axis=1), SUN, atol=1e-6)
    assert (np.diff(kw[32:36]) > 0).all()


def test_a_history_that_ended_years_ago_gives_the_season_and_says_so():
    year = np.repeat(np.arange(365.0), 24)  # each hour holds the number of its day
    result = forecast(history(year, utc("2020-01-01")), "pv")
    assert_allclose(result.kw, 151, atol=1)
    (notice,) = result.notices
    assert ("ends on 2019-12-31" in notice.text, notice.degrades) == (True, False)


def test_an_old_history_without_the_season_degrades_the_plan():
    (notice,) = forecast(history([9] * 24 * 20, utc("2020-01-01"))).notices
    assert ("another season" in notice.text, notice.degrades) == (True, True)


@pytest.mark.parametrize("series", [history([9] * 5), history([9] * 99, START + 9 * DAY)])
def test_less_than_a_day_is_refused_with_the_cure(series):
    with pytest.raises(InputError, match="at least a day of earlier data"):
        forecast(series)


def test_each_rehearsal_is_the_forecast_that_would_have_been_made_then(site):
    whole = demo_load(site.settings, START - 90 * DAY, START)
    then = START - 5 * DAY
    made_then = forecast(whole.before(then - 6 * HOUR), start=then).kw
    rehearsed = forecast(whole.before(START - 6 * HOUR)).earlier_kw[-5]
    assert_allclose(rehearsed, made_then, rtol=1e-4)


def test_data_after_the_issue_time_changes_neither_forecast_nor_reserve(tmp_path):
    rng, now, problems = np.random.default_rng(1), START - 6 * HOUR, []
    load, pv = rng.uniform(60, 120, 60 * 24), np.tile(SUN, 60) * rng.uniform(0.3, 1, 60 * 24)
    for factor in (1, 3):
        site, changed = (
            Site(tmp_path / str(factor)),
            np.where(np.arange(1440) >= 50 * 24 - 6, factor, 1),
        )
        site.change(
            history=site.write_csv(
                "m.csv", START - 50 * DAY, HOUR, load=load * changed, pv=pv / changed
            )
        )
        run = site.plan_at(now, None).run
        problems.append(run.problem)
        assert run.reserve_method == "forecast-error"
    assert problems[0] == problems[1]


@pytest.mark.parametrize("kind", ["pv", "wind"])
@pytest.mark.parametrize("evidence", ["flat top", "known"])
def test_a_week_of_curtailment_is_not_learnt_as_poor_weather(evidence, kind):
    wobble = 0 if evidence == "flat top" else np.random.default_rng(2).uniform(-9, 9, 28 * 24)
    allowed_kw = np.repeat([999] * 21 + [40] * 7, 24) + wobble
    metered = history(np.minimum(np.tile(SUN, 28), allowed_kw))
    held = (np.tile(SUN, 28) > allowed_kw) & (evidence == "known")
    assert forecast(metered, kind).kw[11] < 85

    restored = restore_curtailed(quantity(kind), metered, held)

    assert_allclose(restored.kw, np.tile(SUN, 28))


def test_a_cloudy_day_and_an_inverter_s_own_limit_are_left_alone():
    metered = history(np.concatenate([np.tile(np.minimum(SUN, 80), 20), SUN / 4]))
    held = at_limit(metered.kw, np.repeat([np.nan] * 20 + [60], 24))
    assert_allclose(restore_curtailed(quantity("pv"), metered, held).kw, metered.kw)


def test_wind_starts_from_the_last_hours_and_fades_into_the_season():
    kw = forecast(history([20] * 24 * 60 + [80] * 4), "wind").kw
    assert kw[0] > 75 and 25 < kw[-1] < 72
    assert (np.diff(kw[:20]) < 0).all()


@pytest.mark.parametrize("kind", ["load", "pv", "wind"])
@pytest.mark.parametrize("factor", [0, 2])
def test_one_reading_hardly_moves_tomorrow(site, kind, factor):
    settings, now = site.settings, START - 10 * HOUR
    whole = {
        "load": demo_load(settings, now - 90 * DAY, now),
        "pv": demo_pv(settings, settings.pv[0], now - 90 * DAY, now),
        "wind": demo_wind(WindTable(rated_kw=100), now - 90 * DAY, now),
    }[kind]
    spoilt = history(np.append(whole.kw[:-1], factor * whole.kw[-1]), now)
    slack_kw = 7 * (kind == "wind")  # of its rating, since it may be near calm
    clean_kw = forecast(whole, kind).kw.mean()
    assert forecast(spoilt, kind).kw.mean() == approx(clean_kw, rel=0.05, abs=slack_kw)


@pytest.mark.parametrize(
    ("calendar", "expected_kw"),
    [({}, 100), ({"country": "it"}, 70), ({"holidays": ["2026-06-02"]}, 70)],
)
def test_a_holiday_is_forecast_as_a_sunday(calendar, expected_kw):
    days = Grid(START - 139 * DAY, DAY, 140).times()
    off = ["01-06", "04-06", "04-25", "05-01"] if calendar.get("country") else []
    kw = np.repeat([70 if day.weekday() == 6 or f"{day:%m-%d}" in off else 100 for day in days], 24)
    republic_day = Grid(START + DAY, HOUR, 24)
    found = forecast_from_history(history(kw, START + DAY), quantity(**calendar), republic_day, 30)
    assert found.kw.mean() == approx(expected_kw, rel=0.06)


@pytest.mark.parametrize(
    ("calendar", "year", "rest_day"),
    [
        ({"country": "mv"}, 2026, "Friday"),
        ({"country": "IR"}, 2026, "Friday"),
        ({"country": "IL"}, 2026, "Saturday"),
        ({"country": "ISR"}, 2026, "Saturday"),
        ({"country": "BN"}, 2026, "Sunday"),
        ({"country": "MY"}, 2026, "Sunday"),
        ({"country": "MY", "subdivision": "11"}, 2026, "Friday"),  # Terengganu
        ({"country": "AE"}, 2021, "Friday"),
        ({"country": "AE"}, 2026, "Sunday"),
    ],
)
def test_a_holiday_is_forecast_as_the_country_s_day_of_rest(calendar, year, rest_day):
    start = utc(f"{year}-11-18")
    site = quantity(holidays=[start.date()], **calendar)
    days = Grid(start - 139 * DAY, DAY, 139).times()
    public = holiday_numbers(site.site, range(year, year + 1))
    off = [f"{day:%A}" == rest_day or day.timestamp() // 86400 in public for day in days]
    kw = np.repeat(np.where(off, 70, 100), 24)
    found = forecast_from_history(history(kw, start), site, Grid(start, HOUR, 24), 30)
    assert found.kw.mean() == approx(70, rel=0.06)


@pytest.mark.parametrize(
    ("calendar", "cure"),
    [
        ({"country": "XX"}, "two-letter code"),
        ({"country": "ES", "subdivision": "Hierro"}, "one of AN, "),
        ({"subdivision": "CN"}, "needs site.country"),
    ],
)
def test_an_unknown_calendar_is_refused_with_the_cure(calendar, cure):
    with pytest.raises(InputError, match=cure):
        forecast_from_history(history([9] * 48), quantity(**calendar), Grid(START, HOUR, 24), 30)
