"""What an operator reads and does, in a real browser, on the example sites and a small one."""

import re
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx

from scheduler.core.notice import Notice, said_once
from scheduler.core.observation import Observation
from scheduler.core.timegrid import HOUR
from scheduler.record.run import ActivePlan
from scheduler.views.orders import orders_of
from scheduler.views.plan_view import PlanView
from tests.browser import PHONE
from tests.daemon.closed_loop import SECOND
from tests.planning.test_upkeep import steady_site
from tests.plants import START, group, plant_with, problem, solved, window
from tests.servers import TOKEN
from tests.sites import SMALL, utc
from tests.web.test_booking import OPERATOR, on_record, post

CONFIGS = Path(__file__).parents[2] / "configs"
TAKES = ("Load", "Dump load", "desalination", "SURPLUS", "pump")
NO_POWER = re.compile("Time|From|Do$|Running|Why|Curtailed|Cap|.*[Cc]harge|Mode|Res")


def columns(shown, section):
    table = shown.page.locator(section).locator("table")
    headers = [" ".join(text.split()) for text in table.locator("th").all_text_contents()]
    cells = table.locator("td").all_text_contents()
    return {header: cells[place :: len(headers)] for place, header in enumerate(headers)}


def kw(cell):
    return 0.0 if cell in ("", "out") else float(cell.replace(",", ""))


def lines(served):
    return {
        line["label"]: line["text"] for line in served.get("/api/v1/status").json()["now_and_next"]
    }


class Reports:
    def __init__(self, **signals):
        self.signals = {name.replace("_", "-"): own for name, own in signals.items()}

    def telemetry(self, now):
        return [Observation(now - n * SECOND, self.signals) for n in (2, 1, 0)], []


@pytest.fixture
def served(serve):
    served = serve(http={"operator_token": OPERATOR})
    served.daemon.tick()
    return served


@pytest.mark.parametrize("name", ["wind_island", "village", "homestead"])
def test_an_example_site_s_day_balances_fits_and_prints(site, serve, browser, name):
    text = re.sub(r"= (\d{4}-\d\d-\d\d)", r'= "\1"', (CONFIGS / f"{name}.toml").read_text())
    site.tables = tomllib.loads(text)
    served = serve(solver={"gap": 0.03})
    served.now = utc("2026-06-15T00:00").replace(tzinfo=site.settings.site.zone).astimezone()
    served.daemon.tick()
    with browser.open(f"{served.url}/?date=today") as shown:
        shown.assert_sound()
        steps, sheet = (columns(shown, s) for s in ("section:has(h2:text('Step by'))", ".sheet"))
        assert shown.page.evaluate(
            "[...document.querySelectorAll('.scroller')].every(s => s.scrollWidth <= s.clientWidth)"
        )
        size = shown.page.locator(".sheet").get_attribute("style")
        assert (float(re.search(r"([\d.]+)pt", size)[1]) >= 7.5, shown.printed_pages) == (
            True,
            1,
        ), size
        assert site.settings.site.currency in shown.text
    for header in (each for each in sheet if "harge" in each):
        assert sheet[header][-1] == steps[header][-1]
    for row in range(len(sheet["Load"])):
        powers = {h: kw(cells[row]) for h, cells in sheet.items() if not NO_POWER.match(h)}
        assert sum(-x if h in TAKES else x for h, x in powers.items()) == approx(0, abs=2.5), powers
    with browser.open(served.url, PHONE) as shown:
        shown.assert_sound()
        assert ("Wind" in lines(served)) == (name == "wind_island")


def test_every_window_is_on_its_days_and_tomorrow_is_provisional(serve, site, browser):
    served = serve(http={"operator_token": OPERATOR})
    served.now = utc("2026-03-10T09:00")
    served.daemon.tick()
    times = {"from": "2026-03-11T08:00", "to": "2026-03-11T15:00"}
    post(served, "book", target="pv", kind="out", **times)
    post(served, "book", target="battery", kind="derated", limit_kw=30, **times)
    runs = served.get("/api/v1/status").json()["last_run"]
    for path in ("/?date=tomorrow", "/sheet?date=tomorrow"):
        with browser.open(served.url + path) as shown:
            for words in (
                "PROVISIONAL",
                "battery is derated to 30 kW from 2026-03-11 08:00",
                "pv is OUT",
            ):
                assert words in shown.text
            assert columns(shown, ".sheet")["PV"][8:15] == ["out"] * 7
    assert served.get("/api/v1/status").json()["last_run"] == runs
    assert served.get("/api/v1/schedule?date=2026-03-11").status_code == 404
    assert "derated" not in served.get("/?date=today").text


