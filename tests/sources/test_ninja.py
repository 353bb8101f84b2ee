import json
import time

import pytest
from pytest import approx

from scheduler.core.errors import InputError, SourceDownError
from scheduler.core.timegrid import DAY, HOUR
from scheduler.sources import web
from scheduler.sources.ninja import Ninja
from tests.servers import TOKEN, stand_in
from tests.sites import utc

NOW = utc("2010-07-01")
BURST = 400, "Error: you have reached the short-term burst limit of 6/minute"


@pytest.fixture
def service(data, site, monkeypatch):
    """Replays the recordings; whatever is put in `script` is answered first."""
    monkeypatch.setattr(web, "PAUSES_SECONDS", (0, 0))
    monkeypatch.setattr(web, "TIMEOUT_SECONDS", (5, 5))
    files = {
        ("pv", "2008"): "ninja_pv_sibari_2008_leap.csv",
        ("pv", "2009"): "ninja_pv_sibari_2009.csv",
        ("wind", "2019"): "ninja_wind_cyprus_2019.csv",
        ("demand", "2019"): "ninja_demand_germany_2019.csv",
    }

    def answer(call):
        if server.script:
            reply = server.script.pop(0)
            return reply() if callable(reply) else reply
        name = files.get((call.path.rpartition("/")[2], call.query["date_from"][:4]))
        if name is None:
            return 400, "Error: \ndate_to must be 2009-12-31 or earlier"
        return 200, (data / "services" / name).read_bytes()

    with stand_in(answer) as server:
        server.script = []
        ninja = {"base_url": f"{server.url}/api", "token": TOKEN}
        site.change(ninja=ninja, history={"pv": {"source": "ninja"}})
        yield server


def read(site, now=NOW, before=None, name="pv"):
    settings = site.settings
    source = getattr(settings.history, name)
    table = next((table for table in settings.renewables if table.name == name), None)
    return Ninja(source, table, settings, site.state_dir.cache, now).read(before or now).series


def test_a_year_is_fetched_once_with_parameters_that_the_service_knows(service, site, data):
    series = read(site)
    assert read(site).kw.tolist() == series.kw.tolist()
    assert (series.start, series.end) == (utc("2009-01-01"), utc("2010-01-01"))
    assert 70 < series.kw.max() < 100
    (call,) = service.calls
    assert (call.path, call.headers["Authorization"]) == ("/api/data/pv", f"Token {TOKEN}")
    assert call.query | {"capacity": "1", "azim": "180", "date_to": "2009-12-31"} == call.query
    assert set(call.query) <= known_parameters(data, "pv")


def known_parameters(data, model):
    models = json.loads((data / "services" / "ninja_api_models_anonymous.json").read_text())
    (fields,) = (entry["fields"] for entry in models if entry["id"] == model)
    return {field["id"] for field in fields} | {
        "lat",
        "lon",
        "date_from",
        "date_to",
        "dataset",
        "format",
    }


def test_without_a_token_it_asks_for_2019_and_reads_total_demand(service, site, data):
    site.change(ninja={"token": None}, history={"load": {"source": "ninja", "scale": 10}})
    assert read(site, utc("2026-07-01"), name="load").kw[:2] == approx([24.6, 25.19])
    assert "Authorization" not in service.calls[0].headers
    assert set(service.calls[0].query) <= known_parameters(data, "demand")


def test_a_day_within_the_last_year_gets_the_leap_year_before_too(service, site):
    assert len(read(site, before=utc("2009-03-01")).kw) == 8784 + 8760


def test_a_year_not_served_yet_is_asked_for_again_only_after_a_month(service, site):
    now = utc("2012-02-01")
    assert read(site, now).start.year == read(site, now + DAY).start.year == 2009
    assert len(service.calls) == 2
    read(site, now + 31 * DAY)
    assert len(service.calls) == 3


def test_panels_that_face_north_in_the_south_face_the_equator(service, site):
    read(site.change(site={"latitude": -27.0}, pv={"azimuth_deg": 0}))
    assert service.calls[0].query["azim"] == "180"


