import json
from contextlib import chdir
from datetime import date

import numpy as np
import pytest
from pytest import approx

from scheduler.analysis.backtest.period import load_period
from scheduler.core.errors import SourceDownError
from scheduler.core.timegrid import DAY, HOUR
from scheduler.sources import web
from scheduler.sources.feeds import LiveFeeds, Request
from scheduler.sources.open_meteo import OpenMeteo
from tests.servers import TOKEN, stand_in
from tests.sites import utc


@pytest.fixture
def service(data, site, monkeypatch):
    monkeypatch.setattr(web, "PAUSES_SECONDS", (0,))
    with stand_in(lambda call: server.reply) as server:
        server.reply = 200, (data / "services" / "openmeteo_hourly_gti_excerpt.json").read_text()
        site.change(
            forecast={"pv": {"source": "open-meteo"}},
            open_meteo={"base_url": server.url, "api_key": TOKEN},
        )
        yield server


def read(site):
    settings, (table,) = site.settings, site.settings.renewables
    return OpenMeteo(settings.forecast.renewables[table.name], table, settings).read().series


def reply(start, irradiance):
    times = [int(start.timestamp()) + 3600 * (hour + 1) for hour in range(len(irradiance))]
    hourly = {"time": times, "global_tilted_irradiance": irradiance}
    return 200, json.dumps({"hourly": hourly | {"temperature_2m": [25] * len(times)}})


def test_irradiance_belongs_to_the_hour_before_its_time_and_becomes_power(service, site):
    # 910 W/m² at 12:00 heats the cells to 20 + 910 / 31.84 = 48.6 C, which costs 9.4%.
    (kw,) = read(site).means(utc("2026-05-13T11:00"), HOUR, 1)
    assert kw == approx(100 * 0.91 * (1 - 0.0943) * 0.9, abs=0.02)


@pytest.mark.parametrize(("bearing", "asked"), [(180, 0), (90, -90), (0, -180)])
def test_azimuth_counts_from_south_and_times_are_gmt(service, site, bearing, asked):
    read(site.change(pv={"azimuth_deg": bearing}))
    (call,) = service.calls
    assert (call.path, float(call.query["azimuth"])) == ("/v1/forecast", asked)
    assert (call.query["timezone"], call.query["apikey"]) == ("GMT", TOKEN)


def test_a_null_is_a_gap_not_darkness(service, site):
    service.reply = reply(utc("2026-05-13"), [500, None, 0])
    assert np.isnan(read(site).kw).tolist() == [False, True, False]


@pytest.mark.parametrize(
    "trouble",
    [
        (400, f'{{"error":true,"reason":"bad key {TOKEN}"}}'),
        (429, "{}"),
        (503, ""),
        (200, "Oops"),
        None,
    ],
)
def test_without_the_service_pv_comes_from_history_and_the_plan_says_so(service, site, trouble):
    service.reply = trouble
    outcome = site.run("run-now", "--date", "2026-05-14", "--format", "json")
    assert (outcome.code, outcome.json["status"]) == (3, "degraded")
    assert "PV forecast is made from history instead" in outcome.json["warnings"][0]
    assert TOKEN not in outcome.out + outcome.err


def test_a_recent_copy_serves_while_the_service_is_down(service, site):
    now, day = utc("2026-05-13T10:00"), date(2026, 5, 14)
    fresh = site.plan_at(now, day).run
    service.reply = 503, ""
    copied = site.plan_at(now + HOUR, day).run
    assert copied.problem.available_kw["pv"] == approx(fresh.problem.available_kw["pv"], abs=1)
    assert not any(notice.degrades for notice in copied.notices)
    assert any("the copy from 2026-05-13 12:00 is used" in n.text for n in copied.notices)


def test_reserve_learns_from_what_the_service_said_on_earlier_days(service, site):
    site.change(reserve={"confidence": 0.9}, plan={"horizon_hours": 14}, battery=None)
    methods = []
    for day in range(23):
        now = utc("2026-05-01T16:00") + day * DAY
        service.reply = reply(now, [0] * 48)  # it always promises darkness
        run = site.plan_at(now, None).run
        methods.append(run.reserve_method)
    assert (methods[0], methods[-1]) == ("ramp", "forecast-error")
    assert run.problem.available_kw["pv"][12] > 10  # and that its darkness is not to be believed


def wind_farm(site, **keys):
    return site.change(
        pv=None,
        wind={"rated_kw": 100, "hub_height_m": 80} | keys,
        history={"pv": None, "wind": {"source": "demo"}},
        forecast={"pv": None, "wind": {"source": "open-meteo"}},
    )


def test_wind_goes_through_the_power_curve_of_each_turbine_and_stops_at_the_cut_out(service, site):
    times = [int(utc("2026-05-13").timestamp()) + 3600 * hour for hour in range(6)]
    hourly = {"time": times, "wind_speed_80m": [2, 8, 8, 30, 30, None]}
    service.reply = 200, json.dumps({"hourly": hourly})
    series = read(wind_farm(site, power_curve=[[3, 0], [13, 50], [25, 50]]))
    # Two turbines give 50 kW at 8 m/s. An hour is the mean of the instants at its ends.
    assert series.means(utc("2026-05-13"), HOUR, 5) == approx([25, 50, 25, 0, np.nan], nan_ok=True)
    assert service.calls[0].query["wind_speed_unit"] == "ms"


