from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from scheduler.plant.asset import ReserveRules
from tests.plants import (
    column,
    describe_final_shortfalls,
    describe_shortfalls,
    group,
    ideal_battery,
    plant_with,
    problem,
    random_problem,
    solved,
    window,
)

ROME = ZoneInfo("Europe/Rome")


def test_all_that_can_be_served_is_and_the_rest_is_reported_with_its_hour():
    plant = plant_with((group(count=2),), ideal_battery(50, 200, final_soc=0.5))
    plan = solved(problem(plant, [100, 400, 100]))
    assert column(plan, "unserved_kw") == [0, 150, 0]
    assert describe_shortfalls(plan.steps, plant, ROME) == [
        "Load cannot all be served: up to 150 kW (150 kWh in all) must be shed "
        "from 2026-06-01 03:00 to 04:00."
    ]


def test_a_final_charge_out_of_reach_gets_the_best_effort_and_is_named():
    plant = plant_with((group(),), ideal_battery(20, 200, final_soc=0.9))
    plan = solved(problem(plant, [50, 50]))
    assert column(plan, "battery_kw") == [-20, -20]
    assert describe_final_shortfalls(plan.steps[-1], plant) == [
        "The battery cannot reach its final state of charge (SoC) of 90.0%: it ends at 70.0%, "
        "40 kWh short."
    ]


def test_reserve_is_given_up_before_load_and_the_final_charge_before_reserve():
    plant = plant_with((group(),), ideal_battery(final_soc=1.0))
    plan = solved(problem(plant, [100] * 30, up=60, soc=0.1))
    assert column(plan, "unserved_kw") == [0] * 30
    (sentence,) = describe_shortfalls(plan.steps, plant, ROME)
    assert "short by up to 40 kW from 2026-06-01 02:00 to 2026-06-02 08:00" in sentence


def test_a_tiny_shortfall_is_not_preferred_to_a_dear_start():
    plant = plant_with((group(count=2, start_cost=1e5),))
    plan = solved(problem(plant, [90], up=10.01), gap=0.01)
    assert describe_shortfalls(plan.steps, plant, ROME) == []


def test_too_few_units_are_reported():
    plant = plant_with((group(count=2),), rules=ReserveRules(min_running_units=2))
    plan = solved(problem(plant, [50, 50], windows=[window("dg-2", "out", 1, 2)]))
    assert describe_shortfalls(plan.steps, plant, ROME) == [
        "Too few diesels can run: up to 1 below the minimum from 2026-06-01 03:00 to 04:00."
    ]


@pytest.mark.parametrize("seed", [5, 9])
def test_the_time_limit_gives_the_best_audited_plan_with_its_gap(seed):
    day = random_problem(seed, steps=24)
    hurried, best = solved(day, seconds=1e-4), solved(day, gap=0.01)
    assert hurried.timed_out
    assert 0 <= hurried.gap <= 1
    assert sum(column(hurried, "unserved_kw")) == approx(sum(column(best, "unserved_kw")), rel=0.02)
