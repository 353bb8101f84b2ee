"""Each check of the audit, against a sound plan that is broken in just that way.

No solver is needed: `simulate` works out the steps, and every test lists all of the faults.
"""

from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from math import nan

import pytest

from scheduler.assets.battery.physics import Converter
from scheduler.assets.boiler.physics import BoilerState
from scheduler.assets.flexible_load.physics import FlexibleState
from scheduler.core.curve import Curve
from scheduler.core.timegrid import DAY, HOUR, Grid
from scheduler.optimise.audit import AuditError, audit, faults
from scheduler.plant.asset import AssetStep, ReserveRules, Setpoint
from scheduler.plant.cost import Cost
from scheduler.plant.schedule import Policy, Reserve, Schedule
from scheduler.plant.storage import StorageState
from scheduler.plant.unit import UnitState
from tests.plants import (
    START,
    battery,
    boiler,
    flexible,
    group,
    ideal_battery,
    plant_with,
    problem,
    steps_of,
    window,
    with_wind,
)

LITRES = Curve((0, 100), (3, 28))
IDLE = Setpoint(0, running=True)


def day_with(others=None, steps=1, rules=None, unit=(), dump_load_kw=0, **more):
    """Two units of 100 kW, dg-1 and dg-2, and a load of 50 kW."""
    plant = plant_with([group(count=2, **dict(unit))], others, rules, dump_load_kw)
    return problem(plant, more.pop("load", [50] * steps), **more)


def found(day, *setpoints):
    return faults_in(day, *steps_of(day, *setpoints))


def faults_in(day, *steps):
    return [f"{t}: {what}" for t, what in faults(day, Schedule(steps, gap=0))]


def restated(step, name, **figures):
    own = step.assets[name]
    return replace(step, assets=step.assets | {name: replace(own, figures=own.figures | figures)})


def busy_day(**rules):
    """Every kind of asset at work in half-hour steps, with no figure that is 0 or 1."""
    store = battery(
        charge=Converter(60, Curve((0, 1), (0.01, 0.09))),
        standby_kw=2,
        cost_per_soh=3e5,
        charge_taper=Curve((0, 0.4, 1), (1, 1, 0.1)),
    )
    others = [store, battery(40, 30, name="second"), flexible(90, 10, sheddable=True), boiler()]
    units = group(count=2, min_kw=20, per_hour=4, start_cost=7, litres_per_hour=LITRES)
    plant = plant_with([units], others, ReserveRules(2, **rules), 25, curtailment_cost_per_kwh=0.3)
    day = problem(plant, [150, 60, 90], pv=40, up=30, down=90, soc=0.6, soh=0.9, minutes=30)
    day = replace(with_wind(day, 15), mode="forecast-error", firm_up_kw=(12, 26, 12))
    return day, steps_of(
        day,
        {"dg-1": 45, "dg-2": 45, "battery": 30, "second": 10, "pv": 34, "wind": 11}
        | {"water": 20, "dump_load": 5},
        {"dg-1": 70, "battery": -32, "second": -8, "pv": 30, "wind": 12, "water": 12},
        {"battery": 35, "pv": 40, "wind": 15},
    )


# The plan as a whole


@pytest.mark.parametrize("rule", ["", "pv_counts_down", "n_minus_1", "n_minus_1_batteries"])
def test_a_sound_plan_passes(rule):
    day, steps = busy_day(**{rule: True} if rule else {})
    assert faults_in(day, *steps) == []
    audit(day, Schedule(steps, gap=0))


@pytest.mark.parametrize(("count", "more"), [(3, ""), (4, ", and 1 more")])
def test_the_error_gives_the_first_three_faults_with_their_times(count, more):
    day = day_with(steps=count)
    with pytest.raises(AuditError) as refusal:
        audit(day, Schedule(steps_of(day, *[{"dg-1": 60}] * count), gap=0))
    listed = "; ".join(f"2026-06-01T0{t}:00:00Z: supply does not equal load" for t in range(3))
    assert f"thrown away ({listed}{more})." in str(refusal.value)


def test_the_steps_are_those_asked_for():
    day = day_with(steps=2)
    first, second = steps_of(day, {"dg-1": 50}, {"dg-1": 50})
    for steps in ([first], [second, first], [first, replace(second, end=second.end + HOUR)]):
        assert faults_in(day, *steps) == ["0: the steps are not those asked for"]


def test_a_step_lists_every_asset_but_the_units_that_are_off():
    day = day_with(steps=2)
    first, step = steps_of(day, {"dg-1": 50}, {"dg-1": 50})
    for changes in (
        {"assets": {"dg-1": step.assets["dg-1"]}},
        {"assets": step.assets | {"hydro": AssetStep()}},
        {"assets": step.assets | {"dg-2": AssetStep(10)}},
        {"running": ("dg-1", "dg-2")},
        {"running": ()},
    ):
        wrong = replace(step, **changes)
        assert faults_in(day, first, wrong) == ["0: its assets are not those of the plant"]


# The bus


def test_the_load_is_the_forecast():
    assert faults_in(day_with(load=[51]), *steps_of(day_with(), {"dg-1": 50})) == [
        "0: the load is not the forecast"
    ]


