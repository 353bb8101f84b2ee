import gzip
import re
from datetime import date, timedelta

import plotly.graph_objects as go
import pytest

from scheduler.core.timegrid import DAY, FAR_FUTURE, FAR_PAST, HOUR
from scheduler.plant.storage import StorageState
from scheduler.views.page.battery_charts import health_chart
from scheduler.views.page.html_page import light_page
from scheduler.views.page.plan_page import plan_blocks, plan_page
from scheduler.views.page.plan_timeline import Timeline
from scheduler.views.page.power_charts import dispatch_chart, reserve_chart
from scheduler.views.page.run_sheet import run_sheet
from scheduler.views.page.svg_chart import Drawing
from scheduler.views.page.unit_chart import unit_chart
from scheduler.views.plan_view import PlanView
from tests.browser import DESKTOP, HOSTILE, PHONE
from tests.sites import SMALL, Site, utc

CHARTS = ["Power", "Diesels", "Battery charge", "Reserve"]
NOON = utc("2026-06-15T10:00")
DG = SMALL["generators"][0]


def planned(site, *days):
    """All that stands once these days are planned."""
    for day in days:
        site.plan_at(utc(day) - DAY / 2, date.fromisoformat(day))
    with site.state_dir.reading() as record:
        parts = record.plans.active(FAR_PAST, FAR_FUTURE)
    return PlanView(site.settings.site, parts, parts[0].run.start, parts[-1].until)


def saved(folder, html):
    (folder / "plan.html").write_text(html, encoding="utf-8")
    return folder / "plan.html"


def banners(view, now):
    html = light_page("", "", plan_blocks(view, [], now))
    found = re.findall(r'class="notice (\w+)".*\n<h2>(.*)</h2>', html)
    assert "synthetic demo data" in html  # the plain warning that every plan here has
    return [banner for banner in found if banner[1] not in ("Warnings", "Curtailment")]


def traces(chart):
    return {trace.name: trace for trace in chart.figure.data}


@pytest.fixture(scope="module")
def june(tmp_path_factory):
    return planned(Site(tmp_path_factory.mktemp("june")), "2026-06-15")


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_page_draws_in_a_browser(browser, june, tmp_path, width):
    with browser.open(saved(tmp_path, plan_page(june, [], NOON)), width) as shown:
        shown.assert_sound()
        assert shown.charts == CHARTS
        assert "now" in shown.labels("Power")
        assert shown.page.locator("tr.marked").last.inner_text().startswith("Mon 15 12:00")
        assert len(shown.labels("Power", ".xtick")) == (13 if width == DESKTOP else 5)
        shown.chart("Power").hover()
        readout = shown.page.wait_for_selector(".hovertext").text_content()
        assert re.match(r"Mon 15 1\d:00Load \d+ kW", readout)


def test_only_a_sound_plan_in_force_is_green(june):
    assert banners(june, NOON) == [("ok", "OK: in force until 2026-06-16 00:00")]
    early = ("warning", "Not started: this plan begins at 2026-06-15 00:00")
    assert banners(june, NOON - DAY) == [early]
    assert banners(june, june.end) == [("alarm", "EXPIRED: this plan ended at 2026-06-16 00:00")]


def test_the_stack_adds_up_to_the_load(june):
    drawn = traces(dispatch_chart(Timeline(june, NOON)))
    stacked = [t.y for name, t in drawn.items() if name not in (None, "Load", "Curtailed")]
    assert [sum(kw) for kw in zip(*stacked, strict=True)] == pytest.approx(drawn["Load"].y, abs=0.3)


def test_unwanted_diesel_power_is_drawn_below_zero(site):
    oversized = DG | {"count": 1, "min_kw": 150, "max_kw": 300}
    site.change(generators=[oversized], battery=None, dump_load={"power_kw": 20})
    drawn = traces(dispatch_chart(Timeline(planned(site, "2026-06-15"), NOON)))
    assert max(drawn["Curtailed"].y) > 0
    spare_kw = 150 - drawn["Load"].y[0]
    assert (drawn["Dump load"].y[0], drawn["SURPLUS"].y[0]) == pytest.approx((-20, 20 - spare_kw))


def test_a_short_plant_is_degraded_and_hostile_names_are_inert(browser, tmp_path):
    small = DG | {"name": HOSTILE, "count": 1, "max_kw": 50}
    site = Site(tmp_path, site={"name": HOSTILE}, generators=[small], battery=None, pv=None)
    view = planned(site.change(history={"pv": None}), "2026-06-15")
    assert banners(view, NOON)[0] == ("alarm", "DEGRADED: read this before following the plan")
    assert "ok" not in dict(banners(view, NOON))
    assert max(traces(reserve_chart(Timeline(view, NOON)))["SHORT up"].y) > 0
    with browser.open(saved(tmp_path, plan_page(view, [], NOON)), PHONE) as shown:
        assert shown.charts == ["Power", "Diesels", "Reserve"]
        assert shown.labels("Power", ".legendtext") == ["Diesel", "UNSERVED", "Load"]
        assert shown.page.inner_text("h1") == f"Plan for {HOSTILE}"
        shown.chart("Diesels").locator(".bars .point").hover(force=True)
        assert shown.page.wait_for_selector(".hovertext").text_content().startswith(HOSTILE)
        shown.assert_sound()


