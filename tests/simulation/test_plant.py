"""The simulated plant does what docs/controller.md tells a controller to do."""

from dataclasses import replace
from datetime import timedelta

import pytest
from pytest import approx

from scheduler.core.curve import Curve
from scheduler.core.timegrid import HOUR
from scheduler.optimise.simulate import simulate
from scheduler.plant.asset import ReserveRules, Setpoint
from scheduler.plant.schedule import Dispatch
from scheduler.plant.unit import UnitState
from scheduler.simulation.controller import Orders
from scheduler.simulation.plant import Actual, SimulatedPlant
from scheduler.simulation.rules import Rule
from tests.plants import (
    START,
    battery,
    flexible,
    group,
    ideal_battery,
    plant_with,
    problem,
    rich_problem,
    solved,
)

ENGINES = (group(count=2, min_kw=40, start_cost=1),)
ONE_ON = {"dg-1": UnitState(True)}


def orders_for(day, powers_kw, floor=None, **policy):
    setpoints = {name: Setpoint(kw, running=True) for name, kw in powers_kw.items()}
    (step,) = simulate(day, [Dispatch(setpoints)])
    if floor is not None:
        step.assets["battery"].figures["soc_floor"] = floor
    return replace(step, policy=replace(step.policy, **{"renewable_cap_kw": None} | policy))


def lived(plant, powers_kw, load, pv=0, soc=0.5, **policy):
    day = problem(plant, [load], pv, soc=soc, units=ONE_ON)
    simulated = SimulatedPlant(plant, day.state)
    actual = Actual(START, START + HOUR, load, {"pv": pv})
    return simulated.run(Orders.of(orders_for(day, powers_kw, **policy)), actual), simulated


def powers(step):
    names = ("diesel_kw", "battery_kw", "curtailed_kw")
    return approx((*map(step.total, names), step.unserved_kw))


@pytest.mark.parametrize(
    ("load", "pv", "expected", "unplanned"),
    [
        (90, 30, (60, 0, 0, 0), 0),  # as planned
        (125, 30, (95, 0, 0, 0), 0),  # the diesel's headroom comes first
        (140, 30, (100, 10, 0, 0), 0),  # then the battery
        (170, 30, (140, 0, 0, 0), 1),  # then a start
        (300, 30, (200, 20, 0, 50), 1),  # and shedding last
        (90, 60, (40, -10, 0, 0), 0),  # more sun lowers the diesel, then charges
        (90, 99, (40, -20, 29, 0), 0),  # and is curtailed last
    ],
)
def test_with_the_battery_fixed_the_engines_take_the_swings(load, pv, expected, unplanned):
    plant = plant_with(ENGINES, ideal_battery(20))
    (step,), simulated = lived(plant, {"dg-1": 60}, load, pv, battery_mode="fixed")
    assert (expected, simulated.unplanned_starts) == (powers(step), unplanned)


@pytest.mark.parametrize(
    ("load", "pv", "expected"),
    [
        (50, 40, (40, -30, 0, 0)),  # as planned
        (50, 10, (40, 0, 0, 0)),  # the sun fails, and no fuel is burnt to go on charging
        (90, 10, (60, 20, 0, 0)),  # at its floor, 20 kWh down, the engine takes over
        (150, 10, (100, 40, 0, 0)),  # and it goes below only when the engine can do no more
    ],
)
def test_a_following_battery_takes_the_swings_down_to_its_floor(load, pv, expected):
    plant, told = plant_with(ENGINES, ideal_battery()), {"dg-1": 40, "battery": -30}
    (step,), _ = lived(plant, told, load, pv, floor=0.4, battery_mode="follow")
    assert expected == powers(step)


def test_sun_above_the_cap_is_turned_away_though_the_battery_has_room():
    plant = plant_with(ENGINES, ideal_battery())
    (step,), _ = lived(plant, {"battery": -10}, 50, 100, renewable_cap_kw=70)
    assert powers(step) == (0, -20, 30, 0)


def test_no_engine_burns_more_for_a_higher_load_while_sun_is_turned_away():
    plant = plant_with(ENGINES, ideal_battery())
    (step,), _ = lived(plant, {"dg-1": 40}, 120, 100, renewable_cap_kw=50, battery_mode="fixed")
    assert powers(step) == (40, 0, 20, 0)


def test_the_battery_comes_before_an_engine_s_reserve_above_its_continuous_rating():
    plant = plant_with([group(max_continuous_kw=80)], ideal_battery(20))
    (step,), _ = lived(plant, {"dg-1": 70}, 110, battery_mode="fixed")
    assert powers(step) == (90, 20, 0, 0)


def test_a_sheddable_load_is_dropped_before_a_unit_is_started():
    plant = plant_with(ENGINES, flexible(100, min_kw=20, sheddable=True))
    (step,), simulated = lived(plant, {"dg-1": 80, "water": 30}, 90)
    assert (step.total("flexible_kw"), step.total("diesel_kw")) == (0, 90)
    assert simulated.unplanned_starts == 0


def test_load_goes_unserved_until_a_unit_that_was_not_planned_has_started():
    plant = plant_with([group(count=2, start_time=timedelta(minutes=6))])
    steps, _ = lived(plant, {"dg-1": 90}, 150)
    assert [(step.hours, step.unserved_kw) for step in steps] == [(0.1, 50), (0.9, 0)]


