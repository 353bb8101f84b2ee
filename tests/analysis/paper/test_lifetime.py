import numpy as np
import pytest

from scheduler.analysis.paper.lifetime import lifetime
from scheduler.analysis.paper.outcome import Trace
from scheduler.core.timegrid import DAY


def trace(years, per_root_day, per_day):
    days = np.arange(1, 8760 * years + 1) / 24
    return Trace(0 * days, 0 * days, 0 * days, per_root_day * np.sqrt(days), per_day * days)


@pytest.mark.parametrize(("years", "extrapolated"), [(1, True), (3, True), (7, False)])
def test_extrapolation_agrees_with_living_through_it(years, extrapolated):
    life = lifetime(trace(years, 0.002, 4e-5), 0.8, 8760)  # 0.1 of each after 2,500 days
    assert life.age / DAY == pytest.approx(2500, abs=1)
    assert life.extrapolated is extrapolated


def test_a_battery_that_does_not_age_has_no_end():
    assert lifetime(trace(1, 0, 0), 0.8, 8760) is None
