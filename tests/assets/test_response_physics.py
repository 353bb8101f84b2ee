"""What each kind does with no plan, leaves for later, and lets a controller do with it."""

from dataclasses import replace

import pytest
from pytest import approx

from scheduler.assets.boiler.physics import BoilerState
from scheduler.assets.dump_load.physics import DumpLoad
from scheduler.assets.flexible_load.physics import FlexibleState
from scheduler.core.curve import Curve
from scheduler.core.timegrid import HOUR
from scheduler.plant.asset import AssetStep, Conditions, ReserveRules, Setpoint
from scheduler.plant.response import Response, WhenShort, WhenSpare
from scheduler.plant.storage import StorageState, StorageTogether
from scheduler.plant.unit import Readiness, UnitState
from tests.plants import START, battery, boiler, flexible, group, ideal_battery


def step(hour=0, hours=1, **limits):
    return Conditions(START + hour * HOUR, START + (hour + hours) * HOUR, **limits)


def test_a_boiler_says_what_it_is():
    school = boiler(demand_kw=(40,) * 6 + (10,) * 6, sheddable=True, pays_for_diesel=True)
    assert school.description == (
        "0 to 50 kW, for 10 to 40 kW of heat at 0.3 a kWh, which pays for diesel, sheddable"
    )
    assert boiler().description == "0 to 50 kW, for 50 kW of heat at 0.3 a kWh"


def test_with_no_plan_a_boiler_is_on_only_if_it_pays_for_diesel():
    assert boiler().unplanned_kw(BoilerState(), step()) == 0
    assert boiler(pays_for_diesel=True).unplanned_kw(BoilerState(), step()) == 50


@pytest.mark.parametrize(("pays", "short", "spare"), [(False, 25, 35), (True, 45, 15)])
def test_a_boiler_moves_after_the_engines_only_if_it_pays_for_them(pays, short, spare):
    load = boiler(min_kw=5, pays_for_diesel=pays)
    response = load.response(BoilerState(), AssetStep(40), step(intake_limit_kw=30), False)
    assert response == Response(-30, {short: 0}, {spare: -30}, least_kw=5)


def test_a_boiler_takes_up_its_meter_s_reading():
    old = BoilerState(True, 20, 0.5)
    assert boiler().observed(old, {"power_kw": -1}) == BoilerState(True, 0, 0)
    assert boiler().observed(old, {}) == old


@pytest.mark.parametrize(("sheddable", "figures"), [(True, (5, 30, 15)), (False, (0, 0, 0))])
def test_a_boiler_can_drop_more_than_a_plan_may_count_on(sheddable, figures):
    read = BoilerState(True, 5)
    own = boiler(sheddable=sheddable).contribution(read, read, Setpoint(20), step(), ReserveRules())
    assert (own.up_kw, own.down_kw, own.interruptible_kw) == figures


def test_the_dump_load_moves_within_its_derating():
    response = DumpLoad("dump", 20).response(None, AssetStep(15), step(intake_limit_kw=10), False)
    assert response == Response(-10, {WhenShort.DUMP_LOAD: 0}, {WhenSpare.DUMP_LOAD: -10})


@pytest.mark.parametrize(
    ("had_kwh", "hours_running", "hour", "kw"),
    [(0, 0, 2, 25), (40, 0, 4, 30), (99.5, 0, 4, 10), (0, 0, 5, 40), (100, 0, 4, 0),
     (100, 0.5, 4, 10), (100, 2, 4, 0), (0, 0, 6, 0)],
)  # fmt: skip
def test_with_no_plan_a_flexible_load_runs_evenly(had_kwh, hours_running, hour, kw):
    pump = flexible(100, 10, 40, between=(2, 6), min_up_hours=2)
    state = FlexibleState(hours_running > 0, hours_running, had_kwh, START + 2 * HOUR)
    assert pump.unplanned_kw(state, step(hour)) == kw


@pytest.mark.parametrize(("had_kwh", "hour", "owed_kwh"), [(10, 3, 15), (120, 5, -25), (10, 6, 0)])
def test_a_flexible_load_owes_what_it_is_behind(had_kwh, hour, owed_kwh):
    state = FlexibleState(False, 0, had_kwh, START + 2 * HOUR)
    assert flexible(100, between=(2, 6)).owed_kwh(state, START + hour * HOUR) == owed_kwh


