"""History and state read from a real InfluxDB."""

from datetime import UTC, date, datetime, timedelta

import pytest
from pytest import approx

from scheduler.core.timegrid import DAY, HOUR
from scheduler.daemon.jobs import Daemon
from scheduler.planning.solver import solve_here
from scheduler.plant.windows import Window
from tests.sites import SMALL, utc

NOW = utc("2026-03-10T11:00")
MINUTE = timedelta(minutes=1)
TELEMETRY = {"measurement": "b m's", "soc_field": 'S"oC', "tags": {"plant": "o'north"}}


def point(field, value, at, tags=""):
    return f"b\\ m's,plant=o'north{tags} {field}={value} {int(at.timestamp())}"


def soc(value, at=NOW - MINUTE):
    return point('S\\"oC', value, at)


@pytest.fixture
def plant(site, influx):
    site.change(influxdb=influx.settings, telemetry=TELEMETRY, battery={"initial_soc": 0.6})
    return site


def texts(run):
    return " ".join(notice.text for notice in run.notices)


def test_fresh_measurements_win_and_the_run_says_where_its_state_came_from(plant, influx):
    plant.change(
        telemetry={"soh_field": "soh", "unit": "percent", "running_field": "kw"}
        | {"unit_tag": "set", "unit_names": {"dg-3": "G 3"}}
    )
    units = [
        point("kw", kw, NOW, f",set={n}") for n, kw in (("dg-1", 0), ("dg-2", 0), ("G\\ 3", 55))
    ]
    future = soc(99, NOW + HOUR)
    influx.write([soc(25, NOW), future, point("soh", 80, NOW - MINUTE), *units])

    run = plant.plan_at(NOW, "now").run

    state = run.problem.state
    assert (state["battery"].soc, state["battery"].soh) == approx((0.1 + 0.25 * 0.8, 0.8))
    assert [state[f"dg-{n}"].running for n in (1, 2, 3)] == [False, False, True]
    assert (run.origin.soc, run.origin.soh, run.origin.units) == ("measured",) * 3


@pytest.mark.parametrize(
    ("lines", "why"),
    [
        ([], "is missing"),
        ([soc(0.3, NOW - 6 * HOUR)], "is 6 hours old"),
        ([soc(55)], "is 55, which looks like percent"),
        ([soc(0)], "is 0, which is not plausible"),
        ([soc(-1)], "is -1, which is not plausible"),
        ([soc('"n/a"')], "is the text 'n/a'"),
    ],
)
def test_doubtful_telemetry_is_named_and_the_planned_state_is_used(plant, influx, lines, why):
    earlier = plant.plan_at(NOW - DAY, date(2026, 3, 10)).run
    influx.write(lines)

    run = plant.plan_at(NOW, "now").run

    assert f"state of charge (SoC) {why}" in texts(run)
    assert run.problem.state == earlier.state_at(NOW)
    assert run.origin.soc == "planned"


def test_a_measurement_now_is_carried_along_the_plan_to_tomorrow_s_start(plant, influx):
    plant.change(telemetry={"soc_basis": "rated"}, battery={"soc_min": 0.02})
    today = plant.plan_at(NOW - DAY, date(2026, 3, 10)).run
    evening = today.end - HOUR
    influx.write([soc(today.state_at(evening)["battery"].soc - 0.1, evening)])
    tomorrow = plant.plan_at(evening, None).run
    assert tomorrow.problem.state["battery"].soc == approx(
        today.state_at(today.end)["battery"].soc - 0.1
    )


def test_one_impossible_reading_is_set_aside_and_a_recalibration_is_believed(plant, influx):
    plant.change(telemetry={"soc_basis": "rated"})
    influx.write([soc(0.3, NOW - n * MINUTE / 6) for n in range(6, 720)] + [soc(1.0, NOW)])
    run = plant.plan_at(NOW, "now").run
    assert run.problem.state["battery"].soc == approx(0.3)
    assert "jumped from 30% to 100% in 60 seconds, which would be 140 kWh through 100" in texts(run)

    influx.write([soc(1.0, NOW + n * MINUTE) for n in range(1, 7)])
    run = plant.plan_at(NOW + 6 * MINUTE, "now").run
    assert (run.problem.state["battery"].soc, "jumped" in texts(run)) == (1.0, False)


def test_a_charge_that_stays_put_while_the_plans_cycle_the_battery_is_frozen(plant, influx):
    small_engines = [SMALL["generators"][0] | {"count": 1, "max_kw": 50}]
    plant.change(battery={"initial_soc": 1.0}, generators=small_engines)
    today = plant.plan_at(NOW - DAY, date(2026, 3, 10)).run
    late = today.start + 8 * HOUR
    influx.write([soc(0.9, late - n * MINUTE / 6) for n in range(6 * 60 * 8)])
    run = plant.plan_at(late, "now").run
    assert ("frozen at 90.0%" in texts(run), run.origin.soc) == (True, "planned")


def test_a_unit_that_is_not_available_is_out_even_of_a_dry_run(plant, influx):
    plant.change(telemetry={"soc_field": None, "available_field": "ok"})
    now = datetime.now(UTC)
    influx.write([point("ok", str(n != 1).lower(), now, f",unit=dg-{n}") for n in (1, 2, 3)])
    for more, booked in ((["--dry-run"], 0), ([], 1)):
        plan = plant.json("run-now", "--from", "now", *more)
        assert not any("dg-1" in step["running"] for step in plan["steps"])
        assert len(plant.json("window", "list")["windows"]) == booked


