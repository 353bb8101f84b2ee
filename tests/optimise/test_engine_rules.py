import pytest
from pytest import approx

from scheduler.core.curve import Curve
from scheduler.plant.asset import ReserveRules
from scheduler.plant.unit import UnitState
from tests.plants import column, group, ideal_battery, plant_with, problem, running, solved, window

ON = UnitState(running=True)


def counts(schedule):
    return [len(names) for names in running(schedule)]


def test_fuel_and_starts_make_the_cost():
    plant = plant_with((group(count=2, min_kw=40, per_kwh=0.5, start_cost=7),))
    plan = solved(problem(plant, [50, 150, 50], units={"dg-1": ON}))
    assert counts(plan) == [1, 2, 1]
    assert (plan.cost["fuel"], plan.cost["start"], plan.cost.total) == approx((125, 7, 132))


def test_the_no_load_cost_decides_between_a_small_and_a_large_engine():
    small, large = (
        group("small", min_kw=1, max_kw=50, per_kwh=0.5),
        group("large", per_kwh=0.3, per_hour=8),
    )
    # At 30 kW: 15 against 17. At 45 kW: 22.5 against 21.5.
    plan = solved(problem(plant_with((small, large)), [30, 45]))
    assert running(plan) == [["small-1"], ["large-1"]]


def test_a_bent_fuel_curve_spreads_the_load():
    bent = group(count=2, cost_per_hour=Curve((0, 50, 100), (5, 20, 60)))
    plan = solved(problem(plant_with((bent,)), [100, 40]))
    assert counts(plan) == [2, 1]
    assert plan.cost["fuel"] == approx(2 * 20 + 17)


def test_a_unit_with_half_an_hour_run_of_two_is_held_for_six_more_quarter_hours():
    plant = plant_with((group("held", per_hour=9, min_up_hours=2), group("free", per_hour=1)))
    state = {"held-1": UnitState(True, hours_since_switch=0.5), "free-1": ON}
    plan = solved(problem(plant, [50] * 10, units=state, minutes=15))
    assert ["held-1" in names for names in running(plan)] == [True] * 6 + [False] * 4


@pytest.mark.parametrize(
    ("peak_step", "expected"), [(0, [2, 2, 2, 1, 1, 1]), (4, [1, 1, 1, 1, 2, 2])]
)
def test_minimum_up_time_holds_for_a_peak_at_either_edge(peak_step, expected):
    plant = plant_with((group("base"), group("peak", per_hour=5, min_up_hours=3)))
    load = [150 if step == peak_step else 50 for step in range(6)]
    plan = solved(problem(plant, load, units={"base-1": UnitState(True)}))
    assert [1 + ("peak-1" in names) for names in running(plan)] == expected


def test_a_unit_runs_through_a_lull_shorter_than_its_minimum_down_time():
    plant = plant_with((group(count=2, per_hour=5, min_down_hours=3),))
    assert counts(solved(problem(plant, [150, 50, 50, 150]))) == [2, 2, 2, 2]
    assert counts(solved(problem(plant, [150, 50, 50, 50, 150]))) == [2, 1, 1, 1, 2]


def test_the_least_run_unit_starts_and_the_most_run_one_stops():
    state = {
        "dg-1": UnitState(True, running_hours=500),
        "dg-2": UnitState(running_hours=300),
        "dg-3": UnitState(running_hours=100),
    }
    plan = solved(problem(plant_with((group(count=3, per_hour=1),)), [50, 150, 50], units=state))
    assert running(plan) == [["dg-1"], ["dg-1", "dg-3"], ["dg-3"]]


def test_an_outage_hands_over_to_another_unit_even_within_the_minimum_up_time():
    plant = plant_with((group(count=2, per_hour=1, start_cost=5, min_up_hours=4),))
    out = window("dg-1", "out", 1.5, 3)
    plan = solved(problem(plant, [50] * 4, units={"dg-1": UnitState(True, 0)}, windows=[out]))
    assert running(plan) == [["dg-1"], ["dg-2"], ["dg-2"], ["dg-2"]]


