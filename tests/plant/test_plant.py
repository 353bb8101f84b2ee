"""The plant as a whole: its state, its windows, and the step that setpoints make."""

from dataclasses import replace
from math import inf

import pytest
from pytest import approx

from scheduler.core.curve import Curve
from scheduler.core.timegrid import HOUR
from scheduler.optimise.simulate import take_step
from scheduler.plant.asset import Conditions, ReserveRules, Setpoint
from scheduler.plant.cost import Cost
from scheduler.plant.plant import same_state
from scheduler.plant.schedule import Reserve
from scheduler.plant.storage import StorageState
from scheduler.plant.unit import UnitState
from scheduler.plant.windows import under_windows
from tests.plants import START, group, ideal_battery, plant_with, problem, steps_of, window

PLANT = plant_with(
    [group(count=2, min_kw=20, start_cost=7), group("small", max_kw=40)],
    ideal_battery(),
    curtailment_cost_per_kwh=0.5,
)
STATE = problem(PLANT, [0]).state


def test_only_units_count_towards_its_size():
    plant = plant_with([group(count=2), group("small", max_kw=40)], ideal_battery(500))
    assert (plant.largest_unit_kw, plant.unit_capacity_kw) == (100, 240)


def test_an_asset_with_no_setpoint_is_off():
    before = STATE | {"dg-2": UnitState(True)}
    after = PLANT.advance(before, {"dg-1": Setpoint(50, True)}, START, START + HOUR)
    assert (PLANT.running(before), PLANT.running(after)) == (("dg-2",), ("dg-1",))
    assert after["battery"].soc == 0.5


def test_signals_of_equipment_that_the_plant_lacks_are_ignored():
    seen = PLANT.observed(STATE, {"battery": {"soc": 0.3}, "pv": {"kw": 5}, "sold": {"soc": 1}})
    assert seen == STATE | {"battery": StorageState(0.3)}


def test_states_are_the_same_but_for_rounding():
    assert same_state(STATE, STATE | {"battery": StorageState(0.5 + 9e-7)})
    assert same_state(STATE, STATE | {"dg-1": UnitState(running_hours=9e-7)})
    for change in (
        {"battery": StorageState(0.5 + 1.5e-6)},
        {"dg-1": UnitState(running=True)},
        {"battery": UnitState()},
        {"another": None},
    ):
        assert not same_state(STATE, STATE | change)


@pytest.mark.parametrize(
    ("windows", "expected"),
    [
        ([("out", 0, 1), ("out", 2, 3)], (50, inf, inf, False)),
        ([("out", 1.9, 3)], (0, 0, 0, False)),
        ([("must-run", 0, 1.1)], (50, inf, inf, True)),
        ([("must-run", 1, 2), ("out", 1, 2)], (0, 0, 0, False)),
        ([("derated", 1, 2, 70), ("derated", 1, 2, 60)], (50, 60, 60, False)),
        ([("derated", 1, 2, 30, "output")], (30, 30, inf, False)),
        ([("derated", 1, 2, 30, "intake")], (50, inf, 30, False)),
    ],
)
def test_a_step_is_bound_by_the_strictest_window_that_touches_it(windows, expected):
    own = [replace(window("a", *w[:4]), direction=(*w[4:], "both")[0]) for w in windows]
    step = under_windows(Conditions(START + HOUR, START + 2 * HOUR, available_kw=50), own)
    limits_kw = step.output_limit_kw, step.intake_limit_kw
    assert (step.available_kw, *limits_kw, step.must_run) == expected


def test_a_step_sums_what_its_assets_add_and_hands_on_their_state():
    day = problem(PLANT, [100, 100], pv=30, up=15, down=5, soc=0.2, minutes=30)
    first, second = steps_of(day, *[{"dg-1": 60, "battery": 20, "pv": 20}] * 2)
    assert (first.running, first.starts, second.starts) == (("dg-1",), 1, 0)
    assert first.cost == Cost(fuel=30, start=7, curtailment=2.5)
    assert (first.total("soc"), second.total("soc")) == approx((0.15, 0.1))
    assert (first.up.required_kw, first.up.held_kw) == approx((15, 40 + 30))
    assert first.down == Reserve(5, 40 + 120)


def test_curtailed_power_covers_all_but_the_firm_part_of_upward_reserve():
    day = replace(problem(PLANT, [50] * 2, pv=30, up=25), firm_up_kw=(12, 12))
    steps = steps_of(day, {"dg-1": 30, "pv": 20}, {"dg-1": 50})
    assert [step.up.required_kw for step in steps] == [15, 12]


def test_n_minus_1_requires_the_rating_of_the_largest_unit_that_runs():
    day = problem(replace(PLANT, rules=ReserveRules(n_minus_1=True)), [30] * 2, up=15)
    steps = steps_of(day, {"small-1": 30}, {"small-1": 10, "dg-1": 20})
    assert [step.up.required_kw for step in steps] == [40, 100]


def test_part_of_a_step_has_that_part_of_its_energy_and_cost():
    day, until = problem(PLANT, [100], pv=30), START + HOUR / 4
    (whole,) = steps_of(day, {"dg-1": 60, "battery": 20, "pv": 20})
    part, state = take_step(day, 0, day.state, whole.dispatch, until)
    assert (part.end, part.cost) == (until, Cost(fuel=15, start=7, curtailment=1.25))
    assert (state["battery"].soc, state["dg-1"].running_hours) == approx((0.475, 0.25))


def test_a_convex_curve_is_kept_and_a_concave_one_becomes_a_line():
    convex = Curve((0, 1, 2), (0, 1, 3))
    assert convex.convex() is convex
    concave = Curve((0, 1, 2), (1, 4, 4))
    assert concave.convex().y == approx((1.5, 3, 4.5))
    assert concave.largest_distance(concave.convex()) == approx(1)
