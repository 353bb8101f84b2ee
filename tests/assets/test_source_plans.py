"""Plans with a continuous rating, with wind beside PV, and with windows on each."""

from datetime import UTC

from tests.plants import (
    column,
    describe_shortfalls,
    group,
    ideal_battery,
    plant_with,
    problem,
    running,
    solved,
    window,
    with_wind,
)


def delivered(plan, name):
    return [round(step.assets[name].power_kw, 3) for step in plan.steps]


def test_a_second_unit_starts_above_the_continuous_rating_and_the_rest_is_reserve():
    plant = plant_with([group(count=2, per_hour=5, max_continuous_kw=85)])
    plan = solved(problem(plant, [85, 86], up=15))
    assert [len(names) for names in running(plan)] == [1, 2]
    assert plan.steps[0].up.held_kw == 15


def test_the_battery_gives_what_is_above_the_continuous_rating():
    plant = plant_with([group(max_continuous_kw=85)], ideal_battery(final_soc=0.5))
    plan = solved(problem(plant, [95, 75]))
    assert (column(plan, "diesel_kw"), column(plan, "battery_kw")) == ([85, 85], [10, -10])


def test_a_unit_passes_its_continuous_rating_before_load_is_shed_and_that_is_named():
    plan = solved(day := problem(plant_with([group(max_continuous_kw=85)]), [95]))
    assert (column(plan, "diesel_kw"), column(plan, "unserved_kw")) == ([95], [0])
    assert describe_shortfalls(plan.steps, day.plant, UTC) == [
        "To serve the load, dg must run above its max_continuous_kw of 85 on 2026-06-01."
    ]


def test_sun_and_wind_come_before_diesel_and_are_curtailed_by_the_same_share():
    plan = solved(with_wind(problem(plant_with([group(min_kw=20)]), [80, 65], pv=[0, 60]), 30))
    assert (column(plan, "pv_kw"), column(plan, "wind_kw")) == ([0, 60], [30, 30])
    assert (delivered(plan, "pv"), delivered(plan, "wind")) == ([0, 30], [30, 15])
    assert (column(plan, "diesel_kw"), column(plan, "curtailed_kw")) == ([50, 20], [0, 45])


def test_what_a_window_takes_from_a_source_is_not_curtailment():
    windows = [window("pv", "out", 0, 1), window("wind", "derated", 1, 2, 10)]
    plan = solved(with_wind(problem(plant_with([group()]), [80, 80], pv=40, windows=windows), 30))
    assert (delivered(plan, "pv"), delivered(plan, "wind")) == ([0, 40], [30, 10])
    assert column(plan, "curtailed_kw") == [0, 0]


def test_what_a_derated_dump_load_cannot_take_is_a_surplus():
    plant = plant_with([group(min_kw=50)], dump_load_kw=30)
    windows = [window("dump_load", "derated", 1, 2, 5), window("dump_load", "out", 2, 3)]
    plan = solved(problem(plant, [30] * 3, windows=windows))
    assert (column(plan, "dump_kw"), column(plan, "surplus_kw")) == ([20, 5, 0], [0, 15, 20])
