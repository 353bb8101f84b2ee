"""A battery's arithmetic. Unless a test says otherwise it has 100 kW and 200 kWh."""

from dataclasses import astuple, replace

import pytest
from pytest import approx

from scheduler.assets.battery.curves import NO_AGEING, PAPER_LOSSES, Ageing
from scheduler.assets.battery.physics import Battery, Converter
from scheduler.core.curve import Curve
from scheduler.core.timegrid import DAY, HOUR
from scheduler.plant.asset import OFF, AssetStep, Conditions, ReserveRules, Setpoint
from scheduler.plant.storage import StorageState, battery_at_end, combined_state, soc_from_usable
from tests.plants import START, battery, ideal_battery

AN_HOUR = Conditions(START, START + HOUR)
HALF_AN_HOUR = Conditions(START, START + HOUR / 2)
TAPER = Curve((0, 0.5, 1), (1, 1, 0))


def lossy(**more):
    """Charges at up to 50 kW, losing 2 kW and 12%; gives up to 80 kW, losing 2 kW and 10%."""
    charge = Converter(50, Curve((0, 1), (0.02, 0.14)))
    discharge = Converter(80, Curve((0, 1), (0.02, 0.12)))
    return battery(**{"charge": charge, "discharge": discharge, "ageing": NO_AGEING} | more)


def test_losses_follow_the_parabola_and_a_resting_battery_has_none():
    # 0.00727 - 0.00085 * 0.36 + 0.06402 * 0.36² = 0.015261 of 100 kW
    assert battery().loss_kw(Setpoint(36, True)) == approx(1.5261, abs=1e-4)
    assert battery().loss_kw(Setpoint(-36, True)) == approx(1.5261, abs=1e-4)
    assert battery().loss_kw(OFF) == 0
    assert PAPER_LOSSES.is_convex()


def test_each_direction_has_its_own_losses():
    losses_kw = [lossy().loss_kw(Setpoint(kw, True)) for kw in (50, 0.5, 0, -50)]
    assert losses_kw == approx([7, 2.05, 2, 8])
    assert (lossy().drawn_per_kwh_out, lossy().stored_per_kwh_in) == approx((90 / 80, 42 / 50))


def test_the_minimum_power_is_a_tenth_above_the_charging_that_stores_nothing():
    assert lossy().least_power_kw == approx(1.1 * 2 / 0.88)
    assert ideal_battery().least_power_kw == 0


def test_standby_power_is_drawn_from_the_bus_at_rest_and_is_part_of_the_losses():
    store, resting = lossy(standby_kw=3), Setpoint(-3)
    assert (store.resting_kw(AN_HOUR), store.loss_kw(resting)) == (-3, 3)
    assert store.advance(StorageState(0.5), resting, START, START + HOUR).soc == 0.5
    assert store.loss_kw(Setpoint(47, True)) == approx(7 + 3)  # its converter gives 50 kW
    assert store.resting_kw(replace(AN_HOUR, intake_limit_kw=0)) == -3
    assert store.resting_kw(replace(AN_HOUR, intake_limit_kw=0, output_limit_kw=0)) == 0


@pytest.mark.parametrize(
    ("intake_kw", "output_kw", "expected"),
    [(99, 99, (47, 80)), (23, 30, (20, 30)), (5.4, 2.6, (0, 2.6)), (5.6, 2.4, (2.6, 0))],
)
def test_windows_limit_each_direction_and_leave_nothing_below_the_minimum_power(
    intake_kw, output_kw, expected
):
    step = replace(AN_HOUR, intake_limit_kw=intake_kw, output_limit_kw=output_kw)
    assert lossy(standby_kw=3).limits_kw(step) == approx(expected)


def test_it_forms_the_grid_only_while_it_may_discharge():
    assert lossy().forms_grid(replace(AN_HOUR, intake_limit_kw=0))
    assert not lossy().forms_grid(replace(AN_HOUR, output_limit_kw=0))
    assert ideal_battery().forms_grid(replace(AN_HOUR, output_limit_kw=0.5))
    assert not lossy(grid_forming=False).forms_grid(AN_HOUR)


