"""The daemon's ticks, on a clock that the test moves."""

import sys
from dataclasses import replace
from datetime import timedelta

import pytest

from scheduler.core.timegrid import DAY, FAR_FUTURE, FAR_PAST, HOUR
from scheduler.planning.operator_actions import add_window
from scheduler.planning.solver import GuardedSolver, solve_here
from scheduler.plant.windows import Window
from scheduler.settings.plant import plant_of
from scheduler.views.status import current_view
from tests.daemon.driven import MINUTE, MORNING, Driven
from tests.sites import SMALL, utc


def test_it_plans_the_rest_of_today_at_once_and_tomorrow_at_run_at(site):
    driven = Driven(site)
    for clock in ("08:21", "16:59", "17:00", "17:01", "22:59", "23:01"):
        driven.at(utc(f"2026-03-10T{clock}"))
    assert [(run.created_at, run.start, run.end) for run in driven.runs()] == [
        (MORNING, MORNING, utc("2026-03-10T23:00")),
        (utc("2026-03-10T17:00"), utc("2026-03-10T23:00"), utc("2026-03-11T23:00")),
    ]


def test_after_five_days_off_it_catches_up_at_once_and_flags_the_guess(site):
    Driven(site)
    before, today, tomorrow = Driven(site, MORNING + 5 * DAY + 11 * HOUR).runs()
    assert (today.origin.soc, tomorrow.origin.soc) == ("guessed", "planned")
    assert today.problem.state["battery"].soh < before.state_at(before.end)["battery"].soh - 5e-5


def test_regular_re_plans_come_just_before_their_step_and_once(site):
    driven = Driven(site.change(plan={"replan_hours": 3}))
    for clock in ("09:57", "10:50", "10:56", "10:58", "11:00", "11:57"):
        driven.at(utc(f"2026-03-10T{clock}"))
    _, again = driven.runs()
    assert (again.created_at, again.start) == (utc("2026-03-10T10:56"), utc("2026-03-10T11:00"))


def regular_plans(driven):
    return [f"{run.start:%H:%M}" for run in driven.runs() if run.reason == "regular re-plan"]


@pytest.mark.parametrize(
    ("replan_hours", "has_telemetry", "starts"),
    [
        (None, True, ["09:00", "10:00", "11:00"]),
        (None, False, ["11:00"]),  # noon on the site's clock
        (3, True, ["11:00"]),
        (0, True, []),
    ],
)
def test_by_default_each_step_with_fresh_data_is_planned_again(
    site, replan_hours, has_telemetry, starts
):
    driven = Driven(site.change(plan={"replan_hours": replan_hours}))
    for hour in ("08", "09", "10"):
        driven.now = utc(f"2026-03-10T{hour}:56")
        if has_telemetry:
            driven.report({"dg-3": {"available": 1}}, tick=False)
        driven.at(driven.now + MINUTE)
        driven.at(driven.now + MINUTE)
    assert regular_plans(driven) == starts


def test_new_rows_in_a_history_file_are_fresh_data(site):
    def export(hours):
        return site.write_csv("m.csv", utc("2026-02-08T08:00"), HOUR, load=[90, 95, 99] * hours)

    site.change(plan={"replan_hours": None}, history=export(240))
    driven = Driven(site)
    for clock in ("08:30", "08:56", "09:30"):
        driven.at(utc(f"2026-03-10T{clock}"))
    export(241)
    for clock in ("09:40", "09:56"):
        driven.at(utc(f"2026-03-10T{clock}"))
    assert regular_plans(driven) == ["10:00"]


def test_a_unit_that_is_put_in_manual_stops_counting_as_reserve(site):
    engines = [site.tables["generators"][0] | {"start_minutes": 5}]
    driven = Driven(site.change(reserve={"auto_start": True}, generators=engines))
    driven.report({"dg-3": {"auto": 0}}, after=MINUTE)
    before, after = (run.schedule.steps[0].standing_kw for run in driven.runs())
    assert (before - after, driven.runs()[-1].problem.not_in_auto) == (100, ("dg-3",))


