"""Faults put into the demo's weather, on a 750 kW plant with a 600 kW array and turbine."""

from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from scheduler.core.series import PowerSeries
from scheduler.core.timegrid import DAY, HOUR, Grid
from scheduler.forecast.forecast_set import ForecastRequest
from scheduler.guard.history import earlier_findings, history_notices, screen_history
from scheduler.planning.inputs import Inputs
from scheduler.record.record import Record
from scheduler.settings.loading import load_settings
from scheduler.settings.quantities import quantities
from scheduler.sources.demo import demo_load, demo_pv, demo_wind
from scheduler.sources.feeds import Delivery, LiveFeeds, Request
from tests.quantities import quantity
from tests.sites import Site, utc

NOW = utc("2026-06-14T22:00")  # local midnight
START, TOMORROW = NOW - 60 * DAY, Grid(NOW, HOUR, 24)
FILE = {"source": "csv", "path": "unread.csv"}


class Island:
    """Stands in for the sources. A test spoils `kw`, which is by setting and starts at START."""

    def __init__(self, folder, **tables):
        self.site = Site(
            folder,
            pv={"peak_kw": 600},
            wind={"rated_kw": 600},
            battery=None,
            generators=[{"name": "dg", "count": 3, "max_kw": 250, "cost_per_kwh": 0.5}],
            history=dict.fromkeys(("load", "pv", "wind"), FILE),
        )
        settings, period = self.site.settings, (START, NOW + DAY)
        self.whole = {
            "load": demo_load(settings, *period).kw * 0.06,
            "pv": demo_pv(settings, settings.pv[0], *period).kw,
            "wind": demo_wind(settings.wind[0], *period).kw,
        }
        self.kw = {f"history.{name}": kw[:-24].copy() for name, kw in self.whole.items()}
        self.site.change(**tables)

    def series(self, request):
        return Delivery(PowerSeries(START, HOUR, self.kw[request.setting]), request.now)

    def outside(self, name):
        """Give it an outside forecast that is a tenth too low, and return tomorrow's part."""
        self.site.change(forecast={name: FILE | {"path": "other.csv"}})
        self.kw[f"forecast.{name}"] = 0.9 * self.whole[name]
        return self.kw[f"forecast.{name}"][-24:]

    def forecast(self, grid=TOMORROW):
        settings = self.site.settings
        inputs = Inputs(settings, self, Record.in_memory(settings).forecast_archive, NOW)
        found = inputs.forecasts(ForecastRequest(grid, grid.end))
        notices = [*inputs.notices, *found.notices]
        self.said = " ".join(notice.text for notice in notices)
        self.degraded, self.reserve = any(notice.degrades for notice in notices), found.reserve
        return {
            name: np.array(kw) for name, kw in {"load": found.load_kw, **found.available_kw}.items()
        }


@pytest.fixture(params=["coordinates", "none"])
def island(tmp_path, request):
    unplaced = {"latitude": None, "longitude": None}
    return Island(tmp_path, site=unplaced if request.param == "none" else {})


def spoil(kw, hours, fault):
    """`fault` is a factor, or "frozen"."""
    kw[-hours:] = kw[-hours] if fault == "frozen" else kw[-hours:] * fault


def test_clean_data_raises_nothing(island):
    island.forecast()
    assert island.said == ""


@pytest.mark.parametrize(
    ("name", "hours", "fault", "words"),
    [
        ("load", 7, 0, "reads 0 kW from 2026-06-14 17:00 to 2026-06-15 00:00"),
        ("load", 120, 0, "Unless this was a blackout"),
        ("load", 19, "frozen", "from 2026-06-14 05:00 to 2026-06-15 00:00, without moving"),
        ("load", 5, "frozen", "without moving"),
        ("load", 30, 0.001, "changed to MW"),
        ("load", 30, 1000, "the plant can give only"),
        ("load", 30, -1, "negative"),
        ("load", 30, 2, "is usual"),
        ("load", 12, 0.5, "is usual"),
        ("load", 30, 0.1, "is usual"),
        ("pv", 13, "frozen", "history.pv reads"),
        ("pv", 36, "frozen", "without moving"),
        ("pv", 30, 0, "far below a dull day's"),
        ("pv", 30, 0.001, "far below a dull day's"),
        ("pv", 48, 0.1, "far below a dull day's"),
        ("pv", 30, 1000, "rated 600 kW"),
        ("pv", 30, 2, "rated 600 kW"),
        ("pv", 30, -1, "negative"),
    ],
)
def test_a_fault_is_named_and_kept_out_of_forecast_and_reserve(island, name, hours, fault, words):
    clean, reserve = island.forecast()[name], island.reserve
    spoil(island.kw[f"history.{name}"], hours, fault)
    kw = island.forecast()[name]
    assert (words in island.said, island.degraded) == (True, True), island.said
    assert kw.sum() == approx(clean.sum(), rel=0.05 if name == "load" else 0.15)
    assert not kw[clean == 0].any()
    assert sum(island.reserve.up_kw) == approx(sum(reserve.up_kw), rel=0.25)