def test_supply_equals_load_to_a_hundred_thousandth_of_the_largest_unit():
    assert found(day_with(), {"dg-1": 50.0009}) == []
    for kw in (50.0011, 49.9989):
        assert found(day_with(), {"dg-1": kw}) == ["0: supply does not equal load"]


def test_a_power_that_is_not_a_number_is_refused():
    assert found(day_with(), {"dg-1": nan})[0] == "0: dg-1 is at nan kW, outside 0 to 100"


def test_only_diesels_make_a_surplus():
    day = day_with(pv=80)
    assert found(day, {"dg-1": 10, "pv": 50, "surplus": 10}) == []
    assert found(day, {"dg-1": 10, "pv": 51, "surplus": 11}) == [
        "0: surplus is at 11 kW, outside 0 to 10"
    ]
    assert found(day_with(), {"dg-1": 49, "surplus": -1}) == [
        "0: surplus is at -1 kW, outside 0 to 49"
    ]


def test_no_more_is_shed_than_the_load_and_the_standby_draw():
    day = day_with(ideal_battery(standby_kw=2), dump_load_kw=9)
    assert found(day, {"battery": Setpoint(-2), "unserved": 52}) == []
    assert found(day, {"battery": Setpoint(-2), "dump_load": 1, "unserved": 53}) == [
        "0: unserved load is at 53 kW, outside 0 to 52"
    ]
    assert found(day_with(), {"dg-1": 51, "unserved": -1}) == [
        "0: unserved load is at -1 kW, outside 0 to 50"
    ]


def test_load_is_not_shed_beside_a_surplus():
    assert found(day_with(), {"dg-1": 50, "surplus": 1, "unserved": 1}) == [
        "0: load is shed beside a surplus"
    ]


def test_a_battery_may_charge_beside_a_surplus_but_not_discharge():
    day = day_with([ideal_battery(), ideal_battery(name="second")])
    assert found(day, {"dg-1": 60, "battery": -5, "surplus": 5}) == []
    assert found(day, {"dg-1": 60, "surplus": 10}) == []
    assert found(day, {"dg-1": 50, "battery": 1, "surplus": 1}) == [
        "0: a battery discharges into a surplus"
    ]


@pytest.mark.parametrize(
    ("others", "setpoints"),
    [
        ([flexible(50)], {"pv": 50}),
        ([ideal_battery()], {"pv": 50}),  # it could, but its converter is off
        ([ideal_battery(grid_forming=False)], {"battery": 50}),
        ([flexible(50)], {"water": IDLE, "unserved": 50}),
    ],
)
def test_something_forms_the_grid(others, setpoints):
    assert found(day_with(others, pv=50), setpoints) == [
        "0: equipment runs with nothing to form the grid"
    ]


def test_one_grid_forming_converter_is_enough():
    day = day_with([ideal_battery(), ideal_battery(name="second", grid_forming=False)])
    assert found(day, {"battery": 20, "second": 30}) == []


def test_a_battery_that_may_not_discharge_forms_no_grid():
    blocked = replace(window("battery", "derated", 0, 1), direction="output")
    day = day_with(ideal_battery(), pv=60, windows=[blocked])
    assert found(day, {"pv": 60, "battery": -10}) == [
        "0: equipment runs with nothing to form the grid"
    ]
    day = replace(day, windows=(replace(blocked, limit_kw=0.5),))
    assert found(day, {"pv": 60, "battery": -10}) == []


@pytest.mark.parametrize(
    ("batteries", "rules", "needed"),
    [
        (0, {}, 1),
        (0, {"n_minus_1": True}, 2),
        (1, {"n_minus_1": True}, 0),
        (1, {"n_minus_1_batteries": True}, 1),
        (2, {"n_minus_1_batteries": True}, 0),
        (2, {"min_running_units": 2}, 2),
    ],
)
def test_the_number_of_units_needed_is_true(batteries, rules, needed):
    day = day_with([battery(name=f"b{n}") for n in range(batteries)], rules=ReserveRules(**rules))
    (step,) = steps_of(day, {"dg-1": 50})
    assert (step.units_needed, faults_in(day, step)) == (needed, [])
    assert faults_in(day, replace(step, units_needed=needed + 1)) == [
        "0: the number of units needed is misstated"
    ]


@pytest.mark.parametrize(
    ("changes", "what"),
    [
        ({"up": Reserve(10, 51)}, "upward reserve held"),
        ({"up": Reserve(9, 50)}, "upward reserve required"),
        ({"down": Reserve(5, 31)}, "downward reserve held"),
        ({"down": Reserve(4, 30)}, "downward reserve required"),
        ({"starts": 0}, "number of starts"),
    ],
)
def test_reserve_and_starts_are_true(changes, what):
    day = day_with(unit={"min_kw": 20}, up=10, down=5)
    (step,) = steps_of(day, {"dg-1": 50})
    assert (step.up, step.down, step.starts) == (Reserve(10, 50), Reserve(5, 30), 1)
    assert faults_in(day, replace(step, **changes)) == [f"0: the {what} is misstated"]


