"""Sun, wind and the dump load, which have no state."""

from dataclasses import replace

import pytest

from scheduler.assets.dump_load.physics import DumpLoad
from scheduler.assets.renewable.physics import SolarArray, WindFarm
from scheduler.core.timegrid import HOUR
from scheduler.plant.asset import AssetStep, Conditions, ReserveRules, Setpoint
from tests.plants import START

STEP = Conditions(START, START + HOUR, available_kw=50)


@pytest.mark.parametrize("source", [SolarArray("pv", 80), WindFarm("wind", 80)])
@pytest.mark.parametrize(("counts_down", "down_kw"), [(False, 0), (True, 30.25)])
def test_what_a_source_does_not_deliver_is_curtailed(source, counts_down, down_kw):
    rules = ReserveRules(pv_counts_down=counts_down)
    part = source.contribution(None, None, Setpoint(30.25, True), STEP, rules)
    assert (part.up_kw, part.down_kw, part.curtailed_kw) == (0, down_kw, 19.75)
    assert part.figures == {"available_kw": 50, "curtailed_kw": 19.75}


def test_the_plant_s_sun_and_wind_are_counted_apart_and_before_curtailment():
    step = {name: AssetStep(5, True, {"available_kw": 20}) for name in ("roof", "field", "hill")}
    arrays = [SolarArray("roof", 80), SolarArray("field", 80)]
    assert SolarArray.totals(arrays, step) == {"pv_kw": 40}
    assert WindFarm.totals([WindFarm("hill", 80)], step) == {"wind_kw": 20}
    assert WindFarm.totals([], step) == {"wind_kw": 0}


@pytest.mark.parametrize(("limit_kw", "down_kw"), [(99, 30), (25, 15)])
def test_what_a_dump_load_could_still_take_is_downward_reserve(limit_kw, down_kw):
    step = replace(STEP, intake_limit_kw=limit_kw)
    part = DumpLoad("dump", 40).contribution(None, None, Setpoint(10, True), step, ReserveRules())
    assert (part.up_kw, part.down_kw) == (0, down_kw)
