"""Plans with a flexible load of up to 50 kW. A kWh of diesel costs 1."""

from dataclasses import replace
from datetime import UTC

import pytest
from pytest import approx

from scheduler.assets.flexible_load.physics import FlexibleState
from scheduler.core.timegrid import HOUR, Grid
from tests.plants import (
    START,
    column,
    describe_shortfalls,
    flexible,
    group,
    plant_with,
    problem,
    solved,
    window,
)


def day_with(water, load, units=(), **more):
    return problem(plant_with([group(count=2, per_hour=5)], water), load, units=units, **more)


def named(day, plan):
    return describe_shortfalls(plan.steps, day.plant, UTC)


def test_it_gets_its_energy_within_its_hours_though_the_sun_is_outside_them():
    day = day_with(flexible(70, between=(1, 3)), [20] * 4, pv=[90, 0, 0, 90])
    plan = solved(day)
    kw = column(plan, "flexible_kw")
    assert (kw[0], kw[1] + kw[2], kw[3], named(day, plan)) == (0, approx(70), 0, [])


def test_it_soaks_up_spare_sun_and_takes_no_more_than_it_needs():
    sun = [0, 50, 60, 0]
    plan = solved(day_with(flexible(70, between=(0, 4)), [20] * 4, pv=sun))
    assert column(plan, "flexible_kw") == [0, 30, 40, 0]
    plan = solved(day_with(flexible(45, between=(0, 4)), [20] * 4, pv=sun))
    assert (sum(column(plan, "flexible_kw")), plan.cost.total) == approx((45, 40 + 4 * 5))


def test_its_hours_may_cross_midnight():
    day = day_with(flexible(120, between=(22, 2)), [20] * 6, pv=[90, 70, 20, 40, 70, 90])
    plan = solved(replace(day, grid=Grid(START - 3 * HOUR, HOUR, 6)))
    assert column(plan, "flexible_kw") == [0, 50, 0, 20, 50, 0]
    assert plan.steps[4].assets["water"].figures["delivered_kwh"] == approx(120)


def test_each_day_has_its_own_need():
    sun = [70 * (t in (9, 10)) for t in range(48)]  # enough for both days, but all on the first
    kw = column(solved(day_with(flexible(50), [20] * 48, pv=sun)), "flexible_kw")
    assert (sum(kw[:24]), sum(kw[24:])) == approx((50, 50))


@pytest.mark.parametrize(("hours", "expected"), [(0, [0, 30, 0, 0, 30]), (2, [0, 30, 30, 0, 0])])
def test_a_minimum_run_joins_its_hours_at_the_price_of_some_diesel(hours, expected):
    water = flexible(60, 30, 30, between=(0, 5), min_up_hours=hours)
    plan = solved(day_with(water, [20] * 6, pv=[0, 50, 40, 0, 50, 0]))
    assert column(plan, "flexible_kw") == [*expected, 0]


def test_no_run_starts_too_late_for_its_minimum_where_the_plan_ends_with_its_hours():
    water = flexible(50, 50, 50, between=(0, 4), min_up_hours=2)
    plan = solved(day_with(water, [10] * 4, pv=[0, 0, 0, 60]))
    assert column(plan, "flexible_kw") == [0, 0, 50, 50]


def test_a_run_under_way_goes_on_unless_other_load_would_be_shed():
    water, began = flexible(100, 30, min_up_hours=2), {"water": FlexibleState(True, 0.5)}
    assert column(solved(day_with(water, [20] * 3, began)), "flexible_kw") == [30, 30, 0]
    plan = solved(day := day_with(water, [190, 20, 20], began))
    assert (column(plan, "flexible_kw")[0], column(plan, "unserved_kw")) == (0, [0, 0, 0])
    assert named(day, plan) == [
        "water must stop before its minimum run is over, to spare other load."
    ]


@pytest.mark.parametrize(("sheddable", "units"), [(True, 1), (False, 2)])
def test_a_sheddable_load_is_reserve_in_place_of_a_second_unit(sheddable, units):
    day = day_with(flexible(50, between=(0, 1), sheddable=sheddable), [40], up=45)
    assert len(solved(day).steps[0].running) == units


def test_it_gives_way_to_other_load_and_what_it_lacks_is_named():
    plan = solved(day := day_with(flexible(100, between=(0, 2)), [170, 20]))
    assert (column(plan, "flexible_kw"), column(plan, "unserved_kw")) == ([30, 50], [0, 0])
    assert named(day, plan) == [
        "water cannot be given its 100 kWh: it is 20 kWh short when its hours end, at "
        "2026-06-01 02:00."
    ]


def test_a_new_plan_gives_only_what_the_last_one_had_still_to_give():
    day = day_with(flexible(80, between=(0, 4)), [20] * 4, pv=[70, 0, 0, 50])
    first = solved(day).steps[0]
    state = day.plant.advance(day.state, first.assets, START, START + HOUR / 2)
    rest = replace(day, state=state, grid=replace(day.grid, elapsed=HOUR / 2))
    rest = replace(rest, available_kw={"pv": (0, 70, 0, 25)})
    assert column(solved(rest), "flexible_kw") == [0, 50, 0, 5]


def test_it_keeps_to_its_windows():
    windows = [window("water", "out", 0, 1), window("water", "derated", 1, 2, 15)]
    day = day_with(flexible(60, between=(0, 3)), [20] * 3, pv=[90, 90, 0], windows=windows)
    assert column(solved(day), "flexible_kw") == [0, 15, 45]
