from dataclasses import replace

import numpy as np
import pytest

from scheduler.analysis.paper.history import Year
from scheduler.analysis.paper.horizon import Horizon
from scheduler.analysis.paper.models import battery_models, fuel_cost_per_kwh, slack_plant
from scheduler.analysis.paper.outcome import run_horizon
from scheduler.analysis.paper.rolling import roll, solve_window
from scheduler.assets.battery.curves import PAPER_AGEING
from scheduler.core.errors import InputError
from scheduler.core.timegrid import HOUR, Grid
from scheduler.plant.storage import StorageState
from tests.plants import START, battery, group, plant_with


def horizon(load, pv, model="full", curtailment=0.5, **ratings):
    year = Year(Grid(START, HOUR, len(load)), None, np.array(load, float), np.array(pv, float))
    site = plant_with((group(min_kw=50),), battery(**ratings), curtailment_cost_per_kwh=curtailment)
    return Horizon.of(battery_models(slack_plant(site, year))[model], year)


def weather(seed, days, peak_kw):
    chance = np.random.default_rng(seed)
    sun = np.tile(np.sin(np.linspace(-0.5, 1.5, 24) * np.pi).clip(min=0), days)
    return chance.uniform(60, 120, 24 * days), peak_kw * sun * chance.random(days).repeat(24)


def test_the_slack_diesel_costs_what_the_fleet_does_at_full_load():
    fleet = plant_with((group("a", 3, per_kwh=1), group("b", 1, per_kwh=1.5, per_hour=50)))
    assert fuel_cost_per_kwh(fleet) == pytest.approx((300 + 200) / 400)


def test_constant_efficiency_is_94_per_cent_each_way():
    outcome = run_horizon(horizon([100] * 4, [0, 200, 0, 0], "constant"))
    assert outcome.cost.total == pytest.approx(300 - 100 * 0.94**2)
    assert outcome.battery.full_cycles == pytest.approx(94 / 200)
    assert outcome.battery.soh == 1


def test_a_spell_runs_from_spare_sun_until_it_is_used():
    # 60 kWh go at three quarters of the best power, 36 kW: three hours.
    sun = [0, 0, 160, 0, 0, 0, 0, 0, 110]
    assert list(horizon([100] * 9, sun).busy_spells()) == [range(2, 6), range(8, 9)]


@pytest.mark.parametrize(
    ("model", "days", "peak_kw", "more"),
    [
        ("no-battery", 2, 300, {}),
        ("constant", 4, 300, {}),
        ("constant-ageing", 3, 300, {"soc_min": 0.2, "soc_max": 0.9}),
        ("full", 3, 300, {}),
        ("full", 3, 300, {"curtailment": 0, "cost_per_soh": 1e5}),
        ("constant", 9, 900, {"energy_kwh": 2000, "power_kw": 400, "curtailment": 0}),
    ],
)
def test_the_pieces_cost_what_the_single_model_does(model, days, peak_kw, more):
    whole = horizon(*weather(days, days, peak_kw), model, **more)
    whole = replace(whole, start_kwh=10)
    steps = [step for piece in roll(whole) for step in piece.steps]
    single = solve_window(whole.problem(0, whole.grid.count, whole.first_state))
    assert [step.start for step in steps] == whole.grid.times()
    assert sum(step.cost.total for step in steps) == pytest.approx(single.cost.total, rel=1e-3)
    state = whole.first_state
    for step in steps if state else ():
        state = whole.plant.by_name["battery"].advance(
            state, step.assets["battery"], step.start, step.end
        )
        assert StorageState.at_end_of(step.assets["battery"]) == state


def test_an_idle_battery_ages_by_the_root_of_its_days_and_saves_nothing():
    outcome = run_horizon(horizon([100] * 24 * 9, [0] * 24 * 9))
    assert outcome.battery.soh == pytest.approx(1 - 0.00191 * 3)
    assert outcome.cost.total == pytest.approx(100 * 24 * 9)


def test_a_worn_out_battery_stops_the_study():
    fast = replace(PAPER_AGEING, calendar=replace(PAPER_AGEING.calendar, y=(0.4, 0.4, 0.4)))
    with pytest.raises(InputError, match=r"down to 20% .* after 4 days"):
        run_horizon(horizon([100] * 200, [0] * 200, ageing=fast))