@pytest.mark.parametrize("name", busy_day()[1][0].totals)
def test_each_total_is_true(name):
    day, (step, *rest) = busy_day()
    error = 0.002 if name.endswith("_kw") else 1e-5
    for wrong in (step.totals[name] + error, None):
        changed = replace(step, totals=step.totals | {name: wrong})
        assert faults_in(day, changed, *rest)[0] == f"0: {name} is misstated"


@pytest.mark.parametrize("name", ["wind_kw", "battery_kw", "flexible_kw", "soc", "fuel_litres"])
def test_there_is_no_total_for_what_the_plant_lacks(name):
    (step,) = steps_of(day := day_with(), {"dg-1": 50})
    assert faults_in(day, replace(step, totals=step.totals | {name: 1})) == [
        f"0: {name} is misstated"
    ]


@pytest.mark.parametrize(
    ("name", "key"),
    [
        (name, key)
        for name, own in busy_day()[1][0].assets.items()
        for key in own.figures
        if key != "soc_floor"
    ],
)
def test_each_figure_of_each_asset_is_true(name, key):
    day, (step, *rest) = busy_day()
    for wrong in (step.assets[name].figures[key] + 0.002, None, nan):
        assert faults_in(day, restated(step, name, **{key: wrong}), *rest) == [
            f"0: {key} of {name} is misstated"
        ]


def test_the_rounding_of_a_power_or_an_energy_is_no_fault():
    day, (step, *rest) = busy_day()
    step = restated(restated(step, "water", delivered_kwh=10.0009), "pv", curtailed_kw=6.0009)
    assert faults_in(day, step, *rest) == []


@pytest.mark.parametrize("name", ["fuel", "start", "curtailment", "wear", "heat"])
def test_each_cost_is_true(name):
    day, (step, *rest) = busy_day()
    cost = Cost.sum([step.cost, Cost({name: 0.002})])
    assert faults_in(day, replace(step, cost=cost), *rest) == [f"0: the {name} cost is misstated"]


def test_rounding_is_no_fault_in_a_currency_of_large_numbers():
    units = [group(per_kwh=5000), group("free", per_kwh=0)]
    day = problem(plant_with(units, battery(cost_per_soh=1e13)), [50])
    (step,) = steps_of(day, {"dg-1": 50})
    assert faults_in(day, replace(step, cost=Cost.sum([step.cost, Cost(wear=1)]))) == []


# The policy


def capped(day, setpoints, cap_kw):
    (step,) = steps_of(day, setpoints)
    return faults_in(day, replace(step, policy=replace(step.policy, renewable_cap_kw=cap_kw)))


def test_the_cap_admits_the_planned_sun_and_no_more_than_spare_downward_reserve():
    day = replace(
        day_with(unit={"min_kw": 20}, pv=20, down=4), mode="forecast-error", firm_up_kw=(0,)
    )
    plan = {"dg-1": 30, "pv": 20}
    assert capped(day, plan, 20) == capped(day, plan, 26) == []
    for cap_kw, shown in ((19, "19"), (27, "27"), (None, "1e+06")):
        assert capped(day, plan, cap_kw) == [
            f"0: the cap on sun and wind is at {shown} kW, outside 20 to 26"
        ]
    assert capped(replace(day, reserve_down_kw=(15,)), plan, 20.5) == [
        "0: the cap on sun and wind is at 20.5 kW, outside 20 to 20"
    ]


def test_under_the_paper_s_reserve_only_a_step_that_curtails_needs_a_cap():
    plan = {"dg-1": 20, "pv": 30}
    assert capped(day_with(unit={"min_kw": 20}, pv=30), plan, None) == []
    assert capped(day_with(unit={"min_kw": 20}, pv=31), plan, None) == [
        "0: the cap on sun and wind is at 1e+06 kW, outside 30 to 30"
    ]


def test_sun_that_the_controller_can_cut_needs_no_cap():
    day = replace(
        day_with(rules=ReserveRules(pv_counts_down=True), pv=40),
        mode="forecast-error",
        firm_up_kw=(0,),
    )
    assert capped(day, {"dg-1": 20, "pv": 30}, None) == []


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"battery_mode": None}, "the battery has no mode"),
        (
            {"battery_mode": "fixed"},
            "the battery is to hold its power with no unit to take the swings",
        ),
        ({"soc_floor": 0.05}, "soc_floor is misstated"),
        ({"soc_floor": None}, "soc_floor is misstated"),
    ],
)
def test_the_controller_is_told_how_to_run_the_battery(changes, fault):
    (step,) = steps_of(day := day_with(ideal_battery(soc_min=0.1)), {"battery": 50})
    assert faults_in(day, replace(step, policy=replace(step.policy, **changes))) == [f"0: {fault}"]


@pytest.mark.parametrize("policy", [Policy("follow"), Policy(soc_floor=0.2)])
def test_there_is_no_policy_for_a_battery_that_the_plant_lacks(policy):
    (step,) = steps_of(day := day_with(), {"dg-1": 50})
    assert faults_in(day, replace(step, policy=policy)) == [
        "0: there is a policy for a battery, and no battery"
    ]


