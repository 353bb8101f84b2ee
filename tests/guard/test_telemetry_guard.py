"""An 800 kWh battery behind 300 kW, sampled each minute up to NOW."""

from datetime import timedelta

import pytest

from scheduler.core.observation import Observation
from scheduler.guard.telemetry import Rating, TelemetryGuard
from tests.sites import utc

NOW, MINUTE = utc("2026-03-10T12:00"), timedelta(minutes=1)


def judged(values, signal="soc_usable", newest=NOW, planned_kwh=0.0, **others):
    guard = TelemetryGuard({"bess": Rating(300, 800)}, 15 * MINUTE, lambda *_: planned_kwh)
    observations = [
        Observation(newest - age * MINUTE, {"bess": {signal: value, **others}})
        for age, value in enumerate(reversed(values))
    ]
    telemetry = guard.judge(observations, NOW)
    sample = telemetry.of(signal).get("bess")
    return sample and sample.value, telemetry.notices


@pytest.mark.parametrize(
    ("values", "believed"),
    [
        ([0.3, 0.305, 0.31], 0.31),
        ([0.3] * 60 + [1.0] + [0.3], 0.3),
        ([0.3] * 60 + [1.0] * 6, 1.0),
        ([1.0, 0.3, 0.3], 0.3),
        ([1.02], 1.0),
    ],
)
def test_what_is_sound_or_has_persisted_is_believed_without_a_word(values, believed):
    assert judged(values) == (believed, [])


@pytest.mark.parametrize("pattern", [[0.3, 0.6], [0.6, 0.3], [0.3, 0.3, 0.6], [0.3, 0.6, 0.6]])
def test_neither_of_two_interleaved_series_is_believed(pattern):
    value, (notice,) = judged([0.3] * 60 + pattern * 10)
    assert (value, "alternates" in notice.text, notice.degrades) == (None, True, True)


@pytest.mark.parametrize("left", [0.3, 0.6])
def test_the_series_that_outlasts_the_other_is_believed_at_once(left):
    assert judged([0.3] * 60 + [0.3, 0.6] * 10 + [left] * 3) == (left, [])


def test_spikes_that_are_far_apart_are_no_second_series():
    assert judged(([1.0] + [0.3] * 4) * 20) == (0.3, [])


@pytest.mark.parametrize(
    ("newest", "words"),
    [
        ([1.0], "560 kWh through 300 kW"),
        ([1.0] * 4, "jumped from 30% to 100%"),
        ([1.0, 0.6] * 5, "jumped"),
        ([0.0], "not plausible"),
        ([float("nan")], "not plausible"),
        ([30.0], "looks like percent"),
    ],
)
def test_an_impossible_reading_gives_way_to_the_last_sound_one(newest, words):
    value, (notice,) = judged([0.3] * 120 + newest)
    assert (value, words in notice.text, notice.degrades) == (0.3, True, False)


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        ([0.3], {"newest": NOW - 16 * MINUTE}, "16 minutes old"),
        ([0.3] + [0.0] * 20, {}, "not plausible"),
        ([0.3] + [30.0] * 200 + [1.0], {}, "looks like percent"),
        ([0.3], {"newest": NOW + 60 * MINUTE}, "dated in the future"),
        ([0.3] * 40, {"power_kw": 200}, "130 kWh went through"),
        ([0.3] * 200, {"planned_kwh": 200}, "200 kWh should have gone"),
        ([0.2], {"signal": "soh"}, "not plausible"),
        ([-5], {"signal": "charge_limit_kw"}, "not plausible"),
        ([3000], {"signal": "power_kw"}, "not plausible"),
    ],
)
def test_with_nothing_sound_the_signal_is_set_aside_and_degrades_the_plan(values, options, words):
    value, (notice,) = judged(values, **options)
    assert (value, words in notice.text, notice.degrades) == (None, True, True)


def test_a_battery_that_is_seen_to_rest_is_not_frozen():
    assert judged([0.3] * 300, planned_kwh=500, power_kw=0) == (0.3, [])


def test_a_charge_that_has_only_begun_to_stand_still_is_used_but_degrades_the_plan():
    value, (notice,) = judged([0.3] * 60, planned_kwh=100)
    assert (value, "has stayed at 30.0%" in notice.text, notice.degrades) == (0.3, True, True)


def test_a_spike_that_ends_a_faulty_stretch_is_not_taken_for_the_charge():
    assert judged([0.3] + [30.0] * 200 + [1.0, 0.3]) == (0.3, [])


def test_two_lone_readings_that_disagree_degrade_the_plan():
    _, (notice,) = judged([1.0, 0.3])
    assert notice.degrades


def test_a_clock_that_runs_ahead_degrades_the_plan():
    _, (notice,) = judged([0.3] * 90, newest=NOW + 60 * MINUTE)
    assert ("check the clock" in notice.text, notice.degrades) == (True, True)


@pytest.mark.parametrize(("age", "degrades"), [(0, False), (10, True)])
def test_one_future_sample_degrades_the_plan_only_if_there_is_no_current_one(age, degrades):
    seen = [Observation(NOW + n * MINUTE, {"dg": {"running": 1}}) for n in (-age, 120)]
    (notice,) = TelemetryGuard({"dg": Rating(100)}, 15 * MINUTE).judge(seen, NOW).notices
    assert notice.degrades == degrades


def test_health_does_not_jump():
    assert judged([0.9] * 10 + [0.5], "soh")[0] == 0.9