def test_a_recorded_reply_in_kilometres_an_hour_is_read_as_such(service, site, data):
    text = (data / "services" / "openmeteo_wind_berlin_2025.json").read_text()
    service.reply, speeds = (200, text), json.loads(text)["hourly"]["wind_speed_80m"]
    kw = read(wind_farm(site, power_curve=[[0, 0], [50, 100]])).kw
    assert kw[1] == approx((speeds[0] + speeds[1]) / 3.6)


@pytest.fixture
def archive(site):
    """A service that has always promised 300 W/m² from 08:00 to 14:00."""

    def answer(call):
        if "start_date" in call.query and server.refusal:
            return server.refusal
        first = utc(call.query.get("start_date", "2026-05-12"))
        last = utc(call.query.get("end_date", "2026-05-18")) + DAY
        times = range(int(first.timestamp()), int(last.timestamp()), 3600)
        irradiance = [300 * (8 < time // 3600 % 24 <= 14) for time in times]
        name = call.query["hourly"].split(",")[0]
        return 200, json.dumps({"hourly": {"time": list(times), name: irradiance}})

    with stand_in(answer) as server:
        server.refusal = None  # of past forecasts only
        site.change(forecast={"pv": {"source": "open-meteo"}}, open_meteo={"base_url": server.url})
        yield server


def test_reserve_is_sized_from_past_forecasts_on_the_first_day_and_they_are_kept(archive, site):
    for hours in (0, 3):
        run = site.plan_at(utc("2026-05-13T16:00") + hours * HOUR, None).run
        assert run.reserve_method == "forecast-error"
    asked = ["previous_day1" in call.query["hourly"] for call in archive.calls]
    assert asked == [False, True, False]


@pytest.mark.parametrize(("year", "replayed"), [(2025, True), (2017, False)])
def test_a_backtest_replays_past_forecasts_where_there_are_any(archive, site, year, replayed):
    feeds, day = LiveFeeds(site.settings, site.state_dir.cache), date(year, 6, 1)
    period = load_period(site.settings, feeds, day, day, utc("2026-05-13"))
    assert (period.settings.forecast.pv.source == "open-meteo") == replayed
    assert any("not at hand" in warning for warning in period.warnings) != replayed
    assert len(archive.calls) == 2 * replayed  # that year and the one before


@pytest.fixture
def lesser_plan(archive, site):
    """A customer whose key is good for forecasts, but not for past ones."""
    archive.refusal = 403, json.dumps({"error": True, "reason": f"Not with {TOKEN}"})
    site.change(open_meteo={"api_key": TOKEN})
    return archive


def about_the_key(texts):
    return [text for text in texts if "open_meteo.api_key" in text and "Professional" in text]


def test_each_plan_says_why_a_key_gets_no_past_forecasts_until_it_does(lesser_plan, site):
    now = utc("2026-05-13T16:00")
    for at in (now, now + HOUR / 2):
        notices = site.plan_at(at, None).run.notices
        assert len(about_the_key(notice.text for notice in notices)) == 1
        assert not any(notice.degrades for notice in notices)
    assert sum("start_date" in call.query for call in lesser_plan.calls) == 1

    lesser_plan.refusal = None
    run = site.plan_at(now + 2 * HOUR, None).run
    assert not about_the_key(notice.text for notice in run.notices)
    assert run.reserve_method == "forecast-error"


def test_a_new_key_is_tried_at_once(lesser_plan, site):
    now = utc("2026-05-13T16:00")
    site.plan_at(now, None)
    lesser_plan.refusal = None
    run = site.change(open_meteo={"api_key": "another-key"}).plan_at(now, None).run
    assert run.reserve_method == "forecast-error"


@pytest.mark.parametrize(
    "command",
    [
        ["check"],
        ["run-now", "--date", "2026-05-14"],
        ["backtest", "--from", "2025-06-01", "--to", "2025-06-01"],
    ],
    ids=lambda command: command[0],
)
def test_commands_say_why_there_are_no_past_forecasts_without_the_key(lesser_plan, site, command):
    with chdir(site.folder):  # a backtest leaves its page there
        outcome = site.run(*command, "--format", "json")
    assert (outcome.code, len(about_the_key(outcome.json["warnings"]))) == (0, 1)
    assert TOKEN not in outcome.out + outcome.err
    files = [path for path in site.folder.rglob("*") if path.is_file() and path != site.config]
    assert not any(TOKEN.encode() in path.read_bytes() for path in files)


@pytest.mark.parametrize(("key", "status"), [(None, 403), (TOKEN, 429)])
def test_check_blames_no_key_for_another_failure_of_past_forecasts(archive, site, key, status):
    site.change(open_meteo={"api_key": key})
    before = site.json("check")["warnings"]
    archive.refusal = status, f"Not now, {key}"
    (warning,) = set(site.json("check")["warnings"]) - set(before)
    assert f"answered {status}" in warning
    assert not about_the_key([*before, warning])
    assert TOKEN not in warning


def test_the_daemon_does_not_wait_twice_for_a_service_that_has_just_failed(service, site):
    feeds, now = LiveFeeds(site.settings, site.state_dir.cache, unattended=True), utc("2026-05-13")
    service.reply, calls = (429, "{}"), []
    for minutes in (0, 5, 20):
        at = now + minutes * HOUR / 60
        with pytest.raises(SourceDownError):
            feeds.series(Request("forecast.pv", site.settings.forecast.pv, at, at + DAY, at))
        calls.append(len(service.calls))
    assert calls == [1, 1, 2]