@pytest.mark.parametrize(
    ("floor", "sound"), [(0.1, True), (0.25, True), (0.099, False), (0.251, False), (None, False)]
)
def test_a_battery_s_floor_lies_between_its_limit_and_its_planned_charge(floor, sound):
    (step,) = steps_of(day := day_with(ideal_battery(soc_min=0.1)), {"battery": 50})
    step = replace(restated(step, "battery", soc_floor=floor), policy=Policy("follow", floor or 0))
    fault = "0: the floor of battery is not between its limit and its planned charge"
    assert faults_in(day, step) == [fault] * (not sound)


# Units


@pytest.mark.parametrize(
    ("kw", "sound"), [(19.9991, True), (100.0009, True), (19.998, False), (100.002, False)]
)
def test_a_unit_keeps_to_its_range(kw, sound):
    flat = {"min_kw": 20, "per_kwh": 0}
    fault = f"0: dg-1 is at {kw:g} kW, outside 20 to 100"
    assert found(day_with(unit=flat, load=[kw]), {"dg-1": kw}) == [fault] * (not sound)


def test_twins_share_equally_and_other_units_need_not():
    day = problem(plant_with([group(count=2), group("small")]), [50])
    assert found(day, {"dg-1": 20, "dg-2": 20, "small-1": 10}) == []
    assert found(day, {"dg-1": 21, "dg-2": 19, "small-1": 10}) == [
        "0: the units of dg do not share their load equally"
    ]


def test_a_unit_passes_its_continuous_rating_only_to_serve_load():
    day = day_with(unit={"max_continuous_kw": 80}, load=[90], pv=10)
    fault = "0: dg-1 is above its continuous rating while power is turned away"
    assert found(replace(day, load_kw=(100,)), {"dg-1": 90, "pv": 10}) == []
    assert found(replace(day, load_kw=(85,)), {"dg-1": 80, "pv": 5}) == []
    assert found(day, {"dg-1": 81, "pv": 9}) == [fault]
    assert found(day, {"dg-1": 81, "pv": 10, "surplus": 1}) == [fault]
    assert found(day, {"dg-1": 82, "pv": 9, "surplus": 1}) == [fault]


def test_with_no_unit_running_diesel_and_litres_are_still_stated():
    day = day_with(ideal_battery(), unit={"litres_per_hour": LITRES})
    (step,) = steps_of(day, {"battery": 50})
    for name in ("diesel_kw", "fuel_litres"):
        unknown = replace(step, totals=step.totals | {name: None})
        assert faults_in(day, unknown) == [f"0: {name} is misstated"]


def test_litres_have_no_total_unless_every_unit_has_a_fuel_curve():
    day = problem(plant_with([group(litres_per_hour=LITRES), group("small")]), [50])
    assert found(day, {"dg-1": 40, "small-1": 10}) == []


@pytest.mark.parametrize(
    ("windows", "expected"),
    [
        ([("dg-1", "out", 1.9, 5)], ["1: dg-1 breaks its outage"]),
        ([("dg-2", "must-run", -1, 0.1)], ["0: dg-2 breaks its must-run window"]),
        ([("dg-1", "out", -1, 0), ("dg-1", "out", 2, 3)], []),
        ([("dg-2", "must-run", 0, 2), ("dg-2", "out", 0, 2)], []),
        ([("dg-2", "derated", 0, 2, 10)], []),  # left from an asset that had the name before
    ],
)
def test_a_unit_keeps_to_every_window_that_touches_the_step(windows, expected):
    day = day_with(steps=2, windows=[window(*each) for each in windows])
    assert found(day, {"dg-1": 50}, {"dg-1": 50}) == expected


def taking_turns(turns, windows=(), units=(), **unit):
    """The faults when dg-1 or dg-2 carries each half hour."""
    windows = [window(*each) for each in windows]
    day = day_with(steps=len(turns), unit=unit, units=units, windows=windows, minutes=30)
    return found(day, *({f"dg-{n}": 50} for n in turns))


def test_a_unit_keeps_its_minimum_times():
    assert taking_turns("1122", min_up_hours=1) == taking_turns("1221", min_down_hours=1) == []
    assert taking_turns("122", min_up_hours=1) == [
        "1: dg-1 switches after 0.5 h, short of its 1 h minimum"
    ]
    assert taking_turns("121", min_down_hours=1) == [
        "2: dg-1 switches after 0.5 h, short of its 1 h minimum"
    ]


def test_the_time_before_the_plan_counts_towards_a_minimum():
    assert taking_turns("12", units={"dg-1": UnitState(True, 1.5)}, min_up_hours=2) == []
    assert taking_turns("12", units={"dg-1": UnitState(True, 1.4)}, min_up_hours=2) == [
        "1: dg-1 switches after 1.9 h, short of its 2 h minimum"
    ]


def test_a_window_cuts_short_only_a_run_that_the_plan_did_not_choose():
    out, must_run = ("dg-1", "out", 0.5, 1), ("dg-1", "must-run", 0, 0.5)
    assert taking_turns("12", [out], {"dg-1": UnitState(True, 0)}, min_up_hours=2) == []
    assert taking_turns("12", [must_run, out], min_up_hours=2) == []
    for windows in ([out], [must_run]):
        assert taking_turns("12", windows, min_up_hours=2) == [
            "1: dg-1 switches after 0.5 h, short of its 2 h minimum"
        ]


