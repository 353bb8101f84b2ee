"""The record's copy in a real InfluxDB."""

import pytest
from pytest import approx

from scheduler.daemon.jobs import Daemon
from scheduler.planning.solver import solve_here
from scheduler.sources.influxdb import client as influxdb
from tests.servers import TOKEN, Relay, stand_in
from tests.sites import SMALL, utc

(ENGINE,) = SMALL["generators"]


def assert_same(influx, steps):
    rows = influx.rows("SELECT * FROM schedule")
    assert [row["time"] for row in rows] == [step["time"] for step in steps]
    for row, step in zip(rows, steps, strict=True):
        not_fields = ("units", "running", "assets", "reasons", "causes", "curtailment_reason")
        plain = {k: v for k, v in step.items() if k not in not_fields and v is not None}
        assert {key: row[key] for key in plain} == approx(plain)
    units = {(r["time"], r["unit"]): r["power_kw"] for r in influx.rows("SELECT * FROM generator")}
    assert units == {(s["time"], name): kw for s in steps for name, kw in s["units"].items()}


def test_every_measurement_reads_back_from_1x_and_names_stay_text(site, influx):
    name = 'L\'île "A", =1 \\x'
    site.change(influxdb=influx.settings, site={"name": name}, generators=[ENGINE | {"name": name}])
    plan = site.plan("2017-06-15")
    assert_same(influx, plan["steps"])
    assert {row["pv_kw"] == 0 for row in influx.rows("SELECT * FROM schedule")} == {True, False}
    assert influx.rows("SELECT * FROM battery_state")[-1]["soh"] == plan["steps"][-1]["soh"]
    reserve = influx.rows("SELECT * FROM reserve")
    assert [row["up_p95_kw"] for row in reserve] == [
        s["reserve_up_required_kw"] for s in plan["steps"]
    ]
    (run,) = influx.rows("SELECT * FROM run")
    assert (run["site"], run["run_id"], run["cost_total"]) == (
        name,
        plan["run_id"],
        plan["cost"]["total"],
    )

    assert_same(influx, site.change(plan={"horizon_hours": 5}).plan("2017-06-15")["steps"])


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"plan": {"horizon_hours": 6}},
        {"plan": {"step_minutes": 60}},
        {"generators": [ENGINE | {"count": 2}]},
        {"battery": None},
    ],
)
def test_a_re_plan_leaves_nothing_of_the_old_plan_on_2x(site, relay, influx, change):
    site.change(plan={"step_minutes": 30}).plan("2017-06-15")
    plan = site.change(**change).plan("2017-06-15")
    assert_same(influx, plan["steps"])
    assert {row["run_id"] for row in influx.rows("SELECT * FROM reserve, battery_state")} == {
        plan["run_id"]
    }
    assert bool(influx.rows("SELECT soc FROM schedule")) == ("battery" not in change)


def test_a_stale_plan_is_flagged_there_too(site, relay, influx):
    site.plan("2017-06-15"), site.plan("2017-06-16")
    site.change(battery={"final_soc": 0.9}).plan("2017-06-15")
    assert [row["stale"] for row in influx.rows("SELECT stale FROM schedule")] == [0] * 24 + [
        1
    ] * 24


@pytest.mark.parametrize("fault", ["down", "hang", 401, 429, 500, 200])
def test_nothing_is_lost_while_influxdb_fails(site, relay, influx, fault, monkeypatch):
    relay.fault = fault
    with monkeypatch.context() as impatient:
        impatient.setattr(influxdb, "TIMEOUT_SECONDS", 0.2)
        outcomes = [
            site.run("run-now", "--date", f"2017-06-{d}", "--format", "json") for d in (15, 16)
        ]
        assert site.run("publish").code == 1
    assert [(outcome.code, outcome.json["status"]) for outcome in outcomes] == [(3, "ok")] * 2
    assert "stored, but not delivered" in outcomes[0].json["warnings"][-1]
    assert site.json("status")["backlog"]["pending"] == 2

    relay.fault = None
    assert site.json("publish") == {"sent": 2, "refused": 0}
    assert_same(influx, outcomes[0].json["steps"] + outcomes[1].json["steps"])


def test_a_batch_refused_for_good_does_not_block_those_behind_it(site, relay, influx):
    relay.fault = 422
    assert site.run("run-now", "--date", "2017-06-15").code == 3
    relay.fault = None
    assert site.run("run-now", "--date", "2017-06-16").code == 0
    assert len(influx.rows("SELECT * FROM schedule")) == 24
    assert (
        site.json("status")["backlog"] | {"pending": 0, "refused": 1}
        == site.json("status")["backlog"]
    )
    site.json("publish")
    assert len(influx.rows("SELECT * FROM schedule")) == 48


