"""The start-stop controller. Units give 40 to 100 kW, and it keeps a tenth of the load spare."""

import pytest
from pytest import approx

from scheduler.core.timegrid import HOUR
from scheduler.plant.asset import ReserveRules
from scheduler.plant.unit import UnitState
from scheduler.settings.operation import StationTable
from scheduler.simulation.driver import drive
from scheduler.simulation.plant import Actual, SimulatedPlant
from scheduler.simulation.station import Station
from tests.plants import START, group, ideal_battery, plant_with, problem, rich_problem

TEN_MINUTES = HOUR / 6


def lived(loads_kw, pv_kw=0, store=None, soc=0.5, rules=None, unit=(), **table):
    units = group(count=3, min_kw=40, per_hour=5, **dict(unit))
    plant = plant_with([units], store, rules)
    state = problem(plant, [0], soc=soc, units={"dg-1": UnitState(True)}).state
    truth = [
        Actual(START + k * TEN_MINUTES, START + (k + 1) * TEN_MINUTES, kw, {"pv": pv_kw})
        for k, kw in enumerate(loads_kw)
    ]
    station = Station(StationTable(**table), truth[0])
    return next(drive(SimulatedPlant(plant, state), station, [truth]))


def counts(steps):
    return [len(step.running) for step in steps]


def test_it_answers_the_last_reading_and_knows_no_forecast():
    assert counts(lived([90, 92, 92, 90, 90])) == [1, 1, 2, 2, 1]


@pytest.mark.parametrize(
    ("table", "count"),
    [
        ({}, 2),  # 60 kW, a tenth of 160 and half of 100
        ({"reserve_renewable_share": 0.2}, 1),
        ({"reserve_renewable_share": 0.2, "reserve_kw": 5}, 2),
        ({"reserve_renewable_share": 0.2, "reserve_load_share": 0.15}, 2),
    ],
)
def test_its_reserve_is_the_sum_of_its_three_settings(table, count):
    assert counts(lived([160], pv_kw=100, **table)) == [count]


@pytest.mark.parametrize(("minutes", "count"), [(30, 0), (60, 1)])
def test_a_battery_counts_for_what_it_can_keep_up_for_bridge_minutes(minutes, count):
    steps = lived([60], store=ideal_battery(), soc=0.2, bridge_minutes=minutes)  # 40 kWh
    assert counts(steps) == [count]


def test_the_battery_is_used_first_and_never_charged_from_diesel():
    steps = lived([60] * 18, store=ideal_battery())
    assert [step.total("diesel_kw") for step in steps[:6]] == [0] * 6
    assert steps[-1].total("diesel_kw") == approx(60)
    assert min(step.total("battery_kw") for step in steps) >= 0


def test_it_keeps_minimum_times_and_the_site_s_rules():
    assert counts(lived([150, *[85] * 7], unit={"min_up_hours": 1}))[-1] == 1
    assert lived([150, *[85] * 7], unit={"min_up_hours": 1})[5].running == ("dg-2",)
    assert counts(lived([50], rules=ReserveRules(n_minus_1=True))) == [2]
    assert counts(lived([130], rules=ReserveRules(min_running_units=3))) == [3]


@pytest.mark.parametrize("seed", range(30))
def test_it_runs_any_plant_and_sheds_only_when_its_units_are_at_their_limit(seed):
    day = rich_problem(seed)
    periods = zip(day.grid.periods(), day.load_kw, day.available_kw["pv"], strict=True)
    truth = [Actual(*span, load_kw, {"pv": pv_kw}) for span, load_kw, pv_kw in periods]
    station = Station(StationTable(), truth[0])
    for step in next(drive(SimulatedPlant(day.plant, day.state), station, [truth])):
        if step.unserved_kw > 1e-3:
            rated_kw = sum(day.plant.units[name].rated_kw for name in step.running)
            assert step.total("diesel_kw") == approx(rated_kw)
