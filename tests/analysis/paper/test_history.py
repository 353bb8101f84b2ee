from datetime import date

import numpy as np
import pytest

from scheduler.analysis.paper.history import read_year, without_gaps
from scheduler.core.errors import InputError
from scheduler.core.timegrid import HOUR
from scheduler.sources.feeds import LiveFeeds
from tests.sites import utc


def year_of(site, number=None):
    feeds = LiveFeeds(site.settings, site.state_dir.cache, keeps_copies=False)
    return read_year(feeds, number, utc("2026-12-20"))


@pytest.fixture(autouse=True)
def _large_engines(site):
    site.change(generators=[{"name": "dg", "count": 3, "max_kw": 1000, "cost_per_kwh": 0.5}])


def numbered(days):
    """Each value tells its day and hour: 1003 less 0.05 is the fourth day at 05:00."""
    return np.round(1000 + np.arange(days).repeat(24) - np.tile(np.arange(24) / 100, days), 2)


def test_the_default_is_the_newest_year_that_has_ended(site, metered):
    demo = year_of(site)
    assert demo.period == "2025-01-01 to 2025-12-31"
    assert "synthetic" in demo.warnings[0]
    year = year_of(metered(numbered(720)))
    assert (year.period, year.warnings) == ("2021-01-01 to 2021-12-31", ())
    assert not year.pv_kw.any()


def test_without_a_calendar_year_the_last_365_days_are_used(metered):
    year = year_of(metered(numbered(400), start="2021-05-31T22:00"))
    assert (year.first_day, year.last_day) == (date(2021, 7, 6), date(2022, 7, 5))


def test_a_gap_takes_the_nearest_day_and_says_so(metered):
    load = numbered(365)
    load[24 * 10 : 24 * 12] = np.nan
    year = without_gaps(year_of(metered(load)))
    assert year.load_kw[[24 * 10 + 5, 24 * 11 + 5]].tolist() == [1008.95, 1011.95]
    assert "history.load lacks 48 of the 8,760 hours" in year.warnings[0]


def test_too_little_history_is_refused(metered):
    site = metered(numbered(300))
    with pytest.raises(InputError, match=r"lacks 1,560 of the 8,760 hours.*at most 10%"):
        without_gaps(year_of(site, 2021))
    with pytest.raises(InputError, match=r"nothing from 2019-01-01.*runs from 2021-01-01"):
        year_of(site, 2019)


def test_sun_of_another_year_is_used_and_named(metered):
    site = metered(numbered(365))
    noons = (numbered(365) - 950) * (np.arange(365 * 24) % 24 == 12)
    sun = site.write_csv("sun.csv", utc("2018-12-31T23:00"), HOUR, pv=noons)
    year = year_of(site.change(pv={"peak_kw": 500}, history=sun), 2021)
    assert year.pv_kw[[12, 24 * 364 + 12]] == pytest.approx([49.88, 413.88])
    assert "the sun of 2019 is used" in year.warnings[0]
