import json
from datetime import date

import numpy as np
import pytest
from pytest import approx

from scheduler.core.timegrid import DAY, HOUR
from scheduler.integrations import web
from scheduler.integrations.open_meteo import OpenMeteo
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
    assert copied.problem.available_kw == fresh.problem.available_kw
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
    assert run.problem.reserve_up_kw[12] == 0