def test_an_hour_of_discharge_draws_its_loss_too_and_counts_as_part_of_a_cycle():
    after = battery().advance(StorageState(0.5), Setpoint(36, True), START, START + HOUR)
    assert after.soc == approx(0.5 - 37.5261 / 200)
    assert after.full_cycles == approx(37.5261 / 400)
    assert after.cycle_fade == approx(1.332e-5 * 37.5261 / 400)


def test_charging_adds_to_every_total():
    """42 kW for half an hour are 21 kWh: 0.105 of its energy, and half that of a cycle."""
    ageing = Ageing(Curve((0, 1), (0, 0.01)), per_full_cycle=0.02)
    store = lossy(ageing=ageing, commissioned=START)
    before = StorageState(0.495, 0.9, 0.06, 0.04, full_cycles=7, hours_since_full=5)
    after = store.advance(before, Setpoint(-50, True), START, START + HOUR / 2)
    calendar, cycle = 0.006 * (1 / 48) ** 0.5, 0.02 * 0.0525
    assert astuple(after) == approx(
        (0.6, 0.9 - calendar - cycle, 0.06 + calendar, 0.04 + cycle, 7.0525, 5.5)
    )


@pytest.mark.parametrize(("soc", "fade"), [(0.2, 0.03649), (0.5, 0.03649), (1.0, 0.05263)])
def test_the_first_year_of_calendar_ageing_counts_in_days(soc, fade):
    new = replace(battery(), commissioned=START)
    after = new.advance(StorageState(soc), OFF, START, START + 365 * DAY)
    assert (1 - after.soh, after.calendar_fade) == approx((fade, fade), abs=1e-5)


def test_fade_narrows_the_window_from_both_ends_within_the_site_s_own_limits():
    assert battery().soc_limits(0.8) == approx((0.1, 0.9))
    assert battery(soc_min=0.2, soc_max=0.95).soc_limits(0.8) == approx((0.2, 0.9))
    assert battery(soc_max=0.85).soc_limits(0.8) == approx((0.1, 0.85))


def test_a_bms_shows_a_share_of_usable_energy():
    assert soc_from_usable(0.25, soh=0.8) == approx(0.3)
    assert [StorageState(soc, 0.8).soc_usable for soc in (0.05, 0.3, 0.95)] == approx([0, 0.25, 1])


@pytest.mark.parametrize(("soc", "hours"), [(0.89, 0), (0.889, 31)])
def test_within_a_hundredth_of_its_upper_limit_it_has_had_a_full_charge(soc, hours):
    store, state = ideal_battery(), StorageState(soc, 0.8, hours_since_full=30)
    assert store.advance(state, OFF, START, START + HOUR).hours_since_full == hours
    seen = store.observed(StorageState(0.5, hours_since_full=31), {"soc": soc, "soh": 0.8})
    assert seen == StorageState(soc, 0.8, hours_since_full=hours)


def test_an_observation_changes_only_what_it_names():
    state = StorageState(0.5, 0.9, full_cycles=7)
    assert battery().observed(state, {}) == state
    assert battery().observed(state, {"soc_usable": 0.25, "soh": 0.8}).soc == approx(0.3)


def test_the_power_that_it_can_keep_up_is_set_by_its_ratings_or_by_its_charge():
    store = lossy(soc_min=0.1, soc_max=0.9)
    assert store.range_kw(StorageState(0.5), HALF_AN_HOUR) == approx((-50, 80))
    # 12 kWh in half an hour are 24 kW, of which 4 are lost; 10 kWh of room take 25 kW less 5.
    assert store.range_kw(StorageState(0.16), HALF_AN_HOUR)[1] == approx(20)
    assert store.range_kw(StorageState(0.5), HALF_AN_HOUR, floor=0.44)[1] == approx(20)
    assert store.range_kw(StorageState(0.85), HALF_AN_HOUR)[0] == approx(-25)
    assert store.range_kw(StorageState(0.05), HALF_AN_HOUR)[1] == 0
    assert store.range_kw(StorageState(0.95), HALF_AN_HOUR)[0] == 0