def test_next_has_the_time_to_start_the_power_and_the_reason(site, serve):
    engine = SMALL["generators"][0] | {"start_minutes": 10, "no_load_cost_per_hour": 20}
    pump = {"name": "pump", "max_kw": 5, "energy_kwh_per_day": 5, "between": ["19:00", "20:00"]}
    served = serve(generators=[engine], flexible_loads=[pump], reserve={"confidence": 0})
    site.run(
        "window",
        "add",
        "dg-3",
        "must-run",
        "--from",
        "2026-03-11T03:00",
        "--to",
        "2026-03-11T04:00",
    )
    served.daemon.tick()
    page = served.get("/").text
    assert re.search(r"02:50</td><td[^>]*>Start dg-3. At [\d.]+ kW from 03:00. A must-run", page)
    assert re.search(r"Stop dg-\d. \w.*\.</td>", page)
    assert "pump" not in lines(served)["Next"] and "Start at 19:00" in lines(served)["pump"]


def test_just_due_is_what_two_quick_plans_come_to(serve, site):
    served = serve(battery=None, pv=None, history={"pv": None}, http={"operator_token": OPERATOR})
    served.daemon.tick()
    served.now += HOUR / 3
    before = set(served.get("/api/v1/setpoint").json()["running"])
    for action, fields in (
        ("trip", {"target": "dg-1"}),
        ("book", {"target": "dg-1", "from": "2026-03-10T22:00"}),
    ):
        post(served, action, **fields)
        served.daemon.tick()
        served.now += 5 * SECOND
    site.run(
        "state",
        "set",
        "--at",
        "2026-03-10T18:40:09",
        "--running",
        ",".join(served.get("/api/v1/setpoint").json()["running"]),
    )
    served.daemon.tick()
    (started,) = set(served.get("/api/v1/setpoint").json()["running"]) - before
    assert lines(served)["Just due"].startswith(f"Start {started}")
    assert f">Start {started}" in served.get("/sheet").text
    assert "attery" not in served.get("/").text + served.get("/sheet").text + site.run("show").out


def test_no_report_speaks_of_a_battery_that_the_site_lacks(site, tmp_path):
    site.change(battery=None)
    site.plan("2017-06-15")
    day = "--from", "2017-06-15", "--to", "2017-06-15"
    said = site.run("review", *day).out + site.run("backtest", *day, "--output", tmp_path / "b").out
    assert "Start-stop" in said and "start-stop" in said
    assert re.findall("(?i)batter|charg", said) == []


@pytest.mark.parametrize(
    ("load_kw", "sun_kw", "booked", "why"),
    [
        ([150, 90], [0, 0], [], "The load falls, and the other engines are enough."),
        ([150, 150], [0, 70], [], "There is more sun or wind, and the other engines are enough."),
        ([90, 90], [0, 9], [window("dg-1", "must-run", 0, 1), window("dg-2", "must-run", 0, 1)],
         "Its must-run window has ended, and the other engines are enough."),
    ],
)  # fmt: skip
def test_a_stop_is_given_its_cause_and_not_its_effect(site, load_kw, sun_kw, booked, why):
    day = problem(plant_with([group(count=2, per_hour=5)]), load_kw, sun_kw, windows=booked)
    run = replace(site.plan_at(START, "now").run, problem=day, schedule=solved(day))
    view = PlanView(site.settings.site, [ActivePlan(run, day.grid.end)], START, day.grid.end)
    assert [order.why for order in orders_of(view) if order.action == "Stop"] == [why]


def test_a_battery_that_is_out_has_no_mode(served, browser):
    post(served, "trip", target="battery")
    served.daemon.tick()
    with browser.open(f"{served.url}/sheet", PHONE) as shown:
        sheet = columns(shown, ".sheet")
        hint = "getComputedStyle(document.querySelector('.scroller'), '::before').content"
        assert "sideways" in shown.page.evaluate(hint)
    assert (set(sheet["Battery"]), "Mode" in sheet) == ({"out"}, False)


def test_the_page_gives_no_command_for_an_outage_that_telemetry_saw(served):
    served.daemon.telemetry_sources["test"] = Reports(dg_2={"available": 0.0})
    served.daemon.tick()
    page = served.get("/").text.partition('class="sheet')[0]
    assert ("ends by itself" in page, "window end" in page) == (True, False)


def test_a_doubtful_booking_is_said_back(site, serve):
    pump = {"name": "pump", "min_kw": 4, "max_kw": 5, "energy_kwh_per_day": 5}
    served = serve(flexible_loads=[pump], http={"operator_token": OPERATOR})
    reply = post(served, "book", target="pump", kind="derated", limit_kw=3)
    assert "pump cannot run below 4 kW" in served.get(f"/{reply.headers['location']}").text
    said = site.run(
        "window", "add", "pump", "derated", "--limit-kw", "2", "--from", "2025-01-01"
    ).err
    assert "began over a day in the past" in said and "cannot run below 4 kW" in said


