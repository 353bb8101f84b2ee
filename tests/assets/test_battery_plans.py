"""Plans with several batteries, and with what a BMS asks. A kWh of diesel costs 1."""

from dataclasses import replace
from datetime import UTC

import pytest
from pytest import approx

from scheduler.core.curve import Curve
from scheduler.plant.asset import ReserveRules
from scheduler.plant.storage import StorageState
from tests.plants import (
    battery,
    column,
    describe_final_shortfalls,
    describe_shortfalls,
    group,
    ideal_battery,
    plant_with,
    problem,
    solved,
    window,
)

UNITS = group(count=2, per_hour=5)


def powers(plan, name):
    return [round(step.assets[name].power_kw, 3) for step in plan.steps]


def test_two_half_size_batteries_cost_what_one_whole_does_and_work_together():
    load = [60, 55, 50, 60, 80, 90, 95, 90, 100, 140, 150, 110]
    sun = [0, 0, 20, 110, 170, 190, 150, 90, 20, 0, 0, 0]
    units = group(count=2, min_kw=25, per_hour=8, start_cost=3)

    def plan(*sizes):
        stores = [
            battery(kw, 3 * kw, name=f"b{n}", final_soc=0.3, cost_per_soh=3000 * kw)
            for n, kw in enumerate(sizes)
        ]
        day = problem(plant_with([units], stores), load, pv=sun, up=15, down=5, soc=0.3)
        return solved(day, gap=0.001)

    whole, halves = plan(100), plan(50, 50)
    assert halves.cost.total <= 1.003 * whole.cost.total
    assert sum(column(halves, "battery_loss_kw")) <= 1.01 * sum(column(whole, "battery_loss_kw"))
    assert all(a * b >= 0 for a, b in zip(powers(halves, "b0"), powers(halves, "b1"), strict=True))


def test_a_full_battery_does_not_charge_an_empty_one_even_to_save_diesel():
    stores = [ideal_battery(name="full"), ideal_battery(name="empty", final_soc=0.25)]
    states = {"full": StorageState(1), "empty": StorageState(0)}
    plan = solved(problem(plant_with([UNITS], stores), [10], units=states))
    assert (powers(plan, "full"), powers(plan, "empty")) == ([0], [-50])
    assert column(plan, "diesel_kw") == [60]


def test_each_battery_has_its_own_windows():
    stores = [ideal_battery(30, name="east"), ideal_battery(30, name="west")]
    windows = [window("east", "out", 0, 1), window("west", "derated", 1, 2, 10)]
    plan = solved(problem(plant_with([UNITS], stores), [70, 70], windows=windows))
    assert (powers(plan, "east"), powers(plan, "west")) == ([0, 30], [30, 10])


@pytest.mark.parametrize(
    ("sizes_kw", "covered", "units"),
    [([100], False, 0), ([100], True, 1), ([100, 100], True, 0), ([100, 30], True, 1)],
)
def test_n_minus_1_over_a_converter_needs_a_unit_or_a_second_one_that_is_large_enough(
    sizes_kw, covered, units
):
    stores = [ideal_battery(kw, 400, name=f"b{n}") for n, kw in enumerate(sizes_kw)]
    day = problem(plant_with([UNITS], stores, ReserveRules(n_minus_1_batteries=covered)), [40])
    plan = solved(day)
    assert len(plan.steps[0].running) == units
    assert describe_shortfalls(plan.steps, day.plant, UTC) == []


def test_standby_power_is_paid_for_at_rest_and_not_during_an_outage():
    store = ideal_battery(standby_kw=3, final_soc=0.5, soc_min=0.5)
    plan = solved(
        problem(plant_with([UNITS], store), [40, 40], windows=[window("battery", "out", 1, 2)])
    )
    assert (column(plan, "diesel_kw"), column(plan, "battery_loss_kw")) == ([43, 40], [3, 0])
    assert column(plan, "soc") == [0.5, 0.5]


def test_standby_power_comes_from_its_cells_when_it_is_alone():
    plan = solved(problem(plant_with([UNITS], ideal_battery(standby_kw=4)), [36]))
    assert (column(plan, "battery_kw"), column(plan, "soc")) == ([36], [0.3])


def test_a_battery_that_holds_the_grid_alone_pays_its_no_load_loss():
    """The sun just meets the load. The converter idles, and loses 0.727% of its rating."""
    (step,) = solved(problem(plant_with([UNITS], battery(final_soc=0.49)), [40], pv=40)).steps
    assert (step.running, step.assets["battery"].running) == ((), True)
    assert step.total("battery_loss_kw") == approx(0.727, abs=0.003)
    assert step.total("soc") == approx(0.5 - 0.727 / 200, abs=2e-5)


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        # At 200 (1 - SoC) kW, an hour from 50% ends at 75% and 50 kW; the next at 87.5% and 25 kW.
        ([(0, 1), (0.5, 1), (1, 0)], [-50, -25, -12.5]),
        ([(0, 1), (0.5, 1), (0.6, 0.2), (1, 0.2)], [-20, -20, -20]),
    ],
)
def test_charging_tapers_near_full(points, expected):
    store = ideal_battery(charge_taper=Curve.through(points))
    plant = plant_with([UNITS], store, curtailment_cost_per_kwh=1)
    assert column(solved(problem(plant, [10] * 3, pv=200)), "battery_kw") == expected


def two_days(sun_kw, hours_since_full):
    """Steps of 4 h, with that much sun in the middle of each day. The load is 20 kW."""
    store = battery(100, 800, final_soc=0.2, full_charge_every_hours=14 * 24, cost_per_soh=1e6)
    sun = [kw * (t in (2, 3, 4)) for kw in sun_kw for t in range(6)]
    state = {"battery": StorageState(0.4, hours_since_full=hours_since_full)}
    day = problem(plant_with([group()], store), [20] * 12, pv=sun, units=state, minutes=240)
    plan = solved(day, gap=0.001)
    full = [not step.assets["battery"].figures["hours_since_full"] for step in plan.steps]
    assert describe_final_shortfalls(plan.steps[-1], day.plant) == []
    return plan, [any(full[:6]), any(full[6:])]


@pytest.mark.parametrize(
    ("sun_kw", "full"), [((30, 130), [False, True]), ((130, 30), [True, False])]
)
@pytest.mark.parametrize("days_since_full", [9, 12.2])
def test_a_full_charge_takes_the_sunny_day(sun_kw, full, days_since_full):
    assert two_days(sun_kw, 24 * days_since_full)[1] == full


def test_with_no_sun_a_full_charge_waits_until_it_is_due_and_then_takes_diesel():
    assert two_days((0, 0), 24 * 9)[1] == [False, False]
    assert any(two_days((0, 0), 24 * 13)[1])


def test_a_battery_that_was_full_lately_is_not_filled_for_nothing():
    assert two_days((30, 130), 24)[1] == [False, False]


def test_a_full_charge_keeps_to_the_taper():
    taper = Curve((0, 0.8, 1), (1, 1, 0.05))
    store = ideal_battery(charge_taper=taper, full_charge_every_hours=48)
    day = problem(plant_with([UNITS], store), [20] * 8)
    plan = solved(
        replace(day, state=day.state | {"battery": StorageState(0.5, hours_since_full=47)})
    )
    socs, charging_kw = column(plan, "soc"), [-kw for kw in column(plan, "battery_kw")]
    assert max(socs) >= 0.99
    assert all(kw <= 100 * taper.at(soc) + 0.3 for kw, soc in zip(charging_kw, socs, strict=True))