def test_a_real_type_conflict_is_reported_and_the_other_points_are_kept(site, influx):
    influx.write([f'reserve,site=test up_p95_kw="text" {int(utc("2017-06-15").timestamp())}'])
    outcome = site.change(influxdb=influx.settings).run("run-now", "--date", "2017-06-15")
    assert (outcome.code, "field type conflict" in outcome.out) == (3, True)
    assert len(influx.rows("SELECT * FROM schedule")) == 24


def test_publish_all_fills_an_influxdb_that_came_later(site, influx):
    steps = site.plan("2017-06-15")["steps"] + site.plan("2017-06-25")["steps"]
    site.change(influxdb=influx.settings).json("publish", "--all")
    assert_same(influx, steps)


def test_a_wrong_token_is_explained_and_reaches_no_output_or_record(site, relay):
    wrong = f"not-{TOKEN}"
    site.change(influxdb={"token": wrong})
    outcomes = [site.run(*command) for command in (["run-now"], ["check"], ["status"], ["publish"])]
    assert all("Check the token" in outcome.out + outcome.err for outcome in outcomes)
    assert not any(wrong in outcome.out + outcome.err for outcome in outcomes)
    assert wrong.encode() not in site.state_dir.record_path.read_bytes()


def deletes(call):
    return call.query.get("q", "").startswith("DELETE")


def test_a_delete_that_hangs_holds_up_no_write(site, relay, influx, monkeypatch):
    site.plan("2017-06-15")
    relay.intercept = lambda call: deletes(call) and relay.released.wait(30) and (500, "")
    with monkeypatch.context() as impatient:
        impatient.setattr(influxdb, "TIMEOUT_SECONDS", 1.0)
        site.change(generators=[ENGINE | {"count": 2}])
        plans = [site.plan(day) for day in ("2017-06-15", "2017-06-16")]
    assert "some of a replaced plan may be too" in plans[0]["warnings"][-1]
    run_ids = [row["run_id"] for row in influx.rows("SELECT run_id FROM schedule")]
    assert run_ids == [plans[0]["run_id"]] * 24 + [plans[1]["run_id"]] * 24

    relay.intercept = lambda call: None
    site.json("publish")
    assert_same(influx, plans[0]["steps"] + plans[1]["steps"])


def test_nothing_is_deleted_unless_something_is_left_over(site, relay, influx):
    name = 'L\'île "A", =1 \\x'
    site.change(site={"name": name}, generators=[ENGINE | {"name": name}])
    steps = site.plan("2017-06-15")["steps"] + site.plan("2017-06-25")["steps"]
    calls = []
    relay.intercept = calls.append
    site.json("publish", "--all")
    assert not any(map(deletes, calls))

    tag = name.replace(" ", "\\ ").replace(",", "\\,").replace("=", "\\=")
    influx.write([f"schedule,site={tag} pv_kw=1 {utc('2017-06-15T05:10:07').timestamp():.0f}"])
    site.json("publish", "--all")
    assert sum(map(deletes, calls)) == 1
    assert_same(influx, steps)


def test_points_older_than_the_retention_are_given_up(site, influx):
    influx.rows(f"ALTER RETENTION POLICY autogen ON {influx.name} DURATION 30d")
    outcome = site.change(influxdb=influx.settings).run("run-now", "--date", "2017-06-15")
    assert (outcome.code, "older than its retention" in outcome.err) == (0, True)
    assert site.json("status")["backlog"] == {"pending": 0, "refused": 0, "error": None}


def test_a_bucket_that_names_a_retention_policy_is_written_read_and_cleared(site, relay, influx):
    influx.rows(f"CREATE RETENTION POLICY plans ON {influx.name} DURATION INF REPLICATION 1")
    site.change(influxdb={"bucket": f"{influx.name}/plans"}).plan("2017-06-15")
    assert site.run("check").code == 0
    site.change(plan={"horizon_hours": 6}).plan("2017-06-15")
    assert len(influx.rows("SELECT * FROM plans.schedule")) == 6


def test_check_finds_a_token_that_cannot_write_and_stores_nothing(site, relay, influx):
    assert site.run("check").code == 0
    assert influx.rows("SHOW MEASUREMENTS") == []
    relay.intercept = lambda call: "write" in call.path and (403, "insufficient permissions")
    outcome = site.run("check")
    assert (outcome.code, "right to write" in " ".join((outcome.out + outcome.err).split())) == (
        1,
        True,
    )