def test_a_taper_holds_at_the_charge_that_the_step_ends_with():
    store = lossy(charge_taper=TAPER)
    assert (store.tapered_kw(0.4), store.tapered_kw(0.8), lossy().tapered_kw(0.8)) == approx(
        (50, 20, 50)
    )
    # 25 kW store 20, which in half an hour raise 70% to 75%, where half of 50 kW is left.
    assert store.range_kw(StorageState(0.7), HALF_AN_HOUR)[0] == approx(-25)
    assert store.range_kw(StorageState(0.1), HALF_AN_HOUR)[0] == approx(-50)
    assert ideal_battery(charge_taper=TAPER).range_kw(StorageState(0.997), HALF_AN_HOUR)[
        0
    ] == approx(-0.4)
    assert ideal_battery(charge_taper=TAPER).range_kw(StorageState(1), HALF_AN_HOUR)[0] == 0


@pytest.mark.parametrize(
    ("kw", "lowest", "highest", "expected"),
    [
        (0, 0.19, 0.816, (8, 10)),  # 18 kWh give 16 over two hours; 16.8 kWh of room take 20
        (30, 0.19, 0.816, (8, 40)),  # ceasing to discharge needs no room
        (-30, 0.19, 0.816, (38, 10)),  # ceasing to charge needs no stored energy
        (-45, 0.05, 0.5, (45, 5)),
        (75, 0.5, 0.95, (5, 75)),
    ],
)
def test_reserve_is_what_converter_and_charge_allow_for_its_duration(kw, lowest, highest, expected):
    reserve_kw = lossy().reserve_kw(kw, (lowest, highest), 0.8, AN_HOUR, ReserveRules(2))
    assert reserve_kw == approx(expected)


def test_a_taper_limits_downward_reserve():
    _, down_kw = lossy(charge_taper=TAPER).reserve_kw(0, (0.5, 0.8), 1, AN_HOUR, ReserveRules(0.25))
    assert down_kw == approx(20)


def test_a_step_s_reserve_risk_and_wear():
    store, told = lossy(standby_kw=3, cost_per_soh=1000), Setpoint(47, True)
    before, after = StorageState(0.79, 1.01), StorageState(0.09, 1)
    part = store.contribution(before, after, told, AN_HOUR, ReserveRules(2))
    assert (part.up_kw, part.down_kw, part.at_risk_kw) == approx((8, 75, 0))
    assert (part.cost.total, part.cost["wear"], part.figures["loss_kw"]) == approx((10, 10, 10))
    covered = ReserveRules(2, n_minus_1_batteries=True)
    assert store.contribution(before, after, told, AN_HOUR, covered).at_risk_kw == approx(58)


def test_several_batteries_are_weighted_by_rated_energy():
    stores = [battery(energy_kwh=300), battery(energy_kwh=100, name="old")]
    states = {"battery": StorageState(0.4), "old": StorageState(0.8, 0.8)}
    step = {name: AssetStep(10, True, {"loss_kw": 1.5} | s.figures) for name, s in states.items()}
    assert Battery.totals(stores, step) == approx(
        {"battery_kw": 20, "battery_loss_kw": 3, "soc": 0.5, "soh": 0.95, "soc_usable": 0.51875}
    )
    assert astuple(combined_state(stores, states)) == approx((0.5, 0.95, 0, 0, 0, 0))
    assert battery_at_end(stores, step) == combined_state(stores, states)
    assert combined_state([], {}) is Battery.totals([], {})["soc"] is None


def left_undone(store, *state, **more):
    return store.final_shortfalls(AssetStep(figures=StorageState(*state, **more).figures))


def test_a_final_charge_that_is_missed_is_named():
    assert left_undone(battery(final_soc=0.5), 0.4995) == []
    assert left_undone(battery(final_soc=1), 0.9, soh=0.8) == []  # as full as fade allows
    assert left_undone(battery(final_soc=0.5), 0.49) == [
        "The battery cannot reach its final state of charge (SoC) of 50.0%: it ends at 49.0%, "
        "2 kWh short."
    ]


def test_a_full_charge_that_is_over_a_day_late_is_named():
    store = battery(name="east", full_charge_every_hours=48)
    assert left_undone(store, 0.5, hours_since_full=72) == []
    assert "after 25 days" in left_undone(store, 0.5, hours_since_full=600)[0]
    assert left_undone(battery(), 0.5, hours_since_full=9999) == []
    assert left_undone(store, 0.5, hours_since_full=72.5) == [
        "The battery east cannot be given its full charge, after 3 days."
    ]
