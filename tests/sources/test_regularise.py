from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scheduler.core.errors import InputError
from scheduler.sources.regularise import regularise

START = datetime(2026, 1, 1, tzinfo=UTC)
NAN = np.nan


def at_minutes(minutes, kw):
    return regularise(START.timestamp() + 60 * np.asarray(minutes), np.asarray(kw, dtype=float))


def hourly(kw):
    return at_minutes(60 * np.arange(len(kw)), kw)


def test_zero_stays_short_gaps_are_filled_and_long_ones_are_not():
    reading = hourly([NAN, 10, 0, NAN, NAN, 30, NAN, NAN, NAN, 5, NAN])
    assert reading.series.start == START + timedelta(hours=1)
    assert_array_equal(reading.series.kw, [10, 0, 10, 20, 30, NAN, NAN, NAN, 5])
    assert reading.notes == (
        "The step is 1 hour.",
        "Filled 1 short gap (2 intervals) by interpolation.",
        "Left 1 long gap (3 intervals) unfilled; the longest is 3 hours from 2026-01-01 06:00 UTC.",
    )


@pytest.mark.parametrize("minutes", [5, 6, 10, 15, 20, 30, 45, 60])
@pytest.mark.parametrize("seed", range(3))
def test_shuffling_repeats_and_jitter_change_nothing(minutes, seed):
    random = np.random.default_rng(seed)
    kw = random.uniform(-10, 900, 200)
    late = random.integers(-2, 3, 200) / 60 * (minutes != 45)
    rows = random.permutation([*range(200), *random.integers(0, 200, 20)])
    series = at_minutes((minutes * np.arange(200) + late)[rows], kw[rows]).series
    assert (series.start, series.step) == (START, timedelta(minutes=minutes))
    assert_allclose(series.kw, kw)


def test_minutes_are_averaged_to_quarter_hours():
    series = at_minutes(range(30), range(30)).series
    assert (series.step, list(series.kw)) == (timedelta(minutes=15), [7, 22])


@pytest.mark.parametrize("quarters", [4, 40])
def test_a_change_of_step_keeps_each_reading_over_its_own_interval(quarters):
    minutes = [*range(0, 1440, 60), *range(1440, 1440 + 15 * quarters, 15)]
    series = at_minutes(minutes, range(len(minutes))).series
    assert series.step == timedelta(minutes=15)
    assert_array_equal(series.kw, [*np.repeat(range(24), 4), *range(24, 24 + quarters)])


def test_hours_may_start_at_half_past():
    assert at_minutes([30, 90, 150], [1, 2, 3]).series.start == START + timedelta(minutes=30)


@pytest.mark.parametrize("years", [-50, 40, 7000])
def test_a_stray_time_is_left_out(years):
    reading = at_minutes([*range(0, 100, 10), years * 525_600], [1] * 11)
    assert (reading.series.start, len(reading.series.kw)) == (START, 10)
    assert "Left out 1 reading dated" in " ".join(reading.notes)


def test_the_last_of_two_values_stands():
    reading = at_minutes([0, 60, 60, 120], [1, 9, 2, 3])
    assert list(reading.series.kw) == [1, 2, 3]
    assert "2026-01-01 01:00 UTC, the values differ" in reading.notes[-1]


def test_two_meters_are_not_one_series():
    with pytest.raises(InputError, match="10 times have several different values"):
        at_minutes([*range(10)] * 2, range(20))


def test_daily_readings_are_refused():
    with pytest.raises(InputError, match="more than an hour apart"):
        at_minutes([0, 1440, 2880], [1, 2, 3])


@pytest.mark.parametrize("kw", [[], [NAN, np.inf]])
def test_nothing_usable_gives_an_empty_series(kw):
    assert hourly(kw).series.kw.size == 0
