"""What stored energy is worth. Net load is in kW by the hour, and the batteries have 100 kWh."""

import numpy as np
from pytest import approx

from scheduler.core.series import PowerSeries
from scheduler.core.timegrid import DAY, HOUR, Grid
from scheduler.forecast.stored_worth import discounts, final_worth, stranded
from tests.plants import START

GRID = Grid(START, HOUR, 6)


def test_charge_is_stranded_where_spare_power_is_about_to_fill_the_batteries():
    net_kw = np.array([50, -60, -60, 80, -90, 10])
    assert stranded(net_kw, 1, 100).tolist() == [False, True, False, False, False, False]


def test_costs_count_for_less_from_the_hour_at_which_wind_may_come():
    calm = np.full((40, 6), 50.0)
    assert discounts(calm, GRID, 100) == approx([1] * 6, abs=0.05)
    breezy = calm.copy()
    breezy[:10, 3:] = -200  # on a quarter of the days
    assert discounts(breezy, GRID, 100) == approx([1, 1, 1, 0.6, 0.6, 0.6], abs=0.03)


def test_too_few_days_give_no_figure():
    assert discounts(np.full((19, 6), 50.0), GRID, 100) == ()
    assert final_worth(PowerSeries(START - 10 * DAY, HOUR, np.ones(240)), GRID, 100) is None


def test_charge_at_the_end_is_worth_the_share_of_days_that_had_a_use_for_it():
    days = np.full((30, 24), 50.0)
    days[::3, 6:12] = -200
    past = PowerSeries(START - 30 * DAY, HOUR, days.ravel())
    assert final_worth(past, GRID, 100) == approx(2 / 3, abs=1e-3)
    assert final_worth(past, Grid(START, HOUR, 18), 100) == 1
