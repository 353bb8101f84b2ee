from dataclasses import replace

import pytest
from pytest import approx

from scheduler.assets.battery.curves import PAPER_LOSSES
from scheduler.assets.battery.physics import BatteryState, soc_from_usable
from scheduler.core.curve import Curve
from scheduler.core.timegrid import DAY, HOUR
from scheduler.plant.asset import OFF, Setpoint
from tests.plants import START, battery


def test_losses_follow_the_parabola_and_a_resting_battery_has_none():
    # 0.00727 - 0.00085 * 0.36 + 0.06402 * 0.36² = 0.015261 of 100 kW
    assert (
        battery().loss_kw(Setpoint(36, True))
        == battery().loss_kw(Setpoint(-36, True))
        == approx(1.5261, abs=1e-4)
    )
    assert battery().loss_kw(OFF) == 0
    assert PAPER_LOSSES.is_convex()


def test_an_hour_of_discharge_draws_its_loss_too_and_counts_as_part_of_a_cycle():
    after = battery().advance(BatteryState(0.5), Setpoint(36, True), START, START + HOUR)
    assert after.soc == approx(0.5 - 37.5261 / 200)
    assert after.full_cycles == approx(37.5261 / 400)
    assert after.cycle_fade == approx(1.332e-5 * 37.5261 / 400)


@pytest.mark.parametrize(("soc", "fade"), [(0.2, 0.03649), (0.5, 0.03649), (1.0, 0.05263)])
def test_the_first_year_of_calendar_ageing_counts_in_days(soc, fade):
    new = replace(battery(), commissioned=START)
    after = new.advance(BatteryState(soc), OFF, START, START + 365 * DAY)
    assert (1 - after.soh, after.calendar_fade) == approx((fade, fade), abs=1e-5)


def test_fade_narrows_the_window_from_both_ends_within_the_site_s_own_limits():
    assert battery().soc_limits(0.8) == approx((0.1, 0.9))
    assert battery(soc_min=0.2, soc_max=0.95).soc_limits(0.8) == approx((0.2, 0.9))


def test_a_bms_shows_a_share_of_usable_energy():
    assert soc_from_usable(0.25, soh=0.8) == approx(0.3)
    assert BatteryState(0.3, soh=0.8).soc_usable == approx(0.25)


def test_a_convex_curve_is_kept_and_a_concave_one_becomes_a_line():
    convex = Curve((0, 1, 2), (0, 1, 3))
    assert convex.convex() is convex
    concave = Curve((0, 1, 2), (1, 4, 4))
    assert concave.convex().y == approx((1.5, 3, 4.5))
    assert concave.largest_distance(concave.convex()) == approx(1)
