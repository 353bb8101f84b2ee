from datetime import date

import pytest

from scheduler.analysis.review.period import DailyReviews, fresh_reviews
from scheduler.core.timegrid import DAY, HOUR
from scheduler.planning.operator_actions import add_window
from scheduler.plant.windows import Window
from scheduler.views.status import status_document
from tests.browser import DESKTOP, HOSTILE, PHONE
from tests.sites import utc

PAIR = {"name": "dg", "count": 2, "max_kw": 100, "cost_per_kwh": 0.5, "no_load_cost_per_hour": 5}


@pytest.fixture
def evening(site, serve):
    """It is 18:20. The load is 80 kW, but for 150 kW from 20:00 to 22:00."""
    day = [80] * 19 + [150] * 2 + [80] * 3
    load = site.write_csv("load.csv", utc("2026-02-01"), HOUR, load=day * 45)["load"]
    served = serve(
        pv=None,
        battery=None,
        generators=[PAIR | {"initially_on": 1}],
        history={"load": load, "pv": None},
        forecast={"load": load},
        reserve={"confidence": 0},
        solver={"gap": 0},
    )
    served.daemon.tick()
    return served


def lines(served):
    served.daemon.run_lane("watch")
    with served.daemon.state_dir.reading() as record:
        status = status_document(record, served.daemon.health())
    return [(line["label"], line["text"]) for line in status["now_and_next"]]


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_first_screen_says_what_to_do_now_and_next(evening, browser, width):
    assert lines(evening)[:3] == [
        ("Now", "Run dg-1."),
        ("dg-1", "80 kW. The load needs it."),
        ("Next", "Start dg-2 at 20:00, in 1 h 40 min. At 75 kW. The load needs it."),
    ]
    with browser.open(evening.url, width) as shown:
        shown.assert_sound()
        opening = shown.page.locator("dl.lead")
        assert opening.locator("dd").all_inner_texts() == [text for _, text in lines(evening)]
        assert opening.evaluate("e => e.getBoundingClientRect().bottom") < 600
        shown.page.get_by_role("link", name="Tomorrow").click()
        shown.page.get_by_role("link", name="Run sheet").click()
        assert "2026-03-11 00:00 to 2026-03-12 00:00" in shown.page.inner_text(".sheet h2")
        shown.assert_sound()
    assert int(evening.get("/").headers["Content-Length"]) < 10_000


def test_a_unit_that_has_tripped_is_given_no_orders_while_the_plan_is_stale(evening):
    with evening.daemon.state_dir.writing() as record:
        for name in ("dg-1", "dg-2"):
            window = Window(name, "out", evening.now, evening.now + 3 * DAY)
            add_window(record, record.plant, window, "fire", evening.now)
    said = dict(lines(evening))
    assert said["Now"] == "Run no diesel."
    assert "dg-2" not in said["Next"]
    evening.daemon.tick()
    assert "must be shed" in dict(reversed(lines(evening)))["Wrong"]
    assert "be ready to shed load" in str(
        [text for label, text in lines(evening) if label == "What to do"]
    )
    assert "be ready to shed load" in evening.get("/").text


def test_status_opens_with_the_same_lines(site):
    assert site.run("status").out.startswith("Now         NO PLAN covers now.")
    site.run("run-now", "--from", "now")
    first = site.json("status")["now_and_next"][0]
    assert site.run("status").out.splitlines()[0].split(None, 1) == ["Now", first["text"]]


def test_the_page_refreshes_itself_and_says_when_it_cannot(evening, browser):
    with browser.open(evening.url, PHONE, controls_clock=True) as shown:
        evening.now += 2 * HOUR
        shown.page.clock.fast_forward(21_000)
        shown.page.wait_for_selector("text=Run dg-1, dg-2.")
        shown.page.context.set_offline(True)
        shown.page.clock.fast_forward(21_000)
        shown.page.wait_for_selector("text=NO CONTACT with the scheduler since 2026-03-10 20:20")
        assert "OK: in force" not in shown.text
        shown.page.context.set_offline(False)
        evening.now += 2 * DAY
        shown.page.clock.fast_forward(21_000)
        shown.page.wait_for_selector("text=NO PLAN covers now")
        assert "NO CONTACT" not in shown.text


def test_a_daemon_that_has_stopped_planning_says_so(evening):
    evening.daemon.last_tick -= 3600
    assert "Planning has stopped" in evening.get("/").text


def test_days_that_are_missing_or_miswritten_get_a_page_too(evening, browser):
    assert "planned at 18:00 on the day before" in evening.get("/?date=2026-03-20").text
    for path in ("/", "/sheet", "/review"):
        assert evening.get(path, params={"date": "2026-03-20"}).status_code == 404
        assert evening.get(path, params={"date": "0001-01-01"}).status_code == 422
    assert evening.get("/review.html?month=9999-12").status_code == 422
    with browser.open(evening.get("/", params={"date": HOSTILE}).url, PHONE) as shown:
        assert HOSTILE in shown.text
        assert shown.page.locator("main img, main a").count() == 0


def test_the_review_s_page_and_the_month_as_a_file(evening, browser, tmp_path):
    daemon = evening.daemon
    evening.now += 2 * DAY
    with daemon.state_dir.writing() as record:
        DailyReviews(lambda: daemon.state_dir, daemon.clock)(record)
    for path, charts in (("/review", 1), ("/review?date=yesterday", 2)):
        with browser.open(evening.url + path, PHONE) as shown:
            shown.assert_sound()
            assert len(shown.charts) == charts
            assert "Modelled, not measured" in shown.text
    reply = evening.get("/review.html")
    assert reply.headers["Content-Disposition"] == 'attachment; filename="review-2026-03.html"'
    assert "2026-03-11" in reply.text
    assert "<a " not in reply.text and "<script" not in reply.text


def test_the_review_s_page_is_the_command_s_though_the_meter_file_is_corrected(evening, site):
    daemon = evening.daemon
    evening.now += DAY
    with daemon.state_dir.writing() as record:
        DailyReviews(lambda: daemon.state_dir, daemon.clock)(record)
    site.write_csv("load.csv", utc("2026-02-01"), HOUR, load=([87] * 19 + [159] * 5) * 45)
    with daemon.state_dir.reading() as record:
        month = date(2026, 3, 1), date(2026, 3, 31)
        days = fresh_reviews(record, site.state_dir.feeds(), *month, evening.now)
    assert [day["date"] for day in days] == ["2026-03-10", "2026-03-11"]  # with today so far
    diesel_kwh = sum(day["actual"]["diesel_kwh"] for day in days)
    assert f">{diesel_kwh:,.0f}<" in evening.get("/review?month=2026-03").text


def test_several_batteries_wind_and_a_flexible_load_each_have_their_say(site, serve):
    store = {"power_kw": 40, "energy_kwh": 80, "commissioned": "2025-01-01"}
    served = serve(
        battery=[store | {"name": "hall"}, store | {"name": "quay"}],
        wind={"rated_kw": 50},
        flexible_loads=[{"name": "water", "max_kw": 20, "energy_kwh_per_day": 30}],
        history={"wind": {"source": "demo"}},
        solver={"gap": 0.2},
    )
    site.plan_at(served.now - DAY, date(2026, 3, 10))
    assert {"Battery hall", "Battery quay", "PV", "Wind", "water"} <= dict(lines(served)).keys()
    headers = site.run("show", "--date", "2026-03-10").out.splitlines()[3]
    assert all(name in headers for name in ("Wind", "water", "Mode", "quay charge", "Why"))
    assert all(f">{name}</th>" in served.get("/sheet").text for name in ("hall", "quay", "Mode"))