def test_a_unit_whose_auto_signal_is_lost_stays_out_of_the_reserve(site):
    device = {"host": "127.0.0.1", "port": 9, "points": {"dg-3.auto": {"address": 0}}}
    engines = [site.tables["generators"][0] | {"start_minutes": 5}]
    site.change(reserve={"auto_start": True}, generators=engines, modbus={"devices": [device]})
    driven = Driven(site)
    driven.report({"dg-3": {"auto": 1}}, after=MINUTE)
    driven.at(driven.now + 20 * MINUTE)
    assert [run.problem.not_in_auto for run in driven.runs()] == [(), ("dg-3",)]


def test_a_new_window_is_planned_around_without_a_restart(site):
    driven = Driven(site, MORNING + 10 * HOUR)
    outage = Window("dg-1", "out", driven.now, driven.now + 2 * DAY)
    with site.state_dir.writing() as record:
        add_window(record, plant_of(site.settings), outage, "", driven.now)
    driven.at(driven.now + MINUTE)
    run = driven.runs()[-1]
    assert (run.start, run.end) == (driven.now, utc("2026-03-11T23:00"))
    assert not any("dg-1" in step.running for step in run.schedule.steps)
    driven.at(driven.now + MINUTE)
    assert len(driven.runs()) == 3


def test_a_plan_for_tomorrow_that_today_does_not_lead_to_is_made_again(site):
    site.plan_at(MORNING, None)
    driven = Driven(site, MORNING + MINUTE)
    _, today, tomorrow = driven.runs()
    assert tomorrow.problem.state == today.state_at(today.end)
    assert [slot.stale for slot in driven.slots()] == [None, None]


def test_a_restart_plans_again_only_if_the_plant_has_changed(site):
    Driven(site)
    assert len(Driven(site, MORNING + MINUTE).runs()) == 1
    site.change(generators=[SMALL["generators"][0] | {"count": 2}])
    assert Driven(site, MORNING + 2 * MINUTE).runs()[-1].reason == "the site file has changed"


def cheating(problem, limits):
    solved = solve_here(problem, limits)
    first, *rest = solved.schedule.steps
    free_energy = replace(
        first,
        assets={n: s for n, s in first.assets.items() if n not in first.running},
        running=(),
        surplus_kw=5.0,
    )
    return replace(solved, schedule=replace(solved.schedule, steps=(free_energy, *rest)))


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        (GuardedSolver([sys.executable, "-c", "import time; time.sleep(600)"], 0.5), "was ended"),
        (GuardedSolver([sys.executable, "-c", "raise MemoryError"]), "MemoryError"),
        (cheating, "failed the audit"),
        (lambda problem, limits: 1 / 0, "division by zero"),
    ],
)
def test_a_solver_that_hangs_dies_or_cheats_leaves_the_last_plan_and_is_retried(
    site, relay, influx, solver, message
):
    driven = Driven(site)
    driven.solver = solver
    driven.at(utc("2026-03-10T17:00"))
    assert message in driven.daemon.errors["plan"]
    assert (len(driven.runs()), len(influx.rows("SELECT * FROM run"))) == (1, 1)
    assert influx.rows("SELECT * FROM heartbeat")[-1]["planning_fails"] == 1

    driven.solver = solve_here
    driven.at(driven.now + timedelta(seconds=1))
    assert len(driven.runs()) == 1
    driven.at(driven.now + MINUTE)
    assert (len(driven.runs()), driven.daemon.errors) == (2, {})


def test_influxdb_down_for_days_costs_no_plan_and_no_point(site, relay, influx):
    relay.fault = "down"
    driven = Driven(site, utc("2026-03-10T17:30"))
    for _ in range(3):
        driven.at(driven.now + DAY)
    relay.fault = None
    driven.at(driven.now + 10 * MINUTE)
    assert len(influx.rows("SELECT * FROM schedule")) == 6 + 4 * 24
    (beat,) = influx.rows("SELECT * FROM heartbeat")
    assert (round(beat["hours_covered"]), beat["backlog"], beat["worst_shortfall_kw"]) == (29, 0, 0)