@pytest.mark.parametrize("trouble", [BURST, (503, "down"), None])
def test_passing_trouble_is_retried(service, site, trouble):
    service.script = [trouble, trouble]
    assert len(read(site).kw) == 8760


@pytest.mark.parametrize(
    ("script", "error", "message"),
    [
        ([(429, "")], SourceDownError, "limit is used up"),
        ([BURST] * 3, SourceDownError, "burst limit"),
        ([(500, "")] * 3, SourceDownError, "answered 500"),
        ([(200, "<html>Log in to the Wi-Fi</html>")], SourceDownError, "other than a whole year"),
        (
            [(200, "time,electricity\n2009-01-01 00:00,0\n2009-01-01 01:00,0")],
            SourceDownError,
            "whole",
        ),
        ([(400, f"burst limit for {TOKEN}")] * 3, SourceDownError, r"limit for \*\*\*"),
        ([(403, "")], InputError, "does not accept ninja.token"),
        ([(400, f"bad lat for {TOKEN}")], InputError, r"bad lat for \*\*\*"),
    ],
)
def test_lasting_trouble_is_explained_and_nothing_is_cached(service, site, script, error, message):
    service.script = list(script)
    with pytest.raises(error, match=message):
        read(site)
    assert len(service.calls) == len(script)
    assert len(read(site).kw) == 8760


def test_a_server_that_hangs_is_given_up_on(service, site, monkeypatch):
    monkeypatch.setattr(web, "TIMEOUT_SECONDS", (1, 0.05))
    service.script = [lambda: time.sleep(1)] * 3
    with pytest.raises(SourceDownError, match="did not answer in time"):
        read(site)
    assert len(service.calls) == 1


def test_no_fetch_outlasts_its_deadline(service, site, monkeypatch):
    monkeypatch.setattr(web, "LONGEST_SECONDS", 0.1)
    service.script = [lambda: time.sleep(1)]
    with pytest.raises(SourceDownError, match="did not answer in time"):
        read(site)


def test_a_hang_is_remembered_while_an_older_year_serves(service, site, monkeypatch):
    read(site)
    monkeypatch.setattr(web, "TIMEOUT_SECONDS", (1, 0.2))
    service.script, now = [lambda: time.sleep(1)] * 3, utc("2011-02-01")
    assert read(site, now).start.year == read(site, now + 5 * HOUR).start.year == 2009
    assert len(service.calls) == 2
    read(site, now + 7 * HOUR)
    assert len(service.calls) == 3


@pytest.mark.parametrize("status", [500, 403])
def test_an_older_year_serves_while_the_service_fails(service, site, status):
    read(site)
    service.script = [(status, "")] * 3
    assert read(site, utc("2011-02-01")).start.year == 2009


def test_a_damaged_cache_file_is_fetched_again(service, site):
    whole = read(site)
    (path,) = site.state_dir.cache.folder.iterdir()
    path.write_bytes(path.read_bytes()[:-9] + b"bit rot!!")
    assert read(site).kw.tolist() == whole.kw.tolist()


def test_a_plan_is_made_from_years_long_past_and_says_so(service, site):
    plan = site.plan("2012-06-15")
    assert plan["status"] == "ok"
    assert any("history.pv ends on 2010-01-01" in warning for warning in plan["warnings"])
    assert max(plan["steps"], key=lambda step: step["pv_kw"])["time"][11:13] in ("10", "11")
    assert plan["reserve"]["method"] == "ramp"


def test_wind_is_simulated_for_one_kilowatt_at_the_hub_s_height(service, site, data):
    farm = {"rated_kw": 500, "hub_height_m": 45}
    site.change(ninja={"token": None}, wind=farm, history={"wind": {"source": "ninja"}})
    assert read(site, name="wind").kw[0] == 0.596 * 500
    (call,) = service.calls
    assert (call.path, float(call.query["height"])) == ("/api/data/wind", 45)
    assert set(call.query) <= known_parameters(data, "wind")
    assert (
        call.query["turbine"] in (data / "services" / "ninja_api_models_anonymous.json").read_text()
    )
