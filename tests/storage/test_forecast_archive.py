import sqlite3

import numpy as np
from pytest import approx

from scheduler.core.series import IssuedForecast, PowerSeries
from scheduler.core.timegrid import DAY, HOUR, Grid
from scheduler.record.migrations import MIGRATIONS
from scheduler.record.record import Record
from tests.sites import utc

NOW = utc("2026-05-13")


def test_the_first_release_s_weather_belongs_to_the_array_named_pv():
    db, kw = sqlite3.connect(":memory:"), np.float32([5, 7]).tobytes()
    db.executescript(MIGRATIONS[0])
    db.execute("INSERT INTO weather VALUES (1, 2, ?)", [kw])
    db.executescript(MIGRATIONS[1])
    assert db.execute("SELECT * FROM weather").fetchall() == [("pv", 1, 2, kw)]
    db.close()


def test_forecasts_issued_together_are_kept_apart_by_name(site):
    archive = Record.in_memory(site.settings).forecast_archive
    series = {"roof": np.array([5.0]), "hill": np.array([9.0])}
    archive.add_weather(
        {n: IssuedForecast(NOW, PowerSeries(NOW, HOUR, kw)) for n, kw in series.items()}
    )
    (issue,) = archive.weather("hill", NOW, NOW + DAY)
    assert issue.series.kw.tolist() == [9]


def test_each_step_has_the_cap_that_the_standing_plan_set(site):
    run = site.change(pv={"peak_kw": 900}).plan_at(NOW + 16 * HOUR, None).run
    caps_kw = [step.policy.renewable_cap_kw for step in run.steps_between(run.start, run.end)]
    assert any(caps_kw)
    with site.state_dir.reading() as record:
        limits_kw = record.forecast_archive.limits_kw(Grid(run.start - HOUR, HOUR, 26))
    assert limits_kw == approx(np.array([None, *caps_kw, None], dtype=float), nan_ok=True)