def test_a_clock_that_steps_back_plans_nothing_twice(site):
    driven = Driven(site)
    for clock in ("17:05", "16:10", "17:05", "23:30", "22:30"):
        driven.at(utc(f"2026-03-10T{clock}"))
    assert len(driven.runs()) == 2


def test_a_clock_that_leaps_years_ahead_and_back_loses_nothing(site):
    driven = Driven(site.change(record={"retention_days": 5}))
    (today,) = driven.runs()
    driven.at(MORNING + 3000 * DAY)
    driven.at(utc("2026-03-10T17:00"))
    first, tomorrow, _ = driven.runs()
    assert (first, tomorrow.problem.state) == (today, today.state_at(today.end))


def test_retention_bounds_the_plans_but_keeps_the_state_and_each_day_s_health(site):
    driven = Driven(site.change(record={"retention_days": 3}), utc("2026-03-10T17:30"))
    for _ in range(9):
        driven.at(driven.now + DAY)
    runs = driven.runs()
    assert len(runs) <= 6
    assert runs[-1].origin.soh == "planned"
    with site.state_dir.reading() as record:
        health = [state.soh for _, state in record.health.between(FAR_PAST, FAR_FUTURE)]
    assert (len(health), health) == (11, sorted(health, reverse=True))


def test_a_broken_file_is_replaced_by_its_copy_while_nobody_is_there(site):
    columns = site.write_csv("m.csv", utc("2026-02-01"), HOUR, load=[80] * 24 * 38)
    driven = Driven(site.change(history=columns))
    (site.folder / "m.csv").write_text("half an exp")
    driven.at(utc("2026-03-10T17:00"))
    assert any("the copy from 2026-03-10 09:20" in n.text for n in driven.runs()[-1].notices)
    assert site.run("run-now").code == 2


def test_a_damaged_cache_file_is_ignored_and_replaced(site):
    columns = site.write_csv("m.csv", utc("2026-02-01"), HOUR, load=[80] * 24 * 38)
    driven = Driven(site.change(history=columns))
    (path,) = site.state_dir.cache.folder.iterdir()
    path.write_bytes(b"\0" * 99)
    (site.folder / "m.csv").rename(site.folder / "away.csv")
    driven.at(utc("2026-03-10T17:00"))
    assert "No file matches" in driven.daemon.errors["plan"]
    (site.folder / "away.csv").rename(site.folder / "m.csv")
    driven.at(driven.now + MINUTE)
    assert (len(driven.runs()), path.stat().st_size != 99) == (3, True)


def book_outage(driven):
    outage = Window("dg-1", "out", driven.now, driven.now + DAY)
    with driven.site.state_dir.writing() as record:
        add_window(record, plant_of(driven.site.settings), outage, "", driven.now)


@pytest.mark.parametrize(
    ("zones", "start"),
    [
        (["Australia/Lord_Howe"] * 2, "2026-10-03T06:20"),
        (["UTC", "Asia/Kolkata"], "2026-03-10T19:20"),
    ],
)
def test_half_hours_in_the_zone_leave_no_gap_and_cause_no_loop(site, zones, start):
    Driven(site.change(site={"timezone": zones[0]}), utc(start))
    driven = Driven(site.change(site={"timezone": zones[1]}), utc(start))
    book_outage(driven)
    for _ in range(60):
        driven.at(driven.now + HOUR)
        assert (driven.daemon.errors, bool(driven.slots())) == ({}, True)
    assert len(driven.runs()) <= 6
    assert {run.origin.soc for run in driven.runs()[1:]} == {"planned"}


def test_an_outage_booked_for_later_never_degrades_the_step_under_way(site):
    driven = Driven(site)
    later = Window("dg-1", "out", MORNING + 5 * HOUR, MORNING + 9 * HOUR)
    with site.state_dir.writing() as record:
        add_window(record, plant_of(site.settings), later, "", MORNING)
        assert current_view(record, MORNING).between(MORNING, MORNING + HOUR / 2).status == "ok"
    assert site.json("show", "--date", "2026-03-10")["stale"]
    driven.at(MORNING + MINUTE)
    assert site.json("show", "--date", "2026-03-10")["status"] == "ok"
    assert driven.runs()[-1].start == utc("2026-03-10T09:00")