def test_the_battery_stops_at_its_limit_with_its_true_losses():
    told = {"dg-1": 40, "battery": 50}
    (step,), _ = lived(plant_with(ENGINES, battery()), told, 90, soc=0.1, battery_mode="fixed")
    assert step.total("battery_kw") + step.total("battery_loss_kw") == approx(20)


def test_charging_tapers_and_standby_is_drawn():
    # From 80%, the limit falls by 5 kW for each percent, and a kW adds half of one: 100 / 3.5.
    store = ideal_battery(charge_taper=Curve((0, 0.8, 1), (1, 1, 0)), standby_kw=2)
    (step,), _ = lived(plant_with(ENGINES, store), {"battery": -90}, 10, 200, soc=0.8)
    assert step.total("battery_kw") == approx(-100 / 3.5 - 2)


def test_a_battery_that_holds_the_grid_alone_pays_its_no_load_loss():
    (step,), _ = lived(plant_with(ENGINES, battery()), {"battery": 0}, 50, 50)
    assert step.total("battery_loss_kw") == approx(0.727)


def test_a_unit_started_in_need_keeps_its_minimum_time():
    plant = plant_with([group(count=2, min_up_hours=2)])
    _, simulated = lived(plant, {"dg-1": 60}, 150)
    orders = replace(orders_for(problem(plant, [50]), {"dg-1": 50}), start=START + HOUR)
    (step,) = simulated.run(
        Orders.of(orders), Actual(START + HOUR, START + 2 * HOUR, 50, {"pv": 0})
    )
    assert step.running == ("dg-2",)


@pytest.mark.parametrize("seed", range(20))
def test_when_the_forecast_comes_true_the_plant_does_what_was_planned(seed):
    day = rich_problem(seed, steps=4)
    day = replace(
        day, windows=(), mode="paper", firm_up_kw=(), load_kw=tuple(kw / 2 for kw in day.load_kw)
    )
    day = replace(day, state=problem(day.plant, [0]).state)
    simulated = SimulatedPlant(day.plant, day.state)
    for told, pv_kw in zip(solved(day, gap=0.02).steps, day.available_kw["pv"], strict=True):
        if told.surplus_kw:
            break  # a controller stores what it can now, where a plan may spill it now or later
        (step,) = simulated.run(
            Orders.of(told), Actual(told.start, told.end, told.load_kw, {"pv": pv_kw})
        )
        tolerance_kw = 2e-3 * day.plant.unit_capacity_kw
        assert step.total("diesel_kw") == approx(told.total("diesel_kw"), abs=tolerance_kw)
        assert step.total("battery_kw") == approx(told.total("battery_kw"), abs=tolerance_kw)


def ruled(load, pv=None, up=0, down=0, soc=0.5, cycle_charging=False, others=()):
    plant = plant_with(ENGINES, [ideal_battery(), *others])
    simulated = SimulatedPlant(plant, problem(plant, [0], soc=soc, units=ONE_ON).state)
    rule, steps = Rule(cycle_charging), []
    for hour, (load_kw, pv_kw) in enumerate(zip(load, pv or [0] * len(load), strict=True)):
        expected, start = problem(plant, [load_kw], pv_kw, up, down), START + hour * HOUR
        expected = replace(
            expected, state=simulated.state, grid=replace(expected.grid, start=start)
        )
        steps += simulated.run(
            Orders.of(rule.orders(expected)), Actual(start, start + HOUR, load_kw, {"pv": pv_kw})
        )
    return steps


def test_load_following_spends_the_battery_and_then_only_meets_the_load():
    assert [step.total("diesel_kw") for step in ruled([50] * 4)] == [0, 0, 50, 50]


def test_cycle_charging_runs_at_full_load_until_the_battery_is_charged():
    steps = ruled([50] * 6, soc=0.0, cycle_charging=True)
    assert [step.total("diesel_kw") for step in steps] == [100] * 4 + [0, 0]


@pytest.mark.parametrize("cycle_charging", [False, True])
def test_the_rules_hold_the_reserve(cycle_charging):
    sun = [0, 0, 120, 160, 160, 160, 40, 0]
    for step in ruled([70] * 8, sun, up=45, down=25, cycle_charging=cycle_charging):
        assert (step.up.held_kw >= 44.99, step.down.held_kw >= 24.99) == (True, True)


def test_under_a_rule_a_flexible_load_runs_as_on_a_timer():
    steps = ruled([50] * 5, others=[flexible(60, between=(1, 4))])
    assert [step.total("flexible_kw") for step in steps] == approx([0, 20, 20, 20, 0])


def test_it_calls_the_quick_unit_though_a_slow_one_would_fit_better():
    quick = group("quick", max_kw=200, start_time=timedelta(minutes=2))
    slow = group("slow", max_kw=50, start_time=timedelta(minutes=45))
    steps, _ = lived(plant_with([group(), quick, slow]), {"dg-1": 100}, load=130)
    assert sum(step.unserved_kw * step.hours for step in steps) == approx(30 * 2 / 60)


@pytest.mark.parametrize(("bridge_hours", "starts"), [(0, 0), (1 / 3, 1)])
def test_with_auto_start_it_calls_a_unit_while_the_battery_would_outlast_two_starts(
    bridge_hours, starts
):
    # 60 kW short for an hour and ten minutes is 70 kWh; for twenty minutes more, 80. It has 75.
    units = group(count=2, start_time=timedelta(minutes=10))
    plant = plant_with([units], ideal_battery(), ReserveRules(bridge_hours=bridge_hours))
    _, simulated = lived(plant, {"dg-1": 100}, load=160, soc=0.375)
    assert simulated.unplanned_starts == starts
