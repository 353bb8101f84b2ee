from dataclasses import replace

import pytest

from scheduler.optimise.audit.verdict import AuditError, audit
from scheduler.optimise.schedule import Cost, Reserve, Schedule, Setpoints
from scheduler.optimise.simulate import steps_of
from scheduler.plant.battery import BatteryState
from scheduler.plant.equipment import Plant, ReserveRules
from scheduler.plant.generators import UnitState
from tests.plants import battery, group, problem, window

PLANT = Plant((group(count=2, min_kw=20, min_up_hours=2, min_down_hours=2),), battery(50, 60))
DAY = problem(PLANT, [80, 80], pv=10, units={"dg-1": UnitState(True)})
SOUND = Setpoints({"dg-1": 60.0}, battery_kw=10.0)


def schedule(day, *setpoints):
    return Schedule(steps_of(day, setpoints), gap=0.0)


@pytest.mark.parametrize(
    ("changes", "second", "complaint"),
    [
        ({}, Setpoints({"dg-1": 61.0}, 10.0), "supply does not equal load"),
        ({}, Setpoints({"dg-1": float("nan")}, 10.0), "supply does not equal load"),
        ({}, Setpoints({"dg-1": 50.0, "dg-2": 10.0}, 10.0), "dg-2 runs at 10 kW"),
        ({}, Setpoints({"dg-1": 75.0}, 10.0, curtailed_kw=15), "curtailment is at 15"),
        ({}, Setpoints({"dg-1": 65.0}, 10.0, dump_kw=5), "the dump load is at 5"),
        ({}, Setpoints({"dg-1": 30.0}, 40.0), "drawn down to"),
        ({"pv_kw": (10, 90)}, Setpoints({"dg-1": 38.0}, -48.0), "charged to"),
        ({"windows": (window("dg-1", "out", 1, 2),)}, SOUND, "breaks its outage"),
        ({"windows": (window("dg-2", "must-run", 1, 2),)}, SOUND, "breaks its must-run"),
        ({"windows": (window("battery", "derated", 1, 2, 5),)}, SOUND, "battery is at 10 kW"),
        (
            {
                "state": replace(
                    DAY.state, units={"dg-1": UnitState(True, 0.5), "dg-2": UnitState()}
                )
            },
            Setpoints({"dg-2": 60.0}, 10.0),
            "dg-1 switches after 1.5 h",
        ),
        (
            {
                "state": replace(
                    DAY.state, units={"dg-1": UnitState(True), "dg-2": UnitState(False, 0)}
                )
            },
            Setpoints({"dg-2": 60.0}, 10.0),
            "dg-2 switches after 1 h",
        ),
        (
            {"plant": replace(PLANT, battery=battery(grid_forming=False)), "pv_kw": (10, 80)},
            Setpoints({}),
            "nothing to form the grid",
        ),
    ],
)
def test_setpoints_that_the_plant_could_not_follow_are_refused(changes, second, complaint):
    audit(DAY, schedule(DAY, SOUND, SOUND))
    day = replace(DAY, **changes)
    with pytest.raises(AuditError, match=f"01:00:00Z: .*{complaint}"):
        audit(day, schedule(day, SOUND, second))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"battery_loss_kw": 9.0}, "loss is off its curve"),
        ({"battery": BatteryState(0.4)}, "does not follow from its power"),
        ({"up": Reserve(0, 999)}, "reserve held is misstated"),
        ({"load_kw": 79.0}, "not the forecast"),
        ({"cost": Cost(fuel=1)}, "fuel cost is misstated"),
        ({"starts": 1}, "starts is misstated"),
        ({"units_needed": 2}, "units needed is misstated"),
        ({"start": DAY.grid.end}, "not those asked for"),
    ],
)
def test_figures_that_do_not_follow_from_the_setpoints_are_refused(change, complaint):
    first, second = schedule(DAY, SOUND, SOUND).steps
    with pytest.raises(AuditError, match=complaint):
        audit(DAY, Schedule((first, replace(second, **change)), gap=0.0))


def test_a_plan_that_ignores_n_minus_1_is_refused():
    secure = replace(DAY, plant=replace(PLANT, rules=ReserveRules(n_minus_1=True)))
    with pytest.raises(AuditError, match="reserve required is misstated"):
        audit(secure, schedule(DAY, SOUND, SOUND))
