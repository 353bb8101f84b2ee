"""A period's cost, on an engine whose kWh costs 1 and a dearer one that stays at rest."""

from pytest import approx

from scheduler.simulation.period_cost import period_cost
from tests.plants import flexible, group, ideal_battery, plant_with, problem, steps_of


def cost_of(asset, *setpoints):
    day = problem(plant_with([group(max_kw=999), group("dear", per_kwh=2)], asset), [50] * 2)
    steps = steps_of(day, *setpoints)
    state = day.state
    for step in steps:
        state = day.plant.advance(state, step.assets, step.start, step.end)
    return period_cost(day.plant, day.state, steps, state)


def test_charge_that_is_used_up_is_no_saving():
    kept = cost_of(ideal_battery(), {"dg-1": 50}, {"dg-1": 50})
    spent = cost_of(ideal_battery(), {"dg-1": 50}, {"battery": 50})
    assert (spent.spent.total, spent.owed_kwh, spent.valued["cost"]) == approx((50, 50, 100))
    assert spent.saving_against(kept)["cost"] == approx(0)


def test_a_flexible_load_that_is_left_short_is_shown_and_is_no_saving():
    water = flexible(600, max_kw=300, between=(0, 2))
    whole = cost_of(water, *[{"dg-1": 350, "water": 300}] * 2)
    short = cost_of(water, {"dg-1": 350, "water": 300}, {"dg-1": 251, "water": 201})
    assert (whole.totals["unmet_kwh"], short.totals["unmet_kwh"]) == approx((0, 99))
    assert short.saving_against(whole)["cost"] == approx(99 - 2 * 99)


def test_nor_is_energy_that_is_put_off_beyond_the_period():
    water = flexible(400, max_kw=300, between=(0, 4))
    early = cost_of(water, *[{"dg-1": 250, "water": 200}] * 2)
    late = cost_of(water, {"dg-1": 50}, {"dg-1": 50})
    assert (early.owed_kwh, late.owed_kwh) == approx((-200, 200))
    assert late.saving_against(early)["cost"] == approx(0)


def test_load_that_is_shed_stands_apart_but_is_no_saving():
    served = cost_of(None, {"dg-1": 50}, {"dg-1": 50})
    shed = cost_of(None, {"dg-1": 50}, {"dg-1": 20, "unserved": 30})
    assert (shed.valued["cost"], shed.totals["unserved_kwh"]) == approx((70, 30))
    assert shed.saving_against(served)["cost"] == approx(0)