# Batteries


def battery_at(kw, store, **more):
    """The faults when the battery gives that much, and a unit the rest of the load."""
    return found(day_with(store, **more), {"battery": kw, "dg-1": 50 - kw})


def test_a_battery_keeps_to_each_of_its_ratings():
    store = battery(charge=Converter(30), discharge=Converter(40))
    assert battery_at(40, store) == battery_at(-30, store) == []
    assert battery_at(41, store)[0] == "0: battery is at 41 kW, outside -30 to 40"
    assert battery_at(-31, store)[0] == "0: battery is at -31 kW, outside -30 to 40"


@pytest.mark.parametrize(
    ("direction", "refused"), [("both", [-21, 21]), ("intake", [-21]), ("output", [21])]
)
def test_a_derating_holds_in_its_direction(direction, refused):
    windows = [replace(window("battery", "derated", 0, 1, 20), direction=direction)]
    windows += [window("battery", "derated", 0, 1, 30), window("battery", "must-run", 0, 1)]
    powers_kw = (-21, -20, 20, 21)
    assert [kw for kw in powers_kw if battery_at(kw, battery(), windows=windows)] == refused


def test_a_battery_that_is_out_neither_runs_nor_draws_its_standby_power():
    day = day_with(ideal_battery(), windows=[window("battery", "out", 0, 1)])
    assert found(day, {"dg-1": 50, "battery": IDLE}) == ["0: battery breaks its outage"]
    day = day_with(battery(standby_kw=2), windows=day.windows)
    assert found(day, {"dg-1": 50}) == []


def test_a_derating_below_the_minimum_power_is_an_outage():
    day = day_with(battery(standby_kw=2), windows=[window("battery", "derated", 0, 1, 0.5)])
    assert found(day, {"dg-1": 50}) == []


def test_a_resting_battery_draws_its_standby_power_and_no_other():
    day = day_with(battery(standby_kw=2))
    assert found(day, {"dg-1": 52, "battery": Setpoint(-2)}) == []
    assert found(day, {"dg-1": 50})[0] == "0: battery is at 2 kW, outside 0 to 0"
    assert found(day, {"dg-1": 53, "battery": Setpoint(-3)})[0] == (
        "0: battery is at -1 kW, outside 0 to 0"
    )


def test_the_standby_draw_is_within_the_charging_limit():
    store = battery(charge=Converter(30), standby_kw=2)
    assert battery_at(-30, store) == []
    assert battery_at(-31, store)[0] == "0: battery is at -29 kW, outside -28 to 100"


@pytest.mark.parametrize("sign", [1, -1])
def test_a_converter_runs_below_its_minimum_power_only_to_hold_the_grid(sign):
    least_kw = battery().least_power_kw  # 0.8 kW
    assert battery_at(sign * (least_kw - 0.0005), battery()) == []
    fault = f"0: battery runs at {sign * 0.7} kW, below its minimum power"
    assert battery_at(sign * 0.7, battery()) == [fault]
    alone = {"battery": sign * 0.7, "pv": 50 - sign * 0.7}
    assert found(day_with(battery(), pv=60), alone) == []
    following = [battery(grid_forming=False), battery(name="second")]
    assert found(day_with(following, pv=60), alone | {"second": IDLE}) == [fault]


def test_charging_keeps_to_the_taper_at_the_charge_that_it_reaches():
    store = ideal_battery(charge_taper=Curve((0, 0.5, 1), (1, 1, 0)))
    assert battery_at(-40, store, soc=0.6) == []  # at 80%, 40 kW are left
    assert battery_at(-41, store, soc=0.6)[0] == "0: battery is at -41 kW, outside -39 to 100"


@pytest.mark.parametrize(("limits", "soh"), [({"soc_min": 0.1, "soc_max": 0.9}, 1), ({}, 0.8)])
def test_the_charge_stays_within_the_limits_that_settings_and_fade_leave(limits, soh):
    store = ideal_battery(**limits)
    assert battery_at(20, store, soc=0.2, soh=soh) == battery_at(-20, store, soc=0.8, soh=soh) == []
    assert battery_at(20.02, store, soc=0.2, soh=soh) == [
        "0: battery is drawn down to 0.0999, below 0.1000"
    ]
    assert battery_at(-20.02, store, soc=0.8, soh=soh) == [
        "0: battery is charged to 0.9001, above 0.9000"
    ]


def test_a_battery_beyond_its_limits_may_rest_or_come_back_but_go_no_further():
    store = ideal_battery()
    for soc, back_kw in ((0.05, -2), (0.95, 2)):
        assert found(day_with(store, soc=soc, soh=0.8), {"dg-1": 50}) == []
        assert battery_at(back_kw, store, soc=soc, soh=0.8) == []
    assert battery_at(2, store, soc=0.05, soh=0.8) == [
        "0: battery is drawn down to 0.0400, below 0.1000"
    ]
    assert battery_at(-2, store, soc=0.95, soh=0.8) == [
        "0: battery is charged to 0.9600, above 0.9000"
    ]