def test_plans_are_made_before_the_token_file_is_and_sent_once_it_is_there(site, relay, influx):
    site.change(influxdb={"token": None, "token_file": "token.txt"})
    now = [utc("2017-06-15T10:00")]
    daemon = Daemon(site.state_dir, solve_here, lambda: now[0])
    daemon.prepare()
    daemon.tick()
    assert ("plan" in daemon.errors, "token.txt" in daemon.errors["publish"]) == (False, True)
    (site.folder / "token.txt").write_text(TOKEN)
    now[0] = utc("2017-06-15T10:01")
    daemon.tick()
    assert (daemon.errors, len(influx.rows("SELECT * FROM schedule"))) == ({}, 12)


def test_a_private_authority_is_trusted_once_it_is_named(site, influx, certificate):
    relay = Relay(influx)
    with stand_in(relay, certificate=certificate) as server:
        outcome = site.change(influxdb=relay.settings(server.url)).run("check")
        assert (outcome.code, "influxdb.ca_file" in outcome.out + outcome.err) == (1, True)
        assert site.change(influxdb={"ca_file": str(certificate)}).run("check").code == 0


def test_after_a_restore_publish_all_removes_the_plans_that_were_lost(site, influx, tmp_path):
    site.change(influxdb=influx.settings)
    kept = site.plan("2017-06-15")["steps"] + site.plan("2017-06-25")["steps"]
    site.run("backup", tmp_path / "copy")
    for day in ("2017-06-20", "2017-06-25", "2017-06-26", "tomorrow"):
        site.plan(day)
    (tmp_path / "copy").replace(site.state_dir.record_path)
    site.json("publish", "--all")
    assert_same(influx, kept)


def test_the_heartbeat_says_that_the_record_fails(site, influx):
    now = [utc("2026-03-10T08:20")]
    daemon = Daemon(site.change(influxdb=influx.settings).state_dir, solve_here, lambda: now[0])
    daemon.prepare()
    daemon.tick()
    site.state_dir.record_path.write_bytes(b"?" * 5000)
    now[0] = utc("2026-03-10T08:20:05")
    daemon.tick()
    beats = influx.rows("SELECT degraded, record_fails FROM heartbeat")
    assert [(beat["degraded"], beat["record_fails"]) for beat in beats] == [(0, 0), (1, 1)]


def says(outcome, words):
    return words in " ".join((outcome.out + outcome.err).split())


@pytest.mark.parametrize(
    "ping", [(200, "{}", {"x-influxdb-version": "3.4.1"}), (200, '{"version": "3.0.0"}')]
)
def test_check_names_influxdb_3_though_it_takes_reads_and_writes(site, relay, ping):
    def version_3(call):
        return call.path == "/ping" and TOKEN in call.headers["Authorization"] and ping

    relay.intercept = version_3
    outcome = site.run("check")
    assert (outcome.code, says(outcome, "is InfluxDB 3, which is not supported")) == (1, True)
    assert says(outcome, "influxdb.url")


@pytest.mark.parametrize(
    "ping",
    [
        (204, "", {"X-Influxdb-Version": "v2.3.0"}),
        (200, "<html>3.0</html>"),
        (200, "[3]"),
        (500, ""),
    ],
)
def test_no_other_answer_to_a_ping_is_taken_for_influxdb_3(site, relay, ping):
    relay.intercept = lambda call: call.path == "/ping" and ping
    assert site.run("check").code == 0


@pytest.mark.parametrize(
    ("refuses", "refusal"),
    [
        (lambda call: call.body, (400, "wrong content type")),
        (lambda call: call.body, (415, "wrong content type")),
        (deletes, (200, '{"results": [{"error": "not implemented"}]}')),
    ],
)
def test_a_publish_that_influxdb_3_fails_names_it_and_waits(site, relay, influx, refuses, refusal):
    site.plan("2017-06-15")
    ping = 200, "{}", {"X-Influxdb-Version": "3.4.1"}
    relay.intercept = lambda call: ping if call.path == "/ping" else refuses(call) and refusal
    plan = site.change(generators=[ENGINE | {"count": 2}]).plan("2017-06-15")
    assert "is InfluxDB 3" in plan["warnings"][-1]
    outcome = site.run("publish")
    assert (outcome.code, says(outcome, "is InfluxDB 3")) == (1, True)
    backlog = site.json("status")["backlog"]
    assert (backlog["pending"], backlog["refused"]) == (1, 0)

    relay.intercept = lambda call: None
    site.json("publish")
    assert_same(influx, plan["steps"])