def test_a_part_step_splits_its_step_in_influxdb_and_leaves_no_point_behind(site, influx):
    site.change(influxdb=influx.settings).plan_at(NOW - DAY, date(2026, 3, 10))
    for minutes in (40, 20):  # the clock steps back, so the first part step is replaced whole
        site.plan_at(NOW + minutes * MINUTE, "now")
    rows = influx.rows("SELECT minutes FROM schedule")
    assert [row["minutes"] for row in rows] == approx([60] * 12 + [20, 40] + [60] * 11)


def meter(influx, first, last, step=10 * MINUTE, watts=80_000, tags=""):
    count = (last - first) // step
    influx.write([point("w", watts, first + i * step, tags) for i in range(count)])


@pytest.fixture
def metered(site, influx):
    load = {"source": "influxdb", "measurement": "b m's", "field": "w", "unit": "W"}
    return site.change(influxdb=influx.settings, pv=None, history={"load": load, "pv": None})


@pytest.mark.parametrize("step", [MINUTE, 10 * MINUTE, HOUR])
def test_load_history_is_read_and_set_beside_the_plan(metered, influx, step):
    meter(influx, NOW - 14 * DAY, NOW, step)
    run = metered.plan_at(NOW, "now").run
    assert run.problem.load_kw == approx([80] * 12)
    assert not any(notice.degrades for notice in run.notices)

    meter(influx, NOW, NOW + 2 * HOUR, step, watts=90_000)
    Daemon(metered.state_dir, solve_here, lambda: NOW + 2 * HOUR + 2 * MINUTE).tick()

    rows = influx.rows("SELECT load_kw, planned_load_kw, covered_up FROM measured")
    assert [(r["load_kw"], r["planned_load_kw"], r["covered_up"]) for r in rows] == [
        (90, 80, 0)
    ] * 2
    assert len(influx.rows("SELECT planned_pv_kw FROM measured")) == 2
    (beat,) = influx.rows("SELECT * FROM heartbeat")
    assert (beat["coverage_up_30d"], beat["coverage_down_30d"]) == (0, 1)


def test_a_meter_that_has_stopped_degrades_the_plan(metered, influx):
    meter(influx, NOW - 14 * DAY, NOW - 3 * DAY)
    assert any(
        "no new data since" in n.text and n.degrades for n in metered.plan_at(NOW, None).run.notices
    )


def test_with_influxdb_down_the_copy_serves_and_degrades_once_it_is_too_old(site, relay, influx):
    load = {"source": "influxdb", "measurement": "b m's", "field": "w", "unit": "W"}
    site.change(pv=None, battery=None, history={"load": load, "pv": None})
    meter(influx, NOW - 14 * DAY, NOW)
    site.plan_at(NOW, None)
    relay.fault = "down"
    for days, degraded in ((1, False), (3, True)):
        run = site.plan_at(NOW + days * DAY, None).run
        assert "the copy from 2026-03-10 12:00 is used" in texts(run)
        assert any(notice.degrades for notice in run.notices) == degraded


def test_two_meters_are_not_averaged_into_one_load(metered, influx):
    for name in ("a", "b"):
        meter(influx, NOW - 3 * DAY, NOW, tags=f",meter={name}")
    outcome = metered.run("run-now", "--date", "2026-03-11")
    assert (outcome.code, "Pick one with history.load.tags" in outcome.err) == (2, True)


def test_a_unit_seen_running_before_its_planned_stop_is_not_taken_as_restarted(plant, influx):
    plant.change(telemetry={"soc_field": None, "running_field": "on"})
    with plant.state_dir.writing() as record:
        record.windows.add(Window("dg-2", "must-run", NOW - HOUR, NOW), "")
        record.windows.add(Window("dg-2", "out", NOW, NOW + HOUR), "")
    plant.plan_at(NOW - DAY, date(2026, 3, 10))
    influx.write([point("on", "true", NOW - MINUTE, ",unit=dg-2")])
    unit = plant.plan_at(NOW + MINUTE, "now").run.problem.state["dg-2"]
    assert (unit.running, unit.hours_since_switch) == (False, approx(1 / 60))


def test_powers_are_read_from_the_fields_that_telemetry_names(plant, influx):
    fields = {"soc_field": None, "unit_power_field": "kw", "power_fields": {"load": "P", "pv": "S"}}
    units = [point("kw", kw, NOW, f",unit=dg-{n}") for n, kw in ((1, 0), (2, 95), (3, 95))]
    influx.write([point("P", 200, NOW), point("S", 10, NOW), *units])
    run = plant.change(telemetry=fields).plan_at(NOW + MINUTE, "now").run
    assert (run.problem.load_kw[0], run.problem.available_kw["pv"][0]) == approx((200, 10), abs=6)
    assert [run.problem.state[f"dg-{n}"].running for n in (1, 2, 3)] == [False, True, True]
    assert "older than max_age_minutes" in texts(plant.plan_at(NOW + 20 * MINUTE, "now").run)


def test_a_history_s_newest_points_are_readings_while_they_are_fresh(site, influx):
    source = {"source": "influxdb", "measurement": "m", "field": "W", "unit": "W"}
    site.change(influxdb=influx.settings, history={"load": source})
    times = [NOW - quarters * 15 * MINUTE for quarters in range(1, 500)]
    lines = [f"m W={100_000 + 1000 * (n % 3)} {at.timestamp():.0f}" for n, at in enumerate(times)]
    influx.write([*lines, f"m W=140000 {NOW.timestamp():.0f}"])
    assert site.plan_at(NOW + MINUTE, "now").run.problem.load_kw[0] == approx(140, rel=0.03)
    late = site.plan_at(NOW + 5 * HOUR, "now").run
    assert late.problem.load_kw[0] < 115 and "Telemetry" not in texts(late)