def test_a_unit_is_not_started_if_its_outage_would_cut_its_minimum_short():
    plant = plant_with(
        (group("cheap", per_kwh=0.1, min_kw=1, min_up_hours=3), group("dear", min_kw=1))
    )
    plan = solved(problem(plant, [50] * 3, windows=[window("cheap-1", "out", 2, 9)]))
    assert running(plan) == [["dear-1"]] * 3


def test_a_must_run_window_keeps_that_very_unit_on():
    plant = plant_with((group(count=2, per_hour=1, start_cost=0.1),))
    must = window("dg-2", "must-run", 1, 2)
    plan = solved(problem(plant, [50] * 2, units={"dg-1": ON}, windows=[must]))
    assert running(plan)[1] == ["dg-2"]


def test_n_minus_1_does_not_count_the_lost_unit_s_own_headroom():
    plant = plant_with((group(count=4, per_hour=1),), rules=ReserveRules(n_minus_1=True))
    plan = solved(problem(plant, [10, 100, 101]))
    assert counts(plan) == [2, 2, 3]
    assert [step.up.required_kw for step in plan.steps] == [100] * 3


def test_n_minus_1_is_for_the_largest_unit_that_runs_not_the_largest_there_is():
    groups = (group("large", max_kw=500, per_hour=50), group("small", max_kw=50))
    plant = plant_with(
        groups,
        ideal_battery(60, 500, final_soc=0.5),
        ReserveRules(n_minus_1=True, min_running_units=1),
    )
    plan = solved(problem(plant, [40]))
    assert (running(plan), plan.steps[0].up.required_kw) == ([["small-1"]], 50)


def test_the_minimum_number_of_units_runs():
    plant = plant_with((group(count=3, per_hour=1),), rules=ReserveRules(min_running_units=2))
    assert counts(solved(problem(plant, [10]))) == [2]


@pytest.mark.parametrize(
    ("store", "windows", "units"),
    [
        (ideal_battery(), [], 0),
        (ideal_battery(grid_forming=False), [], 1),
        (ideal_battery(), [window("battery", "out", 0, 1)], 1),
        (None, [], 1),
    ],
)
def test_diesels_stop_in_the_sun_only_if_a_battery_forms_the_grid(store, windows, units):
    plant = plant_with((group(min_kw=10),), store)
    assert counts(solved(problem(plant, [50], pv=80, windows=windows))) == [units]


def test_with_nothing_to_form_the_grid_even_the_sun_serves_no_load():
    plan = solved(
        problem(plant_with((group(),)), [50], pv=80, windows=[window("dg-1", "out", 0, 1)])
    )
    assert column(plan, "unserved_kw") == [50]


def test_a_dump_load_takes_what_it_is_rated_for_after_pv_is_curtailed():
    plant = plant_with((group(min_kw=80),), dump_load_kw=20)
    plan = solved(problem(plant, [90, 70, 50], pv=30))
    assert column(plan, "curtailed_kw") == [20, 30, 30]
    assert column(plan, "dump_kw") == [0, 10, 20]
    assert column(plan, "surplus_kw") == [0, 0, 10]


def test_reserve_starts_a_unit_or_holds_one_above_its_minimum():
    plant = plant_with((group(count=2, min_kw=20, per_hour=1),))
    assert counts(solved(problem(plant, [90, 90], up=[10, 11]))) == [1, 2]
    assert column(solved(problem(plant, [90], pv=90, down=25)), "diesel_kw") == [45]


def test_pv_that_can_be_cut_counts_as_downward_reserve():
    plant = plant_with((group(min_kw=20),), rules=ReserveRules(pv_counts_down=True))
    assert column(solved(problem(plant, [90], pv=90, down=25)), "diesel_kw") == [20]


def test_under_n_minus_1_a_battery_that_cannot_form_the_grid_does_not_cover_the_last_unit():
    store = ideal_battery(150, 600, final_soc=0.5, grid_forming=False)
    plant = plant_with((group(count=3, per_hour=1),), store, ReserveRules(n_minus_1=True))
    assert counts(solved(problem(plant, [60]))) == [2]
