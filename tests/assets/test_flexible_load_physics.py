"""A flexible load's hours, and the energy that counts towards each day."""

from dataclasses import replace
from datetime import time
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from scheduler.assets.flexible_load.physics import FlexibleState
from scheduler.core.timegrid import DAY, HOUR, Grid
from scheduler.plant.asset import OFF, Conditions, ReserveRules, Setpoint
from tests.plants import (
    START,
    describe_shortfalls,
    flexible,
    group,
    plant_with,
    problem,
    steps_of,
    window,
)
from tests.sites import utc


def local(between, zone="Europe/Rome", **more):
    opens, closes = map(time.fromisoformat, between.split("-"))
    return replace(flexible(100, **more), timezone=zone, opens=opens, closes=closes)


def hour(first, last=None, **more):
    return Conditions(START + first * HOUR, START + (last or first + 1) * HOUR, **more)


def named(load, powers_kw, start=START, **more):
    """The shortfalls of a plan that gives it those powers."""
    day = problem(plant_with([group()], load), [0] * len(powers_kw), **more)
    day = replace(day, grid=Grid(start, day.grid.step, day.grid.count))
    steps = steps_of(day, *({"dg-1": kw, "water": Setpoint(kw, kw > 0)} for kw in powers_kw))
    return describe_shortfalls(steps, day.plant, ZoneInfo(load.timezone))


@pytest.mark.parametrize(
    ("between", "at", "opened", "hours"),
    [
        ("07:00-21:00", "2026-06-02T05:00", "2026-06-02T05:00", 14),
        ("07:00-21:00", "2026-06-02T04:59", "2026-06-01T05:00", 14),
        ("22:00-06:00", "2026-06-02T01:00", "2026-06-01T20:00", 8),
        ("00:00-00:00", "2026-06-01T22:30", "2026-06-01T22:00", 24),
        ("22:00-06:00", "2026-03-29T03:00", "2026-03-28T21:00", 7),  # the clocks go forward
        ("22:00-06:00", "2026-10-25T03:00", "2026-10-24T20:00", 9),  # and back
        ("00:00-00:00", "2026-10-25T22:30", "2026-10-24T22:00", 25),
        ("02:30-03:00", "2026-03-29T12:00", "2026-03-29T01:30", 0),  # there is no 02:30
    ],
)
def test_its_hours_follow_the_local_clock(between, at, opened, hours):
    assert local(between).hours_at(utc(at)) == (utc(opened), utc(opened) + hours * HOUR)


def test_hours_have_not_begun_when_a_clock_change_moves_them_past_midnight():
    """In Nuuk 23:00 becomes 00:00, so that 23:30 is taken as 00:30."""
    opened, _ = local("23:30-06:00", "America/Nuuk").hours_at(utc("2026-03-29T01:10"))
    assert opened == utc("2026-03-28T01:30")


def test_it_may_run_only_in_steps_that_lie_wholly_within_its_hours():
    load = local("00:30-03:00", "UTC")
    assert [load.limit_kw(hour(t)) for t in range(4)] == [0, 50, 50, 0]
    assert load.limit_kw(hour(2.5)) == 0


def test_a_derating_below_its_minimum_stops_it():
    load = flexible(100, min_kw=10)
    assert [load.limit_kw(hour(0, intake_limit_kw=kw)) for kw in (60, 10, 9)] == [50, 10, 0]


def test_energy_adds_up_across_midnight_and_begins_again_with_its_hours():
    load, on = flexible(100, between=(22, 3)), Setpoint(20, True)
    state = load.advance(FlexibleState(), on, START - HOUR / 2, START)
    state = load.advance(state, on, START, START + 2 * HOUR)
    assert state == FlexibleState(True, 2.5, 50, START - 2 * HOUR)
    state = load.advance(state, OFF, START + 2 * HOUR, START + 22 * HOUR)
    assert state == FlexibleState(False, 0, 50, START - 2 * HOUR)
    state = load.advance(state, OFF, START + 22 * HOUR, START + 23 * HOUR)
    assert state == FlexibleState(False, 0, 0, START + 22 * HOUR)


def test_a_run_through_the_start_of_a_day_counts_for_it_from_then():
    before = FlexibleState(True, 1, 80, START - DAY)
    after = flexible(100).advance(before, Setpoint(20, True), START - HOUR, START + HOUR / 2)
    assert after == FlexibleState(True, 2.5, 10, START)


def test_a_night_of_nine_hours_is_one_day_s_energy():
    load, start = local("22:00-06:00"), utc("2026-10-24T20:00")
    assert named(load, [100 / 9] * 9, start) == []
    assert named(load, [10] * 9, start) == [
        "water cannot be given its 100 kWh: it is 10 kWh short when its hours end, at "
        "2026-10-25 06:00."
    ]


def test_a_shortfall_is_named_once_and_a_negligible_one_is_not():
    load = flexible(50, between=(0, 1))
    assert named(load, [49.996, 49.996, 0], minutes=30) == []
    assert named(load, [40, 20, 0], minutes=30) == [
        "water cannot be given its 50 kWh: it is 20 kWh short when its hours end, at "
        "2026-06-01 01:00."
    ]


def test_hours_that_hold_no_whole_step_are_a_shortfall():
    assert named(local("01:10-01:50", "UTC"), [0, 0, 0]) == [
        "water cannot be given its 100 kWh: it is 100 kWh short when its hours end, at "
        "2026-06-01 02:00."
    ]


def test_a_run_that_is_cut_short_is_named_unless_it_could_not_go_on():
    load, began = flexible(100, 10, min_up_hours=2), {"water": FlexibleState(True, 1)}
    assert named(load, [0], units=began) == [
        "water must stop before its minimum run is over, to spare other load."
    ]
    assert named(load, [10, 0], units=began) == named(load, [0]) == []
    assert named(load, [0], units=began, windows=[window("water", "out", 0, 1)]) == []


@pytest.mark.parametrize(("sheddable", "up_kw"), [(True, 20), (False, 0)])
def test_only_a_sheddable_load_is_reserve(sheddable, up_kw):
    load, state = flexible(100, sheddable=sheddable), FlexibleState()
    part = load.contribution(state, state, Setpoint(20, True), hour(0), ReserveRules())
    assert (part.up_kw, part.down_kw, part.figures["running"]) == approx((up_kw, 0, 1))