@pytest.mark.parametrize(("soc_max", "soh"), [(1, 0.9), (0.95, 1), (1, 0.82), (1, 0.66)])
def test_the_audit_and_the_physics_agree_on_what_is_full(soc_max, soh):
    store = ideal_battery(soc_max=soc_max)
    for below in (0, 0.01, 0.011):
        state = StorageState(round(store.soc_limits(soh)[1] - below, 3), soh, hours_since_full=9)
        assert found(day_with(store, units={"battery": state}), {"dg-1": 50}) == []


def test_a_battery_does_not_age_before_it_is_commissioned():
    assert battery_at(10, battery(commissioned=START + DAY)) == []
    assert battery_at(10, battery(commissioned=START + HOUR / 2)) == []


def test_no_battery_charges_from_another():
    day = day_with([ideal_battery(standby_kw=2), ideal_battery(name="second")])
    assert found(day, {"dg-1": 42, "battery": Setpoint(-2), "second": 10}) == []
    assert found(day, {"dg-1": 41, "battery": -1, "second": 10}) == []  # it gives 1 of its own 2
    assert found(day, {"dg-1": 52, "battery": -2.5, "second": 0.5}) == [
        "0: one battery charges from another"
    ]


# Sun, wind and the dump load


@pytest.mark.parametrize("name", ["pv", "wind"])
def test_a_source_gives_no_more_than_is_forecast_and_in_service(name):
    day = with_wind(day_with(pv=20), 20)
    assert found(day, {"dg-1": 29, name: 21})[0] == f"0: {name} is at 21 kW, outside 0 to 20"
    assert found(day, {"dg-1": 51, name: -1})[0] == f"0: {name} is at -1 kW, outside 0 to 20"
    day = replace(day, windows=(window(name, "derated", 0, 1, 15),))
    assert found(day, {"dg-1": 35, name: 15}) == []
    assert found(day, {"dg-1": 34, name: 16})[0] == f"0: {name} is at 16 kW, outside 0 to 15"


def test_a_dump_load_keeps_to_its_rating_and_its_windows():
    day = day_with(dump_load_kw=20)
    assert found(day, {"dg-1": 71, "dump_load": 21}) == [
        "0: dump_load is at 21 kW, outside 0 to 20"
    ]
    assert found(day, {"dg-1": 49, "dump_load": -1}) == [
        "0: dump_load is at -1 kW, outside 0 to 20"
    ]
    day = replace(day, windows=(window("dump_load", "derated", 0, 1, 5),))
    assert found(day, {"dg-1": 56, "dump_load": 6}) == ["0: dump_load is at 6 kW, outside 0 to 5"]


# Flexible loads


def pumping(powers_kw, load, grid=None, **more):
    """The faults when the load takes those powers, and a unit gives them beside the other 50 kW."""
    day = day_with(load, steps=len(powers_kw), **more)
    day = replace(day, grid=grid or day.grid)
    steps = ({"dg-1": 50 + kw, "water": Setpoint(kw, running=kw > 0)} for kw in powers_kw)
    return found(day, *steps)


def test_a_flexible_load_keeps_to_its_range():
    load = flexible(200, 10, 40)
    assert pumping([0, 10, 40], load) == []
    assert pumping([9, 41], load) == [
        "0: water is at 9 kW, outside 10 to 40",
        "1: water is at 41 kW, outside 10 to 40",
    ]
    assert found(day_with(load), {"dg-1": 51, "water": Setpoint(1)}) == [
        "0: water is at 1 kW, outside 0 to 0"
    ]


def test_a_flexible_load_runs_only_in_steps_that_lie_wholly_within_its_hours():
    fault = "water runs outside its hours, or against a window"
    assert pumping([5] * 4, flexible(200, between=(1, 3))) == [f"0: {fault}", f"3: {fault}"]
    assert pumping([5] * 4, flexible(200, between=(3, 1))) == [f"1: {fault}", f"2: {fault}"]
    off_the_hour = replace(flexible(200), opens=time(0, 30), closes=time(2, 30))
    assert pumping([0, 5, 0], off_the_hour) == []
    assert pumping([0, 5, 5], off_the_hour)[-1] == f"2: {fault}"
    assert pumping([5, 5, 0], off_the_hour)[-1] == f"0: {fault}"
    assert found(day_with(flexible(200, between=(1, 3))), {"dg-1": 50, "water": IDLE}) == [
        f"0: {fault}"
    ]


def test_a_flexible_load_keeps_to_its_windows():
    load, derated = flexible(200, 10), [window("water", "derated", 0, 1, 10)]
    assert pumping([10], load, windows=derated) == []
    assert pumping([11], load, windows=derated) == ["0: water is at 11 kW, outside 10 to 10"]
    assert pumping([9], load, windows=[window("water", "derated", 0, 1, 9)]) == [
        "0: water runs outside its hours, or against a window"
    ]


def test_a_flexible_load_keeps_its_minimum_run():
    load = flexible(200, 10, min_up_hours=1)
    assert pumping([10, 10, 0, 10, 0], load, minutes=30) == [
        "4: water stops after 0.5 h, short of its minimum run"
    ]