def test_a_refresh_keeps_the_focus_and_says_why_it_failed(served, browser):
    with browser.open(served.url, controls_clock=True) as shown:
        shown.page.get_by_role("link", name="Run sheet").focus()
        served.now += HOUR / 4
        shown.page.clock.fast_forward(20_000)
        shown.page.get_by_text("Updated 2026-03-10 18:35").wait_for()
        assert shown.page.evaluate("document.activeElement.textContent") == "Run sheet"
        shown.page.route("**/*", lambda route: route.fulfill(status=401))
        shown.page.clock.fast_forward(20_000)
        shown.page.get_by_text("PASSWORD REFUSED").wait_for()
        shown.page.route("**/*", lambda route: route.abort())
        shown.page.clock.fast_forward(20_000)
        shown.page.emulate_media(media="print")
        shown.page.get_by_text("NO CONTACT").wait_for()
        assert shown.printed_pages == 1


def test_a_double_click_acts_once_and_a_reload_repeats_nothing(served):
    replies = [post(served, "trip", target="dg-2", form="1") for _ in range(2)]
    for _ in range(2):
        post(served, "book", target="dg-3")
        served.now += SECOND
    assert [window["target"] for window in on_record(served)] == ["dg-2", "dg-3"]
    address = replies[1].headers["Location"].lstrip(".")
    assert ["dg-2 stays out" in served.get(address).text for _ in range(2)] == [True, False]


def test_a_person_s_report_outlasts_telemetry_s(served):
    served.daemon.telemetry_sources["plant"] = Reports(dg_1={"available": 0})
    served.daemon.tick()
    assert "still reports that it is not" in post(served, "end", window="1").text
    assert post(served, "trip", target="dg-1", note="keep off").status_code == 303
    served.daemon.telemetry_sources["plant"] = Reports(dg_1={"available": 1})
    served.now += HOUR
    served.daemon.tick()
    (window,) = on_record(served)
    assert (window["to"], window["cause"], "keep off" in window["note"]) == (None, "operator", True)


def test_a_charge_that_the_bms_would_override_is_not_called_corrected(served):
    served.daemon.telemetry_sources["plant"] = Reports(battery={"soc_usable": 0.5})
    served.daemon.tick()
    assert "is read from its BMS" in post(served, "charge", percent=80).text


def test_a_past_window_is_questioned_and_a_cancelled_one_stays_in_the_log(served):
    times = {"from": "2025-03-11T08:00", "to": "2025-03-11T12:00"}
    assert "Check the year" in post(served, "book", target="dg-2", **times).text
    said = served.get(
        post(served, "book", target="dg-2", is_past="yes", **times).headers["Location"][1:]
    )
    assert said.text.count("dg-2 is OUT from 2025-03-11 08:00 until 2025-03-11 12:00") == 2
    post(served, "book", target="dg-3", **{"from": "2026-04-01T08:00"})
    post(served, "end", window="2")
    assert "Cancelled: dg-3 is OUT from 2026-04-01" in served.get("/operator").text


def test_refusals_are_pages_in_the_page_s_words(serve):
    served = serve(http={"operator_token": OPERATOR})
    post(served, "book", target="dg-1", kind="must-run")
    for reply in (
        post(served, "book", target="dg-1"),
        post(served, "book", target="battery", kind="derated", limit_kw=900),
        post(served, "end", window="9"),
        post(served, "trip", {"Origin": "null"}, target="dg-1"),
        post(served, "trip", note="x" * 9000),
    ):
        text = re.sub(r"(?s)<style.*</style>", "", reply.text)
        assert "Nothing was changed" in text and not re.search("`|--[a-z]", text)
    served.daemon.tick()
    post(served, "trip", target="dg-1")
    assert "must run" not in served.get("/").text
    assert "password" in serve(http={"token": TOKEN}).get("/").text.partition("<main>")[2]


def test_a_dip_and_a_service_from_the_page(site, serve):
    site.tables = steady_site(site.folder).tables
    served = serve(http={"operator_token": OPERATOR})
    post(served, "dip", fuel=5000)
    post(served, "service", target="dg-2", hours=1234)
    status = served.get("/api/v1/status").json()
    assert (status["fuel"]["stock_litres"], status["services"][1]["hours_left"]) == (5000, 300)


def test_a_note_is_plain_text_whatever_the_terminal_sends(site):
    note = "d\udce9faut \x1b[2J"
    assert (
        site.json("window", "add", "dg-1", "out", "--note", note)["windows"][0]["note"]
        == "défaut [2J"
    )


def test_a_short_history_is_said_once():
    short = (
        Notice("history-short", f"history.{n} has {d} days.", subject=f"history.{n}")
        for n, d in (("load", 7), ("pv", 6))
    )
    assert [n.text for n in said_once(short)] == [
        "history.load has 7 days. The same goes for history.pv."
    ]