@pytest.mark.parametrize(
    ("day", "hours", "four_o_clock", "third_and_fourth"),
    [
        ("2026-03-29", 23, 3, ["Sun 29 03:00 CEST", "Sun 29 04:00 CEST"]),
        ("2026-10-25", 25, 5, ["Sun 25 02:00 CEST", "Sun 25 02:00 CET"]),
    ],
)
def test_days_on_which_the_clocks_change(site, day, hours, four_o_clock, third_and_fourth):
    timeline = Timeline(planned(site, day), NOON)
    axis = dispatch_chart(timeline).figure.layout.xaxis
    assert axis.range == (0, hours)
    assert axis.tickvals[axis.ticktext.index("04:00")] == four_o_clock
    assert [timeline.clock(slot.start) for slot in timeline.slots[2:4]] == third_and_fourth


def test_runs_with_different_steps_and_a_gap(browser, site):
    planned(site, "2026-06-15")
    site.change(plan={"step_minutes": 15}, solver={"gap": 0.3})
    site.plan_at(NOON, NOON + timedelta(minutes=15))
    view = planned(site.change(plan={"step_minutes": 60}), "2026-06-17")
    load = traces(dispatch_chart(Timeline(view, NOON)))["Load"]
    assert load.x[11:15] == (11, 12, 12.25, 12.5)
    assert list(load.x) == sorted(load.x)
    assert [x for x, y in zip(load.x, load.y, strict=True) if y is None] == [24]
    assert ("warning", "No plan covers these times") in banners(view, NOON + DAY)
    assert "ok" not in dict(banners(view, NOON + DAY))
    with browser.open(saved(site.folder, plan_page(view, [], NOON))) as shown:
        shown.assert_sound()


def test_a_week_of_many_units(browser, site):
    site.change(generators=[DG | {"count": 20, "min_kw": 2, "max_kw": 10}], battery=None)
    view = planned(site.change(plan={"horizon_hours": 168}, solver={"gap": 0.3}), "2026-06-15")
    used = {unit for step in view.steps for unit in step.running}
    bars = traces(unit_chart(Timeline(view, NOON), view.units))["Running"]
    assert sum(bars.x) == view.totals["diesel_hours"]
    with browser.open(saved(site.folder, plan_page(view, [], NOON)), PHONE) as shown:
        shown.assert_sound()
        assert set(shown.labels("Diesels", ".ytick")) == used
        assert len(used) >= 13


def test_a_unit_out_of_service_is_shown(site):
    site.json(
        "window", "add", "dg-3", "out", "--from", "2036-06-15T08:00", "--to", "2036-06-15T11:00"
    )
    view = planned(site, "2036-06-15")
    out = traces(unit_chart(Timeline(view, NOON), view.units))["Out of service"]
    assert (out.base, out.x) == ((8,), (3,))


def test_health_is_charted_only_over_months_and_on_a_scale_that_means_something(june):
    history = [(june.start - n * DAY, StorageState(0.5, 0.9)) for n in range(3650, 0, -1)]
    (chart,) = health_chart(Timeline(june, NOON), history)
    assert (len(chart.figure.data[0].x) <= 400, chart.figure.layout.yaxis.range) == (
        True,
        (79, 101),
    )
    assert health_chart(Timeline(june, NOON), history[-30:]) == []


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_light_page_has_the_same_charts_in_a_few_kilobytes(browser, june, tmp_path, width):
    html = light_page("Plan", "", plan_blocks(june, [], NOON))
    assert len(gzip.compress(html.encode())) < 10_000
    with browser.open(saved(tmp_path, html), width) as shown:
        shown.assert_sound()
        assert shown.charts == CHARTS
        assert shown.chart("Power").locator(".x:visible").count() == (13 if width == DESKTOP else 5)


def test_a_drawing_stacks_its_areas_to_scale():
    stairs = {"x": [0, 1, 2], "line_shape": "hv", "stackgroup": "1", "fillpattern_shape": ""}
    areas = [go.Scatter(y=y, fillcolor="red", **stairs) for y in ([10, 20, 20], [10, 0, 0])]
    drawing = Drawing(go.Figure(areas, {"yaxis_range": [0, 40]}))
    paths = [drawing.path(mark) for mark in drawing.marks]
    assert paths == ["M0 750H500V500H1000V1000H0", "M0 500H500V750H0"]
    assert [(tick.percent, tick.text) for tick in drawing.y_ticks][::2] == [
        (100, "0"),
        (50, "20"),
        (0, "40"),
    ]


CROWDED = {
    "site": {"name": HOSTILE},
    "plan": {"step_minutes": 15, "horizon_hours": 48},
    "solver": {"gap": 0.5},
    "battery": None,
    "pv": None,
    "generators": [
        {
            "name": f"{name} engine house",
            "count": 2,
            "max_kw": 14,
            "min_kw": 13,
            "cost_per_kwh": cost,
        }
        for name, cost in (("North", 0.3), ("South", 0.4), ("Old", 0.5))
    ],
}


def test_even_a_start_in_every_step_prints_on_one_page(browser, june, tmp_path):
    site = Site(tmp_path, **CROWDED)
    load = site.write_csv("load.csv", utc("2026-06-01"), HOUR / 4, load=[27, 90] * 48 * 20)["load"]
    site.change(history={"load": load, "pv": None}, forecast={"load": load})
    crowded = planned(site, "2026-06-15")
    assert len(run_sheet(crowded, NOON).table.rows) == 96
    for view in (june, crowded):
        html = light_page("Plan", "", plan_blocks(view, [], NOON))
        with browser.open(saved(tmp_path, html), 718) as shown:
            assert "Run sheet" not in shown.text
            assert shown.printed_pages == 1
            shown.page.emulate_media(media="print")
            assert shown.text.startswith("Run sheet for")
            fits = "e => e.scrollWidth <= e.clientWidth && e.scrollHeight <= e.clientHeight"
            assert shown.page.locator(".sheet").evaluate(fits)