def test_a_run_that_outlasts_the_plan_has_time_for_its_minimum():
    load = flexible(200, 10, between=(0, 4), min_up_hours=2)
    assert pumping([0, 0, 10], load) == []
    assert pumping([0, 0, 10, 10], load) == pumping([10, 10, 0, 0], load) == []
    assert (
        pumping([0, 0, 0, 10], load)
        == pumping([10, 10, 0, 10], load)
        == ["3: water starts too late in its hours for its minimum run"]
    )
    assert pumping([0, 0, 0, 10], flexible(200, 10, between=(4, 4), min_up_hours=2)) == []


@pytest.mark.parametrize("hours", [0, 0.25])
@pytest.mark.parametrize("windows", [[], [window("water", "out", 0, 0.5)]])
def test_only_a_run_from_before_the_plan_may_be_cut_short(hours, windows):
    load, state = flexible(200, 10, min_up_hours=1), {"water": FlexibleState(True, hours)}
    assert pumping([0, 10, 0], load, units=state, windows=windows, minutes=30) == [
        "2: water stops after 0.5 h, short of its minimum run"
    ]


def test_a_flexible_load_overshoots_its_need_by_no_more_than_one_last_run():
    load = flexible(20, 10, min_up_hours=1)  # at most 10 kW for that hour and one more step
    assert pumping([35, 35], load, minutes=30) == []
    assert pumping([35, 36], load, minutes=30) == [
        "1: water is given 35.5 kWh, more than its 20 a day"
    ]


def test_what_was_delivered_before_the_plan_counts_on_its_own_day_only():
    today, yesterday = ({"water": FlexibleState(False, 0, 30, at)} for at in (START, START - DAY))
    assert pumping([0], flexible(20), units=today) == []
    assert pumping([1], flexible(20), units=today) == [
        "0: water is given 31 kWh, more than its 20 a day"
    ]
    assert pumping([20], flexible(20), units=yesterday) == []
    assert pumping([21], flexible(20), units=yesterday) == [
        "0: water is given 21 kWh, more than its 20 a day"
    ]


def test_a_shortfall_of_energy_cannot_be_left_out():
    day = day_with(flexible(50, between=(0, 1)))
    (step,) = steps_of(day, {"dg-1": 99.9, "water": 49.9})
    assert faults_in(day, step) == pumping([49.996], flexible(50, between=(0, 1))) == []
    assert faults_in(day, restated(step, "water", short_kwh=0)) == [
        "0: short_kwh of water is misstated"
    ]


@pytest.mark.parametrize("zone", ["Europe/Rome", "Pacific/Kiritimati", "Pacific/Niue"])
@pytest.mark.parametrize("month_and_day", [(3, 28), (10, 24)])  # Rome's clocks change next day
@pytest.mark.parametrize("between", ["22:00-06:00", "02:30-03:00", "07:10-07:50", "12:20-12:20"])
def test_the_audit_and_the_physics_agree_on_running_hours(zone, month_and_day, between):
    opens, closes = map(time.fromisoformat, between.split("-"))
    load = replace(flexible(500), timezone=zone, opens=opens, closes=closes)
    grid = Grid(datetime(2026, *month_and_day, tzinfo=UTC), HOUR, 47, timedelta(minutes=20))
    conditions = replace(day_with(load, steps=47), grid=grid).conditions["water"]
    assert pumping([load.limit_kw(step) / 10 for step in conditions], load, grid) == []


# Standing reserve, and curtailment beside a battery


def bridging_day(unit=(), rules=(), **more):
    """A battery with 20 kWh holds the grid, and two units that start in 5 minutes rest."""
    unit = {"start_time": timedelta(minutes=5), "min_down_hours": 1} | dict(unit)
    rules = ReserveRules(bridge_hours=1 / 6, **dict(rules))
    return day_with(ideal_battery(), rules=rules, unit=unit, pv=50, soc=0.1, **more)


@pytest.mark.parametrize("rules", [{}, {"n_minus_1_batteries": True}])
def test_standing_reserve_is_what_the_battery_can_bridge(rules):
    day = bridging_day(rules=rules)
    (step,) = steps_of(day, {"pv": 50, "battery": IDLE})
    assert (step.standing_kw, step.up.held_kw, faults_in(day, step)) == (200, 100, [])
    for change in ({"soc": 0.05}, {"windows": [window("battery", "derated", 0, 1, 70)]}):
        weaker = day_with(ideal_battery(), rules=day.plant.rules, pv=50, **{"soc": 0.1} | change)
        weaker = replace(weaker, plant=day.plant)
        assert "0: the upward reserve held is misstated" in faults_in(weaker, step)


@pytest.mark.parametrize(
    "day",
    [
        bridging_day(windows=[window("dg-1", "out", 0, 1)]),
        bridging_day(units={"dg-1": UnitState(False, 0.9)}),
        bridging_day(units={"dg-1": UnitState(True)}),
        replace(bridging_day(), not_in_auto=("dg-2",)),
        bridging_day({"start_time": timedelta(minutes=5.1)}),
        bridging_day({"start_time": timedelta(0)}),
    ],
    ids=["out", "still resting", "just stopped", "in manual", "too slow", "no start time"],
)
def test_a_unit_that_cannot_be_called_is_no_standing_reserve(day):
    (step,) = steps_of(bridging_day(), {"pv": 50, "battery": IDLE})
    assert "0: the standing reserve is misstated" in faults_in(day, step)
    assert found(day, {"pv": 50, "battery": IDLE}) == []