@pytest.mark.parametrize(
    ("fault", "words"), [("frozen", "without moving"), (1000, "rated 600"), (-1, "negative")]
)
def test_a_wind_meter_s_fault_is_forecast_as_a_gap_would_be(island, fault, words):
    kw = island.kw["history.wind"]
    kw[-19:] = np.linspace(200, 300, 19)
    spoil(kw, 19, fault)
    spoilt = island.forecast()["wind"]
    assert (words in island.said, island.degraded) == (True, True), island.said
    kw[-19:] = np.nan
    assert spoilt == approx(island.forecast()["wind"])


def test_a_long_calm_is_believed_and_named(island):
    spoil(island.kw["history.wind"], 60, 0)
    assert island.forecast()["wind"].mean() < 60
    assert ("long calm" in island.said, island.degraded) == (True, False)


@pytest.mark.parametrize(
    ("name", "kw", "named"),
    [
        ("pv", 3, False),
        ("pv", 300, True),
        ("load", 1400, True),
        ("load", 0, True),
        ("load", 65535, True),
        ("load", 550, False),
        ("wind", 65535, True),
    ],
)
def test_one_bad_newest_row_hardly_moves_tomorrow(island, name, kw, named):
    clean = island.forecast()[name]
    island.kw[f"history.{name}"][-1] = kw
    assert island.forecast()[name] == approx(clean, rel=0.05, abs=60 * (name == "wind"))
    assert (f"{kw:,} kW at 2026-06-14 23:00" in island.said, island.degraded) == (named, False)


@pytest.mark.parametrize("factor", [1.8, 0.45])
def test_a_lasting_change_is_believed_and_so_is_its_end(island, factor):
    clean, load = island.forecast()["load"], island.kw["history.load"]
    spoil(load, 50, factor)
    assert island.forecast()["load"] == approx(factor * clean, rel=0.08)
    assert ("taken as real" in island.said, island.degraded) == (True, False)
    load[:] = island.whole["load"][:-24]
    load[-130:-6] *= factor
    assert island.forecast()["load"] == approx(clean, rel=0.12)
    assert not island.degraded


@pytest.mark.parametrize("hours", [50, 72, 200])
def test_a_new_hotel_is_followed_after_two_days(island, hours):
    clean = island.forecast()["load"]
    spoil(island.kw["history.load"], hours, 1.4)
    assert island.forecast()["load"] == approx(1.4 * clean, rel=0.08)
    assert ("set aside" in island.said, island.degraded) == (False, False)


def test_after_a_blackout_the_meter_is_believed_at_once(island):
    clean = island.forecast()["load"]
    island.kw["history.load"][-12:-2] = 0
    assert island.forecast()["load"] == approx(clean, rel=0.05)
    assert ("blackout" in island.said, island.degraded) == (True, False)


def test_an_array_that_stays_dead_is_taken_to_be_out_until_it_returns(island):
    clean = island.forecast()["pv"]
    spoil(island.kw["history.pv"], 96, 0)
    assert not island.forecast()["pv"].any()
    assert "out of service" in island.said
    island.kw["history.pv"][-24:] = island.whole["pv"][-48:-24]
    assert island.forecast()["pv"].sum() == approx(clean.sum(), rel=0.15)


