"""Each reason is tested by taking its cause away: the unit must then stop."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest

from scheduler.assets.battery.curves import PAPER_AGEING
from scheduler.core.curve import Curve
from scheduler.plant.asset import ReserveRules
from scheduler.plant.unit import UnitState
from scheduler.views.reasons import CAUSES, Reasons
from tests.plants import (
    flexible,
    group,
    ideal_battery,
    plant_with,
    problem,
    rich_problem,
    solved,
    window,
)

BOTH_ON = {"dg-1": UnitState(True), "dg-2": UnitState(True)}
BENT = Curve((0, 50, 100), (1, 21, 101))


def plant(others=None, rules=None, count=2, **unit):
    return plant_with([group(count=count, **{"per_hour": 5} | unit)], others, rules)


def explained(day):
    steps = solved(day).steps
    return steps, Reasons(day, steps, ZoneInfo("UTC"))


def store(energy_kwh=100, **more):
    return ideal_battery(100, energy_kwh, **more)


def two_sizes(**small):
    return plant_with([group("big", max_kw=200, per_hour=1), group("small", per_hour=5, **small)])


def worn(cost_per_soh):
    return plant(store(1000, ageing=PAPER_AGEING, cost_per_soh=cost_per_soh))


JUST_STARTED = {"small-1": UnitState(True, 0.5)}

# The cause, the step in which to look, the day with it, and the day without.
CASES = [
    ("load", 0, problem(plant(), [150]), problem(plant(), [90])),
    ("reserve", 0, problem(plant(), [90], up=30), problem(plant(), [90])),
    (
        "window",
        0,
        problem(two_sizes(), [150], windows=[window("small-1", "must-run", 0, 1)]),
        problem(two_sizes(), [150]),
    ),
    (
        "n_minus_1",
        0,
        problem(plant(rules=ReserveRules(n_minus_1=True)), [50]),
        problem(plant(), [50]),
    ),
    (
        "n_minus_1",
        0,
        problem(plant(store(), ReserveRules(n_minus_1_batteries=True)), [10]),
        problem(plant(store()), [10]),
    ),
    (
        "min_running_units",
        0,
        problem(plant(rules=ReserveRules(min_running_units=2)), [50]),
        problem(plant(), [50]),
    ),
    (
        "grid_forming",
        0,
        problem(plant(store(grid_forming=False)), [10], pv=50),
        problem(plant(store()), [10], pv=50),
    ),
    (
        "reserve_down",
        0,
        problem(plant(store(soc_min=0.99)), [50], pv=80, down=20, soc=1),
        problem(plant(store(soc_min=0.99)), [50], pv=80, soc=1),
    ),
    (
        "flexible_load",
        0,
        problem(plant(flexible(40, between=(0, 1))), [80]),
        problem(plant(), [80]),
    ),
    (
        "min_up",
        0,
        problem(two_sizes(min_up_hours=2), [150], units=JUST_STARTED),
        problem(two_sizes(), [150], units=JUST_STARTED),
    ),
    (
        "min_down",
        1,
        problem(plant(min_down_hours=2), [150, 50, 150], units=BOTH_ON),
        problem(plant(), [150, 50, 150], units=BOTH_ON),
    ),
    (
        "restart",
        1,
        problem(plant(start_cost=20), [150, 50, 150], units=BOTH_ON),
        problem(plant(), [150, 50, 150], units=BOTH_ON),
    ),
    (
        "keeps_charge",
        0,
        problem(plant(store(), count=1), [40, 200], soc=1),
        problem(plant(store(), count=1), [40, 50], soc=1),
    ),
    (
        "charging",
        0,
        problem(plant(store(), count=1), [10, 150], pv=[10, 0], soc=0),
        problem(plant(store(), count=1), [10, 0], pv=[10, 0], soc=0),
    ),
    ("wear", 0, problem(worn(1e9), [50]), problem(worn(0), [50])),
    ("sharing", 0, problem(plant(cost_per_hour=BENT), [100]), problem(plant(), [100])),
]


@pytest.mark.parametrize(("cause", "index", "day", "without"), CASES, ids=[c[0] for c in CASES])
def test_a_unit_stops_when_its_reason_is_taken_away(cause, index, day, without):
    steps, reasons = explained(day)
    causes = [reason.cause for reason in reasons.of(index).values()]
    assert set(causes) - {"load"} == {cause} - {"load"}
    assert len(solved(without).steps[index].running) == len(steps[index].running) - 1


def test_every_cause_is_tested():
    assert {cause for cause, *_ in CASES} | {"marginal", "measured_load", "manual"} == set(CAUSES)


def test_each_unit_gets_the_rule_that_the_others_leave_to_it():
    _, reasons = explained(problem(plant(count=4), [150], up=80))
    assert sorted(r.cause for r in reasons.of(0).values()) == ["load", "load", "reserve"]


def test_a_night_that_the_battery_could_not_last_is_put_down_to_the_load():
    day = problem(plant(store(final_soc=1), count=1), [60] * 6, soc=1)
    _steps, reasons = explained(day)
    assert {r.cause for t in range(6) for r in reasons.of(t).values()} == {"load"}


def test_sentences_give_local_times():
    day = problem(plant(start_cost=20), [150, 50, 150], units=BOTH_ON)
    texts = {
        r.text for r in Reasons(day, solved(day).steps, ZoneInfo("Europe/Rome")).of(1).values()
    }
    assert texts == {"The load needs it.", "Running on is cheaper than a restart at 04:00."}


def sunny(others=None, soc=0.5, down=0, **unit):
    station = replace(plant(others, **unit), curtailment_cost_per_kwh=0.1)
    return problem(station, [50], pv=100, soc=soc, down=down)


@pytest.mark.parametrize(
    ("words", "day", "without"),
    [
        ("at their minimum load.", sunny(min_kw=30), sunny()),
        ("as reserve against a fall in load", sunny(down=20), sunny()),
        ("no diesel, and the battery is full", sunny(store(), soc=1), sunny(store(), soc=0)),
        ("as fast as it can", sunny(ideal_battery(10, 200)), sunny(ideal_battery(40, 200))),
        ("keep room as reserve", sunny(store(), down=20), sunny(store())),
    ],
)
def test_less_sun_is_turned_away_when_the_reason_is_taken_away(words, day, without):
    steps, reasons = explained(day)
    assert words in reasons.margins(0).curtailment_reason()
    assert solved(without).steps[0].total("curtailed_kw") < steps[0].total("curtailed_kw") - 1


@pytest.mark.parametrize("seed", range(12))
def test_every_running_unit_of_any_plant_has_a_reason(seed):
    day = rich_problem(seed, steps=5)
    steps = solved(day, gap=0.05).steps
    reasons = Reasons(day, steps, ZoneInfo("UTC"))
    for index, step in enumerate(steps):
        assert tuple(reasons.of(index)) == step.running
        assert all("{" not in reason.text for reason in reasons.of(index).values())
        if step.total("curtailed_kw") > 0.1:
            assert reasons.margins(index).curtailment_reason().startswith("Sun is turned away")
