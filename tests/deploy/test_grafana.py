"""Every query that Grafana would send, on a real InfluxDB that real daemons have written to."""

import os
from datetime import datetime, timedelta
from unittest.mock import patch
from zoneinfo import ZoneInfo

import pytest

from scheduler.core.errors import SchedulerError
from scheduler.daemon.jobs import Daemon
from scheduler.planning.solver import solve_here
from scheduler.views.status import hours_required
from tests.deploy.grafana import DASHBOARDS, DATA_SOURCE, RULES, evaluate, expanded
from tests.servers import InfluxDatabase
from tests.sites import SMALL, Site

# Grafana's schema takes any text as a panel's type. A status history is blank on long ranges.
PANEL_TYPES = {"alertlist", "stat", "state-timeline", "table", "timeseries"}

HEALTHY = 'L\'Île "N" (a|b) [1]+ \\d/\\/ $x {2}? .*'
SHORT = f"{HEALTHY} 2"  # found too by a query that is not anchored, or not escaped
FAILING = "failing"


def at(hour, minute=0, *, days=0):
    return datetime(2026, 6, 15 + days, hour, minute, tzinfo=ZoneInfo("Europe/Rome"))


NOW = at(19, 2)
RANGES = {
    ("now/d", "now+1d/d"): (at(0), at(23, 59, days=1)),
    ("now-30d", "now"): (NOW - timedelta(days=30), NOW),
}


def no_answer(problem, limits):
    raise SchedulerError("The solver gave no answer.")


@pytest.fixture(scope="module")
def evening(influx_url, tmp_path_factory):
    """One site is well, one is too small and falls silent at 18:00, and one cannot plan then."""
    influx = InfluxDatabase.create(influx_url)
    influx.write([f"bms soc=0.5 {time.timestamp():.0f}" for time in (at(16), at(18), at(19))])

    def run(name, times, solver=solve_here, folder=None, **tables):
        folder = folder or tmp_path_factory.mktemp("site")
        with patch.dict(os.environ, clear=True):
            site = Site(folder, site={"name": name}, influxdb=influx.settings, **tables)
            state_dir = site.state_dir
        for time in times:
            daemon = Daemon(state_dir, solver, lambda time=time: time)
            daemon.prepare()
            daemon.tick()
            assert not daemon.errors or solver is no_answer, daemon.errors
        return folder

    afternoon = [at(16), at(17, 59)]
    with_curve = SMALL["generators"][0] | {"cost_per_kwh": None, "fuel_curve": [[0, 0], [100, 25]]}
    healthy = {"generators": [with_curve], "fuel": {"price_per_litre": 2}}
    healthy["telemetry"] = {"measurement": "bms", "soc_field": "soc"}
    folder = run(HEALTHY, [*afternoon, at(18), NOW], **healthy)
    with patch.dict(os.environ, clear=True):
        site = Site(folder, site={"name": HEALTHY}, influxdb=influx.settings, **healthy)
        site.json("review", "--to", "2026-06-15", "--publish")
    one_small_unit = [SMALL["generators"][0] | {"count": 1, "max_kw": 20}]
    run(SHORT, [*afternoon, at(18)], generators=one_small_unit, battery=None)
    run(FAILING, [at(18), NOW], no_answer, run(FAILING, afternoon))
    return influx


def panel_queries():
    for dashboard in DASHBOARDS.values():
        period = RANGES[dashboard["time"]["from"], dashboard["time"]["to"]]
        for panel in dashboard["panels"]:
            for target in panel.get("targets", ()):
                yield panel, target["query"], period


def firing(influx, now):
    return {
        (rule["title"], site)
        for rule in RULES
        for site, holds in evaluate(rule, influx, now).items()
        if holds
    }


def test_every_column_of_every_panel_has_values(evening):
    for panel, query, period in panel_queries():
        rows = evening.rows(expanded(query, *period, NOW, HEALTHY))
        assert rows, query
        empty = [name for name in rows[0] if all(row[name] is None for row in rows)]
        assert not empty, panel["title"]


def test_the_site_name_stays_text_and_selects_that_site_alone(evening):
    exactly = '"site" = \'' + HEALTHY.replace("\\", "\\\\").replace("'", "\\'") + "'"
    for _, query, period in panel_queries():
        reference = query.replace('"site" =~ /^${site:regex}$/', exactly)
        assert reference != query
        selected = evening.rows(expanded(query, *period, NOW, HEALTHY))
        assert selected == evening.rows(expanded(reference, *period, NOW)), query