@pytest.mark.parametrize(
    ("name", "factor", "cure"),
    [
        ("load", 0.001, 'unit = "MW"'),
        ("load", 1000, 'unit = "W"'),
        ("load", -1, "mostly negative"),
        ("pv", -1, "sign"),
        ("pv", 1000, 'unit = "W"'),
        ("pv", 0.001, "unit, scale and sign"),
        ("wind", -1, "sign"),
        ("wind", 1000, 'unit = "W"'),
        ("wind", 0.001, "unit, scale and sign"),
    ],
)
def test_a_source_that_is_wrong_throughout_is_never_ok(island, name, factor, cure):
    island.kw[f"history.{name}"] *= factor
    kw = island.forecast()[name]
    assert (cure in island.said, island.degraded) == (True, True), island.said
    assert name == "load" or kw.max() < 1


@pytest.mark.parametrize("hours", [60 * 24, 48])
def test_sun_on_a_clock_that_is_half_a_day_out_is_never_ok(island, hours):
    kw = island.kw["history.pv"]
    kw[-hours:] = np.roll(kw, 12)[-hours:]
    island.forecast()
    assert ("history.pv" in island.said, island.degraded) == (True, True), island.said


@pytest.mark.parametrize(
    ("name", "fault", "words"),
    [
        ("pv", 3, "rated 600 kW"),
        ("pv", -1, "negative"),
        ("pv", 0.001, "unlike any day on record"),
        ("pv", "shifted", "sun in the dark"),
        ("load", 0.001, "unlike any day on record"),
        ("load", 0, "unlike any day on record"),
        ("load", 0.3, "unlike any day on record"),
        ("load", 3, "unlike any day on record"),
        ("load", -1, "negative"),
        ("wind", 1000, "rated 600 kW"),
    ],
)
def test_the_history_stands_in_for_a_suspect_forecast(island, name, fault, words):
    own, tomorrow = island.forecast()[name], island.outside(name)
    assert (island.forecast()[name], island.said) == (approx(tomorrow / 0.9, rel=0.02, abs=1), "")
    tomorrow[:] = np.roll(tomorrow, 12) if fault == "shifted" else tomorrow * fault
    assert island.forecast()[name].sum() == approx(own.sum(), rel=0.1)
    assert (words in island.said, island.degraded) == (True, True), island.said


@pytest.mark.parametrize(
    ("name", "fault", "words"),
    [
        ("pv", "shifted", "sun in the dark"),
        ("pv", "shifted, with no past", "sun in the dark"),
        ("load", "shifted", "another time of day"),
        ("load", 0.3, "unlike any day on record"),
        ("load", 3, "unlike any day on record"),
    ],
)
def test_a_plan_of_less_than_a_day_has_its_forecast_judged_too(island, name, fault, words):
    rest_of_day = Grid(NOW + 13 * HOUR, HOUR, 11)
    tomorrow = island.outside(name)
    island.forecast(rest_of_day)
    assert island.said == ""
    tomorrow[:] = np.roll(tomorrow, 12) if isinstance(fault, str) else tomorrow * fault
    if fault == "shifted, with no past":
        island.kw["forecast.pv"][:-11] = np.nan
    island.forecast(rest_of_day)
    assert (words in island.said, island.degraded) == (True, True), island.said


def test_a_forecast_is_cut_to_the_rating_and_to_daylight(island):
    tomorrow = island.outside("pv")
    tomorrow[[1, 12]] = 40, 650
    assert island.forecast()["pv"][[1, 12]].tolist() == [0, 600]
    assert "650 kW at 2026-06-15 12:00" in island.said and "in the dark" in island.said


def test_an_hour_s_overload_in_a_forecast_is_believed(island):
    island.outside("load")[19] = 2000
    assert island.forecast()["load"][19] == approx(2000 / 0.9, rel=0.01)
    assert "2,000 kW at 2026-06-15 19:00, though the most on record" in island.said


@pytest.mark.parametrize(("hours", "set_aside"), [(1, False), (12, True), (-8, True)])
def test_a_load_forecast_on_a_wrong_clock_is_set_aside(island, hours, set_aside):
    clean, kw = island.forecast()["load"], island.outside("load")
    kw[:] = np.roll(kw, hours)
    assert island.forecast()["load"] == approx(clean if set_aside else kw / 0.9, rel=0.01)
    assert ("timezone" in island.said, island.degraded) == (set_aside, set_aside)


