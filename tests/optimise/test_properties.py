from dataclasses import replace
from datetime import UTC

import pytest
from pytest import approx

from scheduler.plant.asset import ReserveRules
from tests.plants import (
    battery,
    column,
    describe_shortfalls,
    group,
    plant_with,
    problem,
    random_problem,
    rich_problem,
    running,
    solved,
)


@pytest.mark.parametrize("seed", range(80))
def test_any_plant_state_and_day_gets_a_plan_that_passes_the_audit(seed):
    day = random_problem(seed)
    plan = solved(day, gap=0.005)
    assert len(plan.steps) == day.grid.count
    for step in plan.steps:  # load is shed only when the running diesels can give no more
        groups = [day.plant.units[name] for name in step.running]
        if step.unserved_kw > 1e-3 * day.plant.unit_capacity_kw:
            assert step.total("diesel_kw") == approx(sum(g.rated_kw for g in groups), rel=1e-4)


@pytest.mark.parametrize("seed", range(60))
def test_so_does_any_mix_of_batteries_and_flexible_loads(seed):
    day = rich_problem(seed)
    assert len(solved(day, gap=0.01).steps) == day.grid.count


@pytest.mark.parametrize("seed", range(200, 220))
def test_a_plan_may_begin_within_a_step(seed):
    day = random_problem(seed, steps=6)
    grid = replace(day.grid, elapsed=day.grid.step * (seed % 10 + 0.9) / 10)
    first, second, *_ = solved(replace(day, grid=grid), gap=0.005).steps
    assert (first.start, first.end, second.start) == (grid.begins, grid.time(1), grid.time(1))


@pytest.mark.parametrize("seed", range(120, 140))
def test_line_up_inequalities_cut_off_no_plan(seed, monkeypatch):
    day = random_problem(seed, steps=5, most_units=2) if seed % 3 else rich_problem(seed, 5)
    day = replace(day, reserve_down_kw=(0.0,) * 5) if seed % 2 else day
    day = replace(day, discounts=())
    tightened = solved(day)
    monkeypatch.setattr("scheduler.optimise.milp.line_ups._MOST_LISTED", 0)
    plain = solved(day)
    assert sum(column(tightened, "unserved_kw")) == approx(
        sum(column(plain, "unserved_kw")), rel=1e-3, abs=0.01
    )
    # Equal shortfalls can be spread over the steps in several ways, at different costs.
    if not describe_shortfalls(plain.steps, day.plant, UTC):
        assert tightened.cost.total == approx(plain.cost.total, rel=1e-3)


def test_plants_from_20_kw_to_50_mw_get_the_same_plan_to_scale():
    def plan(kw):
        engines = group(
            count=4, min_kw=kw / 10, max_kw=kw / 4, per_hour=kw / 90, start_cost=kw / 70
        )
        plant = plant_with((engines,), battery(kw / 4, kw / 2, final_soc=0.5), ReserveRules())
        load = [kw * share for share in (0.3, 0.55, 0.8, 0.45, 0.27, 0.6)]
        return solved(problem(plant, load, pv=kw / 9, up=kw / 8, down=kw / 20))

    small, large = plan(20), plan(50_000)
    assert running(small) == running(large)
    assert large.cost.total / 50_000 == approx(small.cost.total / 20, rel=1e-6)


def test_a_week_is_planned():
    plant = plant_with((group(count=3, min_kw=20, per_hour=2, min_up_hours=2),), battery())
    load = [120 + 70 * (step % 24 > 15) for step in range(7 * 24)]
    assert len(solved(problem(plant, load, up=20), gap=0.02).steps) == 168