def test_overrides_name_columns_that_exist(evening):
    for dashboard in DASHBOARDS.values():
        for panel in (panel for panel in dashboard["panels"] if "targets" in panel):
            queries = (expanded(t["query"], at(0), NOW, NOW, HEALTHY) for t in panel["targets"])
            columns = {"Time"}.union(*(evening.rows(query)[0] for query in queries))
            named = {item["matcher"]["options"] for item in panel["fieldConfig"]["overrides"]}
            assert named <= columns, panel["title"]


def test_a_silent_site_shows_no_old_heartbeat_as_current(evening):
    stats = [q for panel, q, _ in panel_queries() if panel["type"] == "stat" and "heartbeat" in q]
    assert stats
    for query in stats:
        assert evening.rows(expanded(query, at(0), NOW, at(18, 1), SHORT))
        assert not evening.rows(expanded(query, at(0), NOW, NOW, SHORT))


@pytest.mark.parametrize("name", DASHBOARDS)
def test_the_selector_lists_every_site(evening, name):
    (variable,) = DASHBOARDS[name]["templating"]["list"]
    assert variable["name"] == "site"
    assert {row["value"] for row in evening.rows(variable["query"])} == {HEALTHY, SHORT, FAILING}


def test_six_hours_left_before_the_daily_plan_is_no_alert(evening):
    for rule in RULES:
        assert evaluate(rule, evening, at(17, 59)).keys() == {HEALTHY, SHORT, FAILING}
    assert firing(evening, at(17, 59)) == {("Shortfall coming", SHORT)}


def test_an_hour_after_a_failed_daily_plan_and_a_silence_both_alert(evening):
    assert firing(evening, NOW) == {("Too few hours planned", FAILING), ("No heartbeat", SHORT)}


def test_silence_alerts_after_a_quarter_of_an_hour_and_goes_on_for_days(evening):
    assert ("No heartbeat", SHORT) not in firing(evening, at(18, 15))
    assert ("No heartbeat", SHORT) in firing(evening, at(18, 20))
    assert ("No heartbeat", SHORT) in firing(evening, at(17, days=7))


def test_no_rule_takes_missing_data_or_an_error_for_good_news():
    for rule in RULES:
        assert rule["noDataState"] in ("Alerting", "NoData")
        assert rule["execErrState"] in ("Alerting", "Error")
        assert rule["data"][0]["datasourceUid"] == DATA_SOURCE["uid"]


@pytest.mark.parametrize("name", DASHBOARDS)
def test_panels_are_of_known_types_and_use_the_provisioned_data_source(name):
    panels, source = DASHBOARDS[name]["panels"], {key: DATA_SOURCE[key] for key in ("type", "uid")}
    assert {panel["type"] for panel in panels} <= PANEL_TYPES
    assert len({panel["id"] for panel in panels}) == len(panels)
    for panel in (panel for panel in panels if panel["type"] != "alertlist"):
        assert panel["datasource"] == source
        assert {target["rawQuery"] for target in panel["targets"]} == {True}


def test_the_units_timeline_names_its_states_and_ends_with_the_plan():
    (panel,) = (each for each in DASHBOARDS["plan"]["panels"] if each["title"] == "Units running")
    defaults = panel["fieldConfig"]["defaults"]
    assert (panel["type"], panel["options"]["mergeValues"]) == ("state-timeline", True)
    assert defaults["color"]["mode"] != "thresholds"  # their ranges would replace the mappings
    assert defaults["mappings"][0]["options"].keys() == {"0", "1"}
    assert defaults["custom"]["insertNulls"] == 3_600_000  # the longest step


@pytest.mark.parametrize(
    ("plan", "hours"),
    [({}, 5), ({"run_at": "22:00"}, 1), ({"run_at": "23:30"}, 0.25), ({"horizon_hours": 48}, 29)],
)
def test_the_hours_that_must_be_planned_follow_the_settings(site, plan, hours):
    assert hours_required(site.change(plan=plan).settings, NOW) == hours


def test_a_site_that_plans_late_raises_no_alert_each_evening(site, influx):
    site.change(influxdb=influx.settings, plan={"run_at": "22:00"})
    daemon = Daemon(site.state_dir, solve_here, lambda: at(21, 59))
    daemon.prepare()
    daemon.tick()
    assert firing(influx, at(21, 59)) == set()
    assert influx.rows("SELECT hours_spare FROM heartbeat")[0]["hours_spare"] < 1.1
