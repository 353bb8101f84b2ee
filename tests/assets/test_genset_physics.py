"""A unit's running record, reserve and cost."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from scheduler.assets.genset.physics import Genset
from scheduler.core.curve import Curve
from scheduler.core.timegrid import DAY, HOUR
from scheduler.plant.asset import OFF, AssetStep, Conditions, ReserveRules, Setpoint
from scheduler.plant.cost import Cost
from scheduler.plant.unit import UnitState
from tests.plants import START, group

HALF_AN_HOUR = Conditions(START, START + HOUR / 2)
(UNIT,) = group(
    min_kw=20,
    per_kwh=0.5,
    per_hour=4,
    start_cost=7,
    min_up_hours=2,
    min_down_hours=1,
    litres_per_hour=Curve((0, 100), (3, 28)),
)


@pytest.mark.parametrize(
    ("was_running", "running", "expected"),
    [
        (True, True, UnitState(True, 3.5, 40.5, 6)),
        (False, True, UnitState(True, 0.5, 40.5, 7)),
        (True, False, UnitState(False, 0.5, 40, 6)),
        (False, False, UnitState(False, 3.5, 40, 6)),
    ],
)
def test_hours_and_starts_are_counted(was_running, running, expected):
    before = UnitState(was_running, 3, 40, 6)
    assert UNIT.advance(before, Setpoint(0, running), START, START + HOUR / 2) == expected


def test_an_observed_switch_takes_no_time():
    state = UnitState(False, 3, 40, 6)
    assert UNIT.observed(state, {"running": 1.0}) == UnitState(True, 0, 40, 7)
    assert UNIT.observed(state, {"running": 0.0}) == UNIT.observed(state, {}) == state


def test_a_start_that_was_ordered_within_the_hour_and_is_still_to_come_is_not_counted():
    starting = {"running": 0.0, "starting": 1.0}
    undone = UNIT.observed(UnitState(True, 0.25, 40.25, 7), starting)
    assert (undone.running, undone.running_hours, undone.starts) == (False, 40, 6)
    assert UNIT.hours_held(undone) == 0
    assert UNIT.observed(UnitState(True, 1, 41, 7), starting) == UnitState(False, 0, 41, 7)
    assert UNIT.observed(UnitState(False, 0.25), starting) == UnitState(False, 0.25)


def test_a_minimum_time_holds_it_for_what_is_left():
    states = UnitState(True, 0.25), UnitState(False, 0.25), UnitState(True, 3), UnitState()
    assert [UNIT.hours_held(state) for state in states] == [1.75, 0.75, 0, 0]
    assert UNIT.hours_held(UnitState(False, sum([0.1] * 3) + 0.7 - 1e-12)) == 0


def test_reserve_and_cost_of_half_an_hour_at_70_kw():
    def part(before, rules):
        return UNIT.contribution(before, UnitState(True), Setpoint(70, True), HALF_AN_HOUR, rules)

    started = part(UnitState(), ReserveRules())
    assert (started.up_kw, started.down_kw, started.at_risk_kw) == (30, 50, 0)
    assert (started.cost, started.figures) == (Cost(fuel=19.5, start=7), {"fuel_litres": 10.25})
    kept_on = part(UnitState(True), ReserveRules(n_minus_1=True))
    assert (kept_on.at_risk_kw, kept_on.cost) == (100, Cost(fuel=19.5, start=0))
    assert UNIT.full_load_cost_per_kwh == approx(0.54)


def test_a_unit_that_is_off_is_left_out():
    assert UNIT.contribution(UnitState(), UnitState(), OFF, HALF_AN_HOUR, ReserveRules()) is None


def test_litres_are_known_only_if_every_unit_has_a_fuel_curve():
    step = {"dg-1": AssetStep(60, True, {"fuel_litres": 9})}
    twin = replace(UNIT, name="dg-2")
    assert Genset.totals([UNIT, twin], step) == {"diesel_kw": 60, "fuel_litres": 9}
    assert Genset.totals([UNIT, *group("small")], step) == {"diesel_kw": 60, "fuel_litres": None}


def test_running_above_the_continuous_rating_is_named_with_the_step_s_day():
    limited, zone = replace(UNIT, max_continuous_kw=85), ZoneInfo("UTC")
    assert UNIT.shortfalls(AssetStep(100, True), START, zone) == []
    assert limited.shortfalls(AssetStep(85.0009, True), START, zone) == []
    assert limited.shortfalls(AssetStep(85.002, True), START + DAY, zone) == [
        "To serve the load, dg must run above its max_continuous_kw of 85 on 2026-06-01."
    ]