def test_an_hour_with_no_load_in_a_forecast_is_not_believed(island):
    clean = island.forecast()["load"]
    island.outside("load")[19] = 0
    assert (island.forecast()["load"][19], island.degraded) == (clean[19], True)


@pytest.mark.parametrize(("hours", "degraded"), [(5, True), (20, False)])
def test_readings_dated_in_the_future_are_named_and_not_used(island, hours, degraded):
    clean = island.forecast()["load"]
    island.kw["history.load"] = np.append(island.kw["history.load"], [700] * hours)
    assert (island.forecast()["load"] == clean).all()
    assert ("dated in the future" in island.said, island.degraded) == (True, degraded)


def screened(kw, kind="load", step=HOUR):
    series = PowerSeries(NOW - len(kw) * step, step, np.array(kw, dtype=float))
    return screen_history(quantity(kind), series)


def test_an_old_fault_is_left_out_without_a_warning_and_a_true_zero_stays():
    found = screened([50] * 100 + [65535, -9999, 0] + [50] * 200)
    assert found.kw[100:103] == approx([np.nan, np.nan, 0], nan_ok=True)
    assert (history_notices(found, NOW), len(earlier_findings(found))) == ([], 2)


def test_an_inverter_that_sleeps_gave_nothing_but_a_lost_noon_or_day_is_unknown():
    sun = np.roll(np.clip(100 - 4 * (np.arange(24) - 11.3) ** 2, 0, None), 2)
    logged, expected = np.tile(np.where(sun > 0, sun, np.nan), (4, 1)), np.tile(sun, (4, 1))
    for kw in (logged, expected):
        kw[2, 13], kw[3] = np.nan, np.nan
    assert screened(logged.ravel(), "pv").kw == approx(expected.ravel(), nan_ok=True)


@pytest.mark.parametrize(
    "day",
    [[50] * 24, [20] * 12 + [80] * 12, [0] * 6 + [*range(40, 58)], [30] * 6 + [*range(40, 58)]],
    ids=["flat", "two levels", "off at night", "a floor"],
)
def test_a_habit_is_no_fault(day):
    found = screened(np.tile(day, 30)[:-19])
    assert (found.findings, found.warnings) == ([], [])


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.filterwarnings("error")
def test_no_rubbish_gives_a_forecast_beyond_physics(tmp_path, seed):
    rng, island = np.random.default_rng(seed), Island(tmp_path)
    for name in rng.choice(["load", "pv", "wind"], rng.integers(3)):
        island.outside(str(name))
    for kw in island.kw.values():
        for _ in range(rng.integers(5)):
            end = len(kw) - int(rng.choice([0, rng.integers(200)]))
            fault = rng.choice([0, -1, 0.001, 0.4, 3, 1e3, 1e30, np.nan, "frozen"])
            spoil(
                kw[:end],
                int(rng.choice([1, 5, 30, 200, 900])),
                fault if fault == "frozen" else float(fault),
            )
    kw = island.forecast()
    assert np.isfinite([kw["load"], island.reserve.up_kw, island.reserve.down_kw]).all()
    assert all(0 <= kw[name].min() <= kw[name].max() <= 600 for name in ("pv", "wind"))
    assert not kw["pv"][[0, 1, 2, 23]].any()


def test_quarter_hours_are_judged_as_hours_are():
    kw = 50 + 20 * np.sin(np.arange(30 * 96) * np.pi / 48) + np.random.default_rng(0).random(2880)
    kw[-30:] = kw[-30]
    (finding,) = screened(kw, step=timedelta(minutes=15)).findings
    assert (finding.start, finding.end) == (NOW - 7.5 * HOUR, NOW)


@pytest.mark.parametrize(
    "path", ["island/site.toml", "sites/el_hierro_wind.toml", "sites/ouessant.toml"]
)
def test_a_real_site_s_clean_history_has_next_to_nothing_set_aside(data, tmp_path, path):
    settings = load_settings(data / path)
    feeds = LiveFeeds(settings, Site(tmp_path).state_dir.cache)
    for name, metered in quantities(settings).items():
        series = feeds.read(Request(f"history.{name}", metered.history, START, NOW, NOW)).series
        found = screen_history(metered, series)
        assert (found.warnings, np.isnan(found.kw).mean() < 0.001) == ([], True)