def test_only_a_sheddable_load_is_dropped():
    orders = FlexibleState(), AssetStep(30), step(intake_limit_kw=20), False
    assert flexible(100, 5).response(*orders) == Response(-20)
    assert flexible(100, 5, sheddable=True).response(*orders) == Response(
        -20, {WhenShort.SHEDDABLE_LOADS: 0}, least_kw=5
    )


def test_a_battery_that_follows_goes_first_to_its_floor():
    """It has 60 of its 200 kWh, and draws 2 kW of standby power."""
    store = ideal_battery(standby_kw=2)
    ordered = AssetStep(90, True, {"soc_floor": 0.2})
    fixed = store.response(StorageState(0.3, 1), ordered, step(), False)
    assert (fixed.ordered_kw, fixed.when_short) == (58, {WhenShort.STORAGE: 58})
    assert fixed.when_spare == {WhenSpare.STORAGE: -100}
    following = store.response(StorageState(0.3, 1), ordered, step(), True)
    assert (following.ordered_kw, following.when_short[WhenShort.FOLLOWING_STORAGE]) == approx(
        (18, 18)
    )


def test_charge_in_hand_is_worth_what_would_come_out():
    store = battery(100, 200, Curve((0, 1), (0, 0.25)))
    assert store.owed_kwh(StorageState(0.5, 1), START) == approx(-80)


@pytest.mark.parametrize(("kw", "reserve_kw"), [(40, (30, 40 + 100 / 1.5)), (-40, (80, 85 / 1.5))])
def test_a_battery_s_reserve_at_a_power_allows_for_that_step_s_losses(kw, reserve_kw):
    """A quarter is lost: in half an hour, 40 kW take 25 of its 100 kWh, or store 15."""
    store = battery(200, 200, Curve((0, 1), (0, 0.25)))
    up_kw, down_kw = store.reserve_at_kw(StorageState(0.5, 1), kw, step(hours=0.5), ReserveRules(2))
    assert (up_kw, down_kw) == approx(reserve_kw)


def test_batteries_share_a_power_by_their_ranges_and_add_their_reserve():
    stores = [ideal_battery(100, 200), ideal_battery(50, 100, name="small")]
    states = {"battery": StorageState(0.3, 1), "small": StorageState(0.2, 1)}
    together = StorageTogether(stores, states, dict.fromkeys(states, step()))
    assert (together.shares_kw(40), together.shares_kw(-30)) == (
        approx([30, 10]),
        approx([-20, -10]),
    )
    assert together.reserve_kw(40, ReserveRules(), 0) == approx((40, 190, 0))
    # For ten minutes they could give all 150 kW, and the loss of the large one would take 100.
    rules = ReserveRules(bridge_hours=1 / 6, n_minus_1_batteries=True)
    assert together.reserve_kw(40, rules, 500) == approx((110, 190, 100))


def test_a_unit_s_marginal_cost_leaves_out_what_it_costs_to_run_at_all():
    (unit,) = group()
    unit = replace(unit, cost_per_hour=Curve((20, 60, 100), (10, 20, 34)))
    assert unit.marginal_cost_per_kwh == approx(0.3)


@pytest.mark.parametrize(
    ("running", "hours", "readiness"),
    [(True, 0.5, "HELD_ON"), (True, 1, "RUNNING"),
     (False, 0.5, "HELD_OFF"), (False, 1, "FREE_TO_START")],
)  # fmt: skip
def test_twins_are_ranked_by_how_ready_they_are(running, hours, readiness):
    (unit,) = group(min_up_hours=1, min_down_hours=1)
    assert unit.priority(UnitState(running, hours))[0] == Readiness[readiness]


def test_a_unit_that_is_starting_or_has_not_stopped_counts_as_running():
    (unit,) = group()
    told_to_stop = UnitState(False, 0.25, running_hours=10, starts=3)
    assert unit.observed(told_to_stop, {"stopping": 1}) == UnitState(
        True, running_hours=10.25, starts=3
    )
    assert not unit.observed(replace(told_to_stop, hours_since_switch=1), {"stopping": 1}).running
