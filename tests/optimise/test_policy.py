"""What a plan tells a controller about surprises, and how it plans for them."""

from dataclasses import replace

from pytest import approx

from scheduler.plant.asset import ReserveRules
from scheduler.plant.unit import UnitState
from tests.plants import battery, column, group, ideal_battery, plant_with, problem, solved

ON = {"dg-1": UnitState(True)}


def with_errors(day, firm_up_kw=0.0):
    return replace(day, mode="forecast-error", firm_up_kw=(firm_up_kw,) * day.grid.count)


def test_the_battery_follows_unless_the_plan_wants_more_of_the_engines_than_their_minimum():
    plant = plant_with([group(min_kw=40, per_hour=1)], battery(50, final_soc=0.4))
    plan = solved(problem(plant, [20, 130, 70], pv=[60, 0, 0], soc=0.4, units=ON))
    assert column(plan, "diesel_kw")[0] == 0
    assert [step.policy.battery_mode for step in plan.steps] == ["follow", "fixed", "fixed"]


def test_the_floor_keeps_back_what_the_evening_needs_beyond_the_engine():
    # The last hour needs 50 kWh more than the engine gives: a quarter of the battery.
    plan = solved(problem(plant_with([group(per_hour=1)], ideal_battery()), [10, 150], [90, 0]))
    assert [step.policy.soc_floor for step in plan.steps] == approx([0.25, 0])


def test_the_cap_lets_in_all_the_sun_that_leaves_the_downward_reserve_whole():
    # Charging at 30 of 50 kW leaves 20 kW of room, and a fall in load may need 5 of them.
    plant = plant_with([group(per_hour=1)], ideal_battery(50, 400), curtailment_cost_per_kwh=1)
    day = with_errors(problem(plant, [40], pv=70, down=5))
    assert solved(day).steps[0].policy.renewable_cap_kw == approx(85)
    fast = replace(day, plant=replace(plant, rules=ReserveRules(pv_counts_down=True)))
    assert solved(fast).steps[0].policy.renewable_cap_kw is None


def test_sun_that_is_turned_away_covers_sun_that_fails_but_not_the_load_s_own_error():
    plant = plant_with([group(count=3, min_kw=10, max_kw=40, per_hour=1)])
    day = problem(plant, [50], pv=100, up=80, units=ON)
    assert len(solved(day).steps[0].running) == 3
    (step,) = solved(with_errors(day, firm_up_kw=25.0)).steps
    assert (len(step.running), step.total("curtailed_kw"), step.up.required_kw) == (1, 60, 25)


def test_it_charges_from_the_first_spare_sun_in_case_the_later_sun_fails():
    plant = plant_with([group()], replace(battery(100, 100), values_final_charge=True))
    day = problem(plant, [20] * 5, pv=[60, 100, 100, 100, 0], soc=0.05, units=ON)
    plan = solved(replace(day, mode="ramp"))
    assert (column(plan, "curtailed_kw")[0], column(plan, "diesel_kw")[:4]) == (0, [0] * 4)


def test_it_spends_its_charge_now_if_a_later_saving_may_never_come():
    plant = plant_with([group()], replace(battery(100, 100), values_final_charge=True))
    day = with_errors(problem(plant, [40] * 3, pv=[0, 40, 40], units=ON))
    assert column(solved(day), "battery_kw")[0] == 0
    assert column(solved(replace(day, discounts=(1, 0.7, 0.7))), "battery_kw")[0] == 40


def test_charge_is_kept_for_the_end_only_where_the_past_shows_a_use_for_it():
    plant = plant_with([group()], replace(battery(), values_final_charge=True))
    day = problem(plant, [50] * 6, soc=0.9, units=ON)
    left = [solved(replace(day, final_worth=worth)).steps[-1].total("soc") for worth in (1, 0.1)]
    assert left == approx([0.5, 0], abs=0.03)


def test_with_its_final_charge_valued_no_engine_runs_to_fill_it_and_half_is_kept():
    plant = plant_with([group()], replace(battery(), values_final_charge=True))
    for soc, left in ((0.2, 0.2), (0.9, 0.5)):
        last = solved(problem(plant, [50] * 6, soc=soc, units=ON)).steps[-1]
        assert last.total("soc") == approx(left, abs=1e-3)
