"""Several batteries, wind and flexible loads, from the site file to the JSON."""

import pytest
from pytest import approx

from tests.sites import SMALL

DAY, NEXT_DAY = "2017-06-15", "2017-06-16"
WATER = {"name": "water", "min_kw": 10, "max_kw": 30, "energy_kwh_per_day": 120}


def powers(plan, name):
    return [step["assets"][name]["power_kw"] for step in plan["steps"]]


def test_every_kind_of_asset_balances_and_keeps_to_its_settings(site):
    small = SMALL["battery"] | {"power_kw": 50, "energy_kwh": 100}
    site.change(
        battery=[small | {"name": "east", "standby_kw": 1.5}, small | {"name": "west"}],
        wind={"rated_kw": 60},
        history={"wind": {"source": "demo"}},
        flexible_loads=[WATER | {"between": ["07:00", "21:00"]}],
        generators=[SMALL["generators"][0] | {"max_continuous_kw": 70}],
    )
    plan = site.plan(DAY)
    assert plan["status"] == "ok"
    water_kw = powers(plan, "water")
    assert (sum(water_kw[7:21]), sum(water_kw)) == approx((120, 120))
    assert min(sum(powers(plan, name)) for name in ("pv", "wind")) > 0
    for step in plan["steps"]:
        east, west = (step["assets"][name] for name in ("east", "west"))
        supply_kw = sum(step[f"{name}_kw"] for name in ("pv", "wind", "diesel", "battery"))
        assert supply_kw - step["curtailed_kw"] == approx(step["load_kw"] + step["flexible_kw"])
        assert step["battery_kw"] == approx(east["power_kw"] + west["power_kw"])
        assert step["soc"] == approx((east["soc"] + west["soc"]) / 2)
        assert east["loss_kw"] >= 1.5
        assert max(step["units"].values()) <= 70.001


@pytest.mark.parametrize(
    ("first", "second", "hours"), [(DAY, NEXT_DAY, 8), ("2017-10-28", "2017-10-29", 9)]
)
def test_a_night_s_energy_is_carried_from_one_day_s_plan_to_the_next(site, first, second, hours):
    """It needs all but one of the night's hours, so some must come before midnight."""
    need_kwh = 30 * (hours - 1)
    site.change(
        flexible_loads=[WATER | {"energy_kwh_per_day": need_kwh, "between": ["22:00", "06:00"]}]
    )
    evening_kwh, plan = sum(powers(site.plan(first), "water")[-2:]), site.plan(second)
    assert evening_kwh >= 30
    assert evening_kwh + sum(powers(plan, "water")[: hours - 2]) == approx(need_kwh)
    assert plan["status"] == "ok"


def test_a_need_that_cannot_be_met_degrades_the_plan_and_is_named(site):
    site.change(flexible_loads=[WATER | {"between": ["08:00", "16:00"]}])
    period = "--from", f"{DAY} 08:00", "--to", f"{DAY} 13:00"
    site.json("window", "add", "water", "out", *period)
    plan = site.plan(DAY)
    assert (plan["status"], sum(powers(plan, "water"))) == ("degraded", approx(90))
    assert plan["warnings"][:1] == [
        f"water cannot be given its 120 kWh: it is 30 kWh short when its hours end, at {DAY} 16:00."
    ]


@pytest.mark.parametrize(("covered", "least_units"), [(False, 0), (True, 1)])
def test_n_minus_1_over_the_only_converter_keeps_a_unit_running(site, covered, least_units):
    site.change(
        pv={"peak_kw": 250}, reserve={"n_minus_1_batteries": covered, "pv_counts_down": True}
    )
    assert min(len(step["running"]) for step in site.plan(DAY)["steps"]) == least_units


def test_a_full_charge_is_made_in_time_and_within_the_taper(site):
    site.change(battery={"full_charge_every_days": 1, "charge_taper": [[0.8, 1], [1, 0.1]]})
    steps = site.plan(DAY)["steps"]
    assert max(step["soc_usable"] for step in steps) >= 0.98
    assert all(-step["battery_kw"] <= 10.001 + 450 * (1 - step["soc"]) for step in steps)
