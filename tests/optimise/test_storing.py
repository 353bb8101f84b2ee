"""Sun and wind are stored before they are turned away, and batteries do not take turns."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from scheduler.optimise.milp.storing import curtails_too_soon
from scheduler.plant.unit import UnitState
from tests.plants import battery, column, group, ideal_battery, plant_with, problem, solved
from tests.sites import SMALL, cli

CONFIGS = Path(__file__).parents[2] / "configs"


def test_the_wind_island_never_discharges_into_curtailment(tmp_path):
    site = "--config", CONFIGS / "wind_island.toml", "--state-dir", tmp_path
    plan = cli("run-now", "--date", "2026-06-15", *site, "--format", "json").json
    curtailing = [step for step in plan["steps"] if step["curtailed_kw"] > 1]
    assert curtailing
    for step in curtailing:
        assert step["battery_kw"] <= 0


@pytest.mark.parametrize("gap", [0, 0.05])
def test_a_battery_fills_at_once_up_to_the_room_for_its_downward_reserve(gap):
    # 100 kWh of room, of which 10 are kept for an hour of reserve.
    plant = plant_with([group(per_hour=1)], ideal_battery())
    day = replace(problem(plant, [20] * 4, pv=70, down=10), mode="forecast-error")
    plan = solved(day, gap)
    assert column(plan, "battery_kw") == approx([-50, -40, 0, 0], abs=0.1)
    assert not curtails_too_soon(day, plan.steps)


def test_curtailing_is_not_made_cheaper_by_cycling_a_lossy_battery():
    plant = plant_with([group()], battery(100, 100), curtailment_cost_per_kwh=0.6)
    day = replace(problem(plant, [20] * 8, pv=100, down=5), mode="forecast-error")
    assert max(column(solved(day), "battery_kw")) <= 0


def test_one_that_is_too_full_for_its_downward_reserve_may_make_room():
    plant = plant_with([group(per_hour=1)], ideal_battery())
    day = replace(problem(plant, [20] * 4, pv=70, down=10, soc=1), mode="forecast-error")
    plan = solved(day)
    assert column(plan, "battery_kw") == approx([10, 0, 0, 0], abs=0.1)
    assert all(step.down.held_kw >= 10 - 1e-6 and not step.running for step in plan.steps)


def test_two_like_batteries_do_not_take_turns():
    twins = [battery(30, 120, name=name) for name in ("east", "west")]
    plant = plant_with([group(min_kw=20, max_kw=60, per_hour=3, start_cost=2)], twins)
    hours = np.arange(48) / 4
    sun = list(np.clip(50 - 2.5 * (hours - 12) ** 2, 0, None))
    day = problem(plant, [25] * 48, sun, up=8, down=3, minutes=15, units={"dg-1": UnitState()})
    plan = solved(replace(day, mode="forecast-error"), gap=0.003)
    for name in ("east", "west"):
        directions = [np.sign(round(step.assets[name].power_kw, 3)) for step in plan.steps]
        assert sum(a != b for a, b in pairwise(directions)) <= 5


def test_a_new_plan_leaves_the_work_with_the_battery_that_has_it():
    twins = [battery(100, 400, name=name) for name in ("east", "west")]
    day = replace(problem(plant_with([group(per_hour=5)], twins), [20] * 3), mode="ramp")
    for name in ("east", "west"):
        plan = solved(replace(day, storage_before_kw={name: 20.0}))
        assert [step.assets[name].power_kw for step in plan.steps] == approx([20] * 3)


@pytest.mark.parametrize(("batteries_too", "is_said"), [(False, True), (True, False)])
def test_a_plan_says_when_n_minus_1_leaves_the_island_on_one_converter(
    site, batteries_too, is_said
):
    reserve = {"n_minus_1": True, "n_minus_1_batteries": batteries_too}
    store = SMALL["battery"] | {"power_kw": 300, "energy_kwh": 3000}
    plan = site.change(reserve=reserve, battery=store, pv={"peak_kw": 600}).plan("2026-06-15")
    said = [notice["text"] for notice in plan["notices"] if notice["code"] == "one-converter"]
    assert ["set reserve.n_minus_1_batteries" in text for text in said] == [True] * is_said


def test_one_above_its_limit_comes_down_at_once_and_then_keeps_to_the_rule():
    plant = plant_with([group(per_hour=1)], ideal_battery(soc_max=0.9))
    day = replace(problem(plant, [20] * 6, pv=70, soc=1), mode="forecast-error")
    assert day.steps_to_make_room == 1
    assert column(solved(day), "battery_kw") == approx([20, 0, 0, 0, 0, 0], abs=0.1)
