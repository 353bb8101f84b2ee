"""Each check of the audit, against a sound plan that is broken in just that way."""

from dataclasses import replace

import pytest

from scheduler.optimise.audit import AuditError, audit
from scheduler.optimise.simulate import simulate
from scheduler.plant.asset import Setpoint
from scheduler.plant.schedule import Dispatch, Schedule
from tests.plants import group, plant_with, problem


def test_a_plan_that_does_not_balance_is_refused():
    day = problem(plant_with([group()]), [80])
    steps = simulate(day, [Dispatch({"dg-1": Setpoint(80, True)})])
    audit(day, Schedule(steps, gap=0))
    with pytest.raises(AuditError, match="supply does not equal load"):
        audit(day, Schedule((replace(steps[0], unserved_kw=1),), gap=0))