def test_no_battery_discharges_into_curtailment_unless_it_begins_too_full():
    wasteful = {"pv": 40, "battery": 10}
    day = replace(day_with(ideal_battery(), pv=60, down=10), mode="ramp")
    assert found(day, wasteful) == ["0: a battery discharges while sun or wind is turned away"]
    full = replace(day_with(ideal_battery(), steps=2, pv=60, down=10, soc=1), mode="ramp")
    assert found(full, wasteful, wasteful) == [
        "1: a battery discharges while sun or wind is turned away"
    ]


def test_a_bridged_kw_is_limited_by_the_units_that_stand_behind_it():
    """Units of 12 kW carry 5/6 of a two-hour reserve: 20 kW more than the 20 kWh would hold."""
    unit = {"max_kw": 12, "start_time": timedelta(minutes=10)}
    rules = ReserveRules(duration_hours=2, bridge_hours=1 / 3)
    day = day_with(ideal_battery(), rules=rules, unit=unit, pv=50, soc=0.1)
    (step,) = steps_of(day, {"pv": 50, "battery": IDLE})
    assert (step.up.held_kw, faults_in(day, step)) == (pytest.approx(10 + 20), [])


def test_a_lost_battery_takes_only_the_bridging_that_the_other_could_not_do():
    rules = ReserveRules(bridge_hours=1 / 6, n_minus_1_batteries=True)
    stores = [ideal_battery(), ideal_battery(name="second")]
    day = day_with(stores, rules=rules, unit={"start_time": timedelta(minutes=5)}, pv=50, soc=0.1)
    (step,) = steps_of(day, {"pv": 50, "battery": IDLE})
    assert (step.up, faults_in(day, step)) == (Reserve(100, 200), [])


@pytest.mark.parametrize(
    ("rules", "required_kw"), [({}, 55), ({"floor_up_kw": 30}, 65), ({"n_minus_1": True}, 135)]
)
def test_the_first_step_also_covers_the_swing_that_the_meters_showed(rules, required_kw):
    """40 kW of swing, less 5 curtailed, and half the reserve, the floor or a unit on top."""
    day = day_with(rules=ReserveRules(**rules), pv=15, up=40)
    day = replace(day, swing_kw=(40,), mode="forecast-error", firm_up_kw=(10,))
    (step,) = steps_of(day, {"dg-1": 20, "dg-2": 20, "pv": 10})
    assert (step.up.required_kw, faults_in(day, step)) == (required_kw, [])


# Boilers


def heating(powers_kw, load, **more):
    """The day and its half-hour steps, in which a unit gives those powers to the boiler."""
    day = day_with(load, steps=len(powers_kw), minutes=30, **more)
    told = ({"dg-1": 50 + kw, "boiler": Setpoint(kw, running=kw > 0)} for kw in powers_kw)
    return day, steps_of(day, *told)


def test_a_boiler_keeps_to_its_range_and_to_june_s_demand():
    demand_kw = (50, 50, 50, 50, 50, 30, 50, 50, 50, 50, 50, 50)
    day, steps = heating([0, 10, 30, 9, 31], boiler(min_kw=10, demand_kw=demand_kw))
    assert faults_in(day, *steps) == [
        "3: boiler is at 9 kW, outside 10 to 30",
        "4: boiler is at 31 kW, outside 10 to 30",
    ]
    assert found(day_with(boiler()), {"dg-1": 50.5, "boiler": Setpoint(0.5)}) == [
        "0: boiler is at 0.5 kW, outside 0 to 0"
    ]


@pytest.mark.parametrize(("limit_kw", "most_kw"), [(10, 10), (9, 0)])
def test_a_boiler_that_is_derated_below_its_minimum_is_off(limit_kw, most_kw):
    derated = [window("boiler", "derated", 0, 1, limit_kw)]
    day, steps = heating([11], boiler(min_kw=10), windows=derated)
    assert faults_in(day, *steps) == [f"0: boiler is at 11 kW, outside 10 to {most_kw}"]


def test_a_boiler_needs_a_grid():
    assert found(day_with(boiler()), {"boiler": IDLE, "unserved": 50}) == [
        "0: equipment runs with nothing to form the grid"
    ]


def test_a_sheddable_boiler_is_reserve_for_what_its_meter_read_until_that_is_an_hour_old():
    read = {"boiler": BoilerState(True, measured_kw=5, hours_since_reading=0)}
    day, steps = heating([20, 20, 20], boiler(sheddable=True), units=read)
    assert [step.up.held_kw for step in steps] == [30 + 5, 30 + 5, 30 + 20]
    assert (steps[0].down.held_kw, steps[0].cost["heat"]) == (70 + 30, -3)
    assert faults_in(day, *steps) == []
