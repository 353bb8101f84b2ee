import random

import numpy as np
import pytest
from pytest import approx

from scheduler.core.curve import Curve
from scheduler.forecast.ramp import Distribution
from scheduler.optimise.shortfalls import shortfall_kw
from scheduler.plant.asset import ReserveRules
from scheduler.plant.penalties import PENALTIES
from scheduler.plant.unit import UnitState
from tests.optimise.reference import reference_model, solve_reference
from tests.plants import battery, group, plant_with, problem, solved, window


def loss_price(plant):
    dearest = max(g.full_load_cost_per_kwh for g in plant.units.values())
    return plant.curtailment_cost_per_kwh + PENALTIES.converter_loss * dearest


def objective(schedule, plant):
    lost_kwh = sum(step.total("battery_loss_kw") * step.hours for step in schedule.steps)
    return schedule.cost.total + loss_price(plant) * lost_kwh


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_quantile_and_counts_give_the_optimum_of_the_paper_s_big_m_form(seed):
    rng, confidence = np.random.default_rng(seed), (0.5, 0.8, 0.95, 1.0)[seed % 4]
    plant = plant_with(
        (group(count=4, min_kw=70, max_kw=100, per_kwh=0.6, start_cost=3),),
        battery(150, 300, final_soc=0.5),
        curtailment_cost_per_kwh=0.6,
    )
    spreads = [[Distribution.of(rng.gamma(2, 18, 10)) for _ in "ud"] for _ in range(5)]
    up, down = ([pair[i].quantile_kw(confidence) for pair in spreads] for i in (0, 1))
    load, pv = rng.uniform(150, 300, 5).tolist(), rng.uniform(0, 350, 5).tolist()
    day = problem(plant, load, pv, up, down, soh=0.95, units={"dg-1": UnitState(True)})

    printed = solve_reference(reference_model(day, loss_price(plant), spreads, confidence - 1e-9))

    assert objective(solved(day), plant) == approx(printed, rel=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_counts_cost_the_same_as_a_binary_for_each_unit_under_every_engine_rule(seed):
    rng = random.Random(seed)
    bent = Curve((0, 30, 60), (5, 14, 30))
    groups = (
        group("a", 3, 20, 100, 0.4, 6, start_cost=5, min_up_hours=2.5, min_down_hours=2),
        group("b", 2, 5, 60, start_cost=1, min_up_hours=1, min_down_hours=1.5, cost_per_hour=bent),
    )
    rules = ReserveRules(n_minus_1=seed % 3 == 0, min_running_units=rng.choice([0, 2]))
    plant = plant_with(groups, battery(60, 100, final_soc=0.4) if seed % 2 else None, rules)
    day = problem(
        plant,
        load=[rng.uniform(90, 230) for _ in range(6)],
        pv=[rng.uniform(0, 60) for _ in range(6)],
        up=15,
        down=5,
        units={name: UnitState(rng.random() < 0.6, rng.uniform(0.5, 5)) for name in plant.units},
        minutes=rng.choice([60, 30]),
        windows=[window("a-2", "out", 2.5, 3), window("b-1", "must-run", 2, 3)][: seed % 5],
    )

    by_unit, ours = solve_reference(reference_model(day, loss_price(plant))), solved(day)

    if by_unit is None:
        assert any(shortfall_kw(s, plant) or len(s.running) < 2 for s in ours.steps)
    else:
        assert not any(shortfall_kw(step, plant) for step in ours.steps)
        assert objective(ours, plant) == approx(by_unit, rel=1e-4)
