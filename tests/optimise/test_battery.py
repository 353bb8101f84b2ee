from dataclasses import replace

import pytest
from pytest import approx

from scheduler.assets.battery.curves import Ageing
from scheduler.assets.battery.physics import Converter
from scheduler.core.curve import Curve
from scheduler.plant.asset import ReserveRules
from scheduler.plant.unit import UnitState
from tests.plants import (
    LOSSLESS,
    battery,
    column,
    group,
    ideal_battery,
    plant_with,
    problem,
    solved,
    window,
)


def socs(schedule):
    return [step.total("soc") for step in schedule.steps]


def test_sun_is_moved_to_the_evening():
    plan = solved(
        problem(plant_with((group(),), ideal_battery(50, final_soc=0.5)), [20, 80], [70, 0])
    )
    assert column(plan, "battery_kw") == [-50, 50]
    assert plan.cost.total == approx(30)


def test_charge_and_discharge_have_their_own_ratings():
    store = ideal_battery(charge=Converter(30, LOSSLESS), discharge=Converter(45, LOSSLESS))
    plant = plant_with((group(),), store, curtailment_cost_per_kwh=0.1)
    assert column(solved(problem(plant, [0, 90], pv=[90, 0])), "battery_kw") == [-30, 45]


def test_a_battery_that_is_derated_or_out_keeps_to_it():
    windows = [window("battery", "derated", 0, 1, limit_kw=25), window("battery", "out", 1, 2)]
    plan = solved(problem(plant_with((group(),), battery()), [90, 90], windows=windows))
    assert column(plan, "battery_kw") == [25, 0]
    assert [step.up.held_kw for step in plan.steps] == approx([35, 10])


def test_a_worn_battery_stops_at_its_narrower_window():
    plan = solved(problem(plant_with((group(),), ideal_battery()), [100], soh=0.8))
    assert column(plan, "battery_kw") == [80]


@pytest.mark.parametrize(("cost_per_soh", "moved_kw"), [(3.9e5, 50), (4.1e5, 0)])
def test_priced_wear_stops_a_cycle_that_saves_less_than_it_costs(cost_per_soh, moved_kw):
    # 50 kWh in and out is a quarter cycle: 1.25e-4 of health, against 50 of fuel.
    ageing = Ageing(Curve((0, 1), (0, 0)), 5e-4)
    store = ideal_battery(ageing=ageing, cost_per_soh=cost_per_soh, final_soc=0.5)
    plan = solved(problem(plant_with((group(),), store), [0, 50], pv=[50, 0]))
    assert column(plan, "battery_kw")[1] == moved_kw
    assert plan.cost["wear"] == approx(cost_per_soh * 1.25e-4 if moved_kw else 0)


def test_the_battery_s_reserve_must_last_from_either_end_of_the_step():
    plant = plant_with((group(max_kw=50),), ideal_battery(), ReserveRules(duration_hours=2))
    # Charging lifts it from 40 to 60 kWh, but the need may come at the step's start: 20 kW.
    # Ceasing to charge gives 20 kW more, and needs no energy.
    sunny = replace(plant, curtailment_cost_per_kwh=1)
    (step,) = solved(problem(sunny, [0], pv=20, soc=0.2)).steps
    headroom_kw = 50 * len(step.running)
    assert (step.total("soc"), step.up.held_kw - headroom_kw) == approx((0.3, 40))


def test_losses_stay_on_the_curve_when_curtailing_is_dear():
    plant = plant_with((group(min_kw=30),), battery(), curtailment_cost_per_kwh=5)
    plan = solved(problem(plant, [40] * 8, pv=[0, 60, 150, 200, 200, 150, 60, 0], down=10))
    assert sum(column(plan, "curtailed_kw")) > 300
    for step in plan.steps:
        assert step.total("battery_loss_kw") == approx(battery().loss_kw(step.assets["battery"]))
    assert max(socs(plan)) <= 1


@pytest.mark.parametrize("steps", [1, 24])
def test_a_full_battery_does_not_burn_the_surplus_of_a_unit_that_must_run(steps):
    plant = plant_with((group(min_kw=150, max_kw=200),), battery(grid_forming=False))
    plan = solved(problem(plant, [100] * steps, soc=1.0, units={"dg-1": UnitState(True)}))
    assert column(plan, "surplus_kw") == [50] * steps
    assert column(plan, "battery_kw") == [0] * steps


def test_from_below_the_floor_it_gets_no_worse_and_recovers():
    plant = plant_with((group(),), battery(soc_min=0.15))
    plan = solved(problem(plant, [100, 100, 50, 50], soc=0.14, up=0))
    assert socs(plan)[:2] == [0.14, 0.14]
    assert min(socs(plan)[2:]) >= 0.15 - 1e-6


def test_from_above_the_ceiling_it_gets_no_worse_and_recovers():
    plant = plant_with(
        (group(),), battery(soc_max=0.95, final_soc=0.95), curtailment_cost_per_kwh=0.6
    )
    plan = solved(problem(plant, [50, 50, 50], pv=[90, 0, 0], soc=1.0))
    assert max(socs(plan)) <= 0.95 + 1e-6


def test_a_battery_beyond_its_window_offers_no_reserve_that_way():
    plant = plant_with((group(count=2, per_hour=1),), battery(soc_min=0.15))
    (step,) = solved(problem(plant, [99], soc=0.05, up=20)).steps
    assert len(step.running) == 2
