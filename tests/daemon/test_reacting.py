"""The daemon answers the plant and its operators within the step under way."""

from datetime import date
from threading import Event, Thread

import pytest
from pytest import approx

from scheduler.core.errors import InputError
from scheduler.core.timegrid import DAY, HOUR
from scheduler.link.metering import Metering
from scheduler.planning.operator_actions import end_window
from scheduler.planning.solver import solve_here
from tests.daemon.driven import MINUTE, MORNING, SECOND, Driven
from tests.sites import SMALL, units_running, utc

(ENGINE,) = SMALL["generators"]


@pytest.fixture
def flat(site):
    """A steady 80 kW, with no sun and no reserve."""
    columns = site.write_csv("m.csv", utc("2026-02-01"), HOUR, load=[80, 80.1] * 12 * 45)
    return site.change(pv=None, history=columns | {"pv": None}, reserve={"confidence": 0})


@pytest.fixture
def diesel(flat):
    """dg-1 carries the load alone."""
    return Driven(flat.change(battery=None))


def running(*names):
    return {f"dg-{n}": {"running": f"dg-{n}" in names} for n in (1, 2, 3)}


def test_an_outage_leaves_the_setpoint_at_once_and_the_next_tick_starts_another(diesel):
    diesel.now += 10 * MINUTE
    booking = diesel.book("dg-1")
    cut = diesel.setpoint()
    assert (cut["running"], cut["units"]["dg-1"], cut["status"]) == ([], 0, "degraded")
    assert not diesel.status()["state"]["units"]["dg-1"]["running"]

    diesel.at(diesel.now + SECOND)
    new = diesel.setpoint()
    assert (new["running"], new["status"]) == (["dg-2"], "ok")
    assert (new["time"], new["expires"]) == ("2026-03-10T08:30:01Z", "2026-03-10T09:00:00Z")

    diesel.at(diesel.now + HOUR)
    units = diesel.status()["state"]["units"]
    assert [units[n]["running_hours"] for n in ("dg-1", "dg-2")] == approx([1 / 6, 1])
    with diesel.record() as record:
        assert end_window(record, booking, diesel.now, diesel.now).window.end == diesel.now
    diesel.daemon.tick()
    assert (diesel.status()["windows"], diesel.runs()[-1].problem.windows) == ([], ())


def test_a_window_needs_no_end_and_keeps_its_past_when_it_is_ended(site):
    (window,) = site.json("window", "add", "dg-1", "out", "--from", "2020-01-01")["windows"]
    assert (window["to"], "until ended" in site.run("status").out) == (None, True)
    site.json("window", "end", "dg-1")
    (ended,) = site.json("window", "list", "--all")["windows"]
    assert (ended["from"], bool(ended["to"])) == (window["from"], True)
    assert "has ended" in site.run("window", "end", "1").err


def test_a_unit_that_stops_against_the_plan_is_out_until_it_runs_again(diesel):
    diesel.report(running("dg-1"))
    diesel.report(running())
    assert diesel.setpoint()["running"] == ["dg-2"]
    assert "dg-1 is taken as out" in str(diesel.setpoint()["warnings"])
    for seen in [running()] * 3 + [running("dg-2")] * 3:  # dg-2 takes a while to start
        diesel.report(seen, MINUTE)
    assert len(diesel.runs()) == 2
    for _ in range(2):
        diesel.report(running("dg-1", "dg-2"), MINUTE)
    assert diesel.status()["windows"] == []


def test_a_plant_that_ignores_the_plans_does_not_have_every_unit_booked_out(diesel):
    for _ in range(40):
        diesel.report(running(), MINUTE)
    assert [window["target"] for window in diesel.status()["windows"]] == ["dg-1", "dg-2"]
    assert len(diesel.runs()) == 3


def test_a_swap_to_a_twin_is_followed_and_is_no_trip(diesel):
    diesel.report(running("dg-1"), MINUTE)
    diesel.report(running("dg-3"), MINUTE)
    assert (diesel.setpoint()["running"], diesel.status()["windows"]) == (["dg-3"], [])


def test_flapping_availability_makes_no_storm_of_plans(diesel):
    for turn in range(120):
        diesel.report({"dg-1": {"available": turn % 2}}, 5 * SECOND)
        assert "dg-1" not in diesel.setpoint()["running"]
    assert len(diesel.runs()) == 2
    diesel.report({"dg-1": {"available": 1}}, MINUTE)
    assert diesel.status()["windows"] == []

    for turn in range(60):  # slower than the first hold, which therefore grows
        diesel.report({"dg-1": {"available": turn % 3}}, MINUTE)
    assert len(diesel.runs()) == 8  # for 80 outages


def test_a_large_drift_is_planned_for_once_and_a_small_one_not_at_all(flat):
    driven = Driven(flat)
    for drift, runs in ((0.05, 1), (0.15, 2), (0, 2)):
        driven.now += 10 * MINUTE
        soc = driven.status()["state"]["soc"] + drift
        driven.report({"battery": {"soc": soc}}, 0 * SECOND)
        assert len(driven.runs()) == runs
    assert driven.runs()[-1].start == MORNING + 20 * MINUTE


def test_lost_telemetry_degrades_the_setpoint_until_it_is_back(diesel):
    diesel.report(running("dg-1"))
    diesel.at(diesel.now + 20 * MINUTE)
    assert diesel.setpoint()["status"] == "degraded"
    assert "20 minutes old" in diesel.daemon.errors["telemetry"]
    diesel.report(running("dg-1"), 6 * MINUTE)
    assert (diesel.setpoint()["status"], diesel.daemon.errors) == ("ok", {})


def test_an_outage_entered_during_a_solve_is_not_lost(diesel):
    def interrupted(*task):
        diesel.solver = solve_here
        diesel.book("dg-2")
        return solve_here(*task)

    diesel.solver = interrupted
    diesel.book("dg-1")
    diesel.at(diesel.now + SECOND)
    assert (diesel.setpoint()["running"], diesel.setpoint()["status"]) == (["dg-3"], "ok")


def test_the_charge_that_was_set_is_the_charge_now_after_the_first_plan_of_today(site):
    site.json("state", "set", "--soc", "0.93")
    assert site.plan("today")["initial"]["soc"] == approx(0.93)
    assert site.json("status")["state"]["soc"] == approx(0.93, abs=0.005)


def test_a_correction_is_not_used_up_by_a_plan_for_a_past_day(site):
    site.json("state", "set", "--soc", "0.93")
    site.plan("2017-06-15")
    assert site.json("run-now", "--from", "now")["initial"]["soc"] == approx(0.93)


def test_a_correction_dated_in_the_future_is_refused(diesel):
    with pytest.raises(InputError, match="is in the future"):
        diesel.correct(running("dg-2"), diesel.now + HOUR)


@pytest.mark.parametrize("entered_after", [0 * HOUR, 9 * HOUR])
def test_a_battery_that_goes_out_keeps_its_charge_whatever_the_plan_went_on_to(flat, entered_after):
    driven = Driven(flat.change(battery={"initial_soc": 0.78, "final_soc": 0.29}))
    (today,) = driven.runs()
    assert today.state_at(today.end)["battery"].soc < 0.35
    driven.now += entered_after + SECOND
    driven.book("battery", start=MORNING)
    assert flat.plan_at(driven.now, None).run.problem.state["battery"].soc == approx(0.78)


def test_news_of_the_past_does_not_undo_a_later_measurement(flat):
    driven = Driven(flat)
    driven.report({"battery": {"soc": 0.95}}, HOUR)
    driven.samples.clear()
    driven.correct({"battery": {"soc": 0.1}}, MORNING + MINUTE)
    driven.at(driven.now + SECOND)
    assert driven.status()["state"]["soc"] == approx(0.95, abs=0.001)


def test_planning_a_past_day_leaves_the_live_step_alone(diesel):
    diesel.site.plan_at(diesel.now, date(2026, 3, 5))
    assert diesel.setpoint()["status"] == "ok"


def test_a_unit_seen_exactly_on_a_step_boundary_counts(diesel):
    diesel.now = utc("2026-03-10T22:00")
    diesel.report(running("dg-3"), 0 * SECOND)
    assert units_running(diesel.runs()[-1].problem.state) == ("dg-3",)


def test_a_twin_that_was_swapped_in_keeps_its_minimum_run_and_a_cut_one_is_remarked(flat):
    driven = Driven(flat.change(battery=None, generators=[ENGINE | {"min_up_hours": 3}]))
    driven.now = utc("2026-03-10T21:30")
    driven.correct(running("dg-2"))
    state = flat.plan_at(driven.now, None).run.problem.state
    assert (units_running(state), state["dg-2"].hours_since_switch) == (("dg-2",), 1.5)

    driven.now += 18 * MINUTE
    driven.correct(running("dg-3"))
    driven.daemon.tick()
    assert "dg-2 was stopped after 0.3 h, short of its minimum run of 3 h." in str(
        driven.setpoint()
    )
    driven.book("dg-3", start=driven.now + HOUR)
    driven.at(driven.now + SECOND)
    assert "dg-3 is stopped by an outage or a booking after 0.2 h" in str(driven.runs()[-1].notices)


def edited(driven, **tables):
    driven.site.change(**tables)
    for _ in range(2):
        driven.at(driven.now + SECOND)


@pytest.mark.parametrize(
    "tables",
    [
        {"pv": None, "history": {"pv": None}},
        {"pv": {"peak_kw": 50}},
        {"battery": {"soc_min": 0.4}},
        {"reserve": {"confidence": 0.9}},
        {"history": {"load": {"source": "demo", "scale": 0.03}}},
        {"plan": {"step_minutes": 30}},
    ],
)
def test_any_edit_that_bears_on_plans_has_them_made_again(site, tables):
    driven = Driven(site)
    edited(driven, **tables)
    _, again = driven.runs()
    assert (again.reason, again.start) == ("the site file has changed", driven.now)


def test_an_edit_shows_as_stale_with_no_daemon_unless_it_cannot_matter(site):
    site.json("run-now", "--from", "now")
    assert not site.change(http={"port": 9}).json("show")["stale"]
    assert site.change(pv={"peak_kw": 50}).json("show")["stale"]


def test_a_window_on_a_name_that_is_gone_is_reported(diesel):
    diesel.book("dg-2")
    edited(diesel, generators=[ENGINE | {"name": "cat"}])
    assert diesel.setpoint()["status"] == "degraded"
    assert "Window 1 is for dg-2" in diesel.setpoint()["warnings"][0]
    assert "Window 1 is for dg-2" in diesel.status()["warnings"][0]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"plan": {"step_minutes": 7}}, "plan.step_minutes"),
        ({"plan": {"horizon_hours": 6}}, "whole days"),
        ({"site": {"name": "other"}}, "belongs to"),
    ],
)
def test_a_broken_edit_is_refused_loudly_and_planning_goes_on(diesel, tables, words):
    good = diesel.site.config.read_text()
    edited(diesel, **tables)
    diesel.at(diesel.now + DAY)
    assert (words in diesel.daemon.errors["settings"], diesel.setpoint()["status"]) == (True, "ok")
    diesel.site.config.write_text(good)
    diesel.daemon.site_file.reload_asked = True
    diesel.daemon.tick()
    assert diesel.daemon.errors == {}


def test_a_held_lock_is_reported_and_stalls_nothing(diesel):
    with diesel.site.state_dir.lock("plan"):
        diesel.book("dg-1")
        diesel.at(diesel.now + SECOND)
        assert diesel.setpoint()["running"] == ["dg-2"]
        diesel.at(utc("2026-03-10T17:00"))
        assert "plan.lock" in diesel.daemon.errors["lock"]
        assert diesel.status()["planned_until"] == "2026-03-11T23:00:00Z"
    diesel.daemon.tick()
    assert diesel.daemon.errors == {}


def test_cycles_that_outlast_a_step_are_reported_and_still_give_a_plan(diesel):
    def slow(*task):
        diesel.now += 70 * MINUTE
        return solve_here(*task)

    diesel.solver = slow
    diesel.book("dg-1")
    diesel.at(diesel.now + SECOND)
    assert "Planning took 70 minutes" in diesel.daemon.errors["cycle"]
    _, late = diesel.runs()
    assert late.start >= diesel.now
    assert (diesel.setpoint()["running"], diesel.setpoint()["status"]) == ([], "degraded")
    diesel.at(late.start)
    assert diesel.setpoint()["running"] == ["dg-2"]


def test_a_cycle_that_never_returns_is_given_up_on_and_its_late_plan_is_dropped(diesel):
    hanging, released = Event(), Event()

    def hangs(*task):
        hanging.set()
        released.wait(60)
        return solve_here(*task)

    diesel.solver = hangs
    diesel.book("dg-1")
    (stuck := Thread(target=diesel.daemon.run_lane, args=("plan",))).start()
    assert hanging.wait(60)
    diesel.solver = solve_here
    diesel.daemon.lanes["plan"].busy_since -= 3600
    diesel.at(diesel.now + SECOND)
    assert (diesel.setpoint()["running"], "stuck" in diesel.daemon.errors) == (["dg-2"], True)
    released.set()
    stuck.join()
    assert (len(diesel.runs()), "stuck" in diesel.daemon.errors) == (2, False)


@pytest.fixture
def two_batteries(flat):
    batteries = [SMALL["battery"] | {"name": name, "initial_soc": 0.8} for name in ("old", "new")]
    batteries[1] |= {"energy_kwh": 600, "commissioned": "2026-01-01"}
    return flat.change(battery=None).change(battery=batteries)


def test_each_battery_has_its_own_corrections_windows_telemetry_and_health(two_batteries):
    driven = Driven(two_batteries)
    driven.correct({"old": {"soc": 0.4, "soh": 0.8}})
    driven.book("old")
    driven.report({"new": {"soc": 0.6}}, 0 * SECOND)
    state = driven.status()["state"]
    assert [state["assets"][name]["soc"] for name in ("old", "new")] == approx([0.4, 0.6])
    assert (state["soc"], state["assets"]["old"]["out"]) == (approx(0.55), True)
    assert {step.assets["old"].power_kw for step in driven.runs()[-1].schedule.steps} == {0}
    with driven.record() as record:
        (_, _, new), (_, _, old) = record.health.by_battery(MORNING, MORNING + DAY)
        ((_, both),) = record.health.between(MORNING, MORNING + DAY)
    assert (old.soh, both.soh) == (approx(0.8, abs=1e-4), approx((old.soh + 3 * new.soh) / 4))
    assert new.calendar_fade > 5 * old.calendar_fade


def test_a_correction_must_say_which_battery_it_is_for(two_batteries):
    assert "one of old, new" in two_batteries.run("state", "set", "--soc", "0.3").err
    shown = two_batteries.run("state", "set", "--soc", "0.3", "--battery", "new").out
    assert ("charge 30%" in shown, "charge 80%" in shown) == (True, True)


@pytest.mark.parametrize(("soc", "lasts"), [(0.6, True), (0.1, False)])
def test_a_bms_s_live_limit_is_kept_to_and_is_brief_if_the_charge_explains_it(flat, soc, lasts):
    driven = Driven(flat.change(battery={"initial_soc": soc, "final_soc": 0}))
    driven.report({"battery": {"soc": soc, "discharge_limit_kw": 8}}, 5 * SECOND)
    _, run = driven.runs()
    limits = [step.output_limit_kw for step in run.problem.conditions["battery"]]
    assert (limits[0], limits[-1] == 8) == (8, lasts)
    assert driven.setpoint()["battery_kw"] <= 8
    for kw in range(7, 2, -1):
        driven.report({"battery": {"soc": soc, "discharge_limit_kw": kw}}, 5 * SECOND)
    assert len(driven.runs()) == 2
    driven.report({"battery": {"discharge_limit_kw": 100}}, 6 * MINUTE)
    assert driven.runs()[-1].problem.windows == ()


def test_an_array_can_be_derated_and_reported_out(site):
    driven = Driven(site, utc("2026-03-10T11:00"))
    assert driven.setpoint()["assets"]["pv"]["power_kw"] > 10
    driven.book("pv", "derated", limit_kw=10)
    for _ in range(2):  # cut at once, and then planned for
        assert driven.setpoint()["assets"]["pv"]["power_kw"] == 10
        driven.at(driven.now + SECOND)
    driven.report({"pv": {"available": False}})
    assert (driven.setpoint()["assets"]["pv"]["power_kw"], driven.setpoint()["stale"]) == (0, False)


def test_a_unit_that_is_still_starting_is_not_held_off_by_its_minimum_rest(flat):
    driven = Driven(flat.change(battery=None, generators=[ENGINE | {"min_down_hours": 2}]))
    driven.book("dg-1")
    for _ in range(2):
        driven.report(running(), 10 * SECOND)
    driven.book("dg-3", start=driven.now + MINUTE)
    driven.daemon.tick()
    run = driven.runs()[-1]
    unit = run.problem.state["dg-2"]
    assert (unit.running, unit.starts, run.schedule.steps[0].running) == (False, 0, ("dg-2",))


@pytest.fixture
def desalination(flat):
    load = {"name": "desal", "min_kw": 20, "max_kw": 20, "energy_kwh_per_day": 160}
    return flat.change(battery=None, flexible_loads=[load | {"between": ["09:00", "17:00"]}])


def test_what_a_flexible_load_has_had_carries_over_a_re_plan_a_restart_and_an_outage(desalination):
    driven = Driven(desalination, utc("2026-03-10T08:00"))
    driven.now += 2.5 * HOUR
    driven.restart()
    run = desalination.plan_at(driven.now, "now").run
    assert (run.problem.state["desal"].delivered_kwh, driven.setpoint()["status"]) == (50, "ok")
    driven.now += HOUR
    driven.book("desal", start=driven.now - HOUR / 2)
    driven.daemon.tick()
    assert driven.status()["state"]["assets"]["desal"]["delivered_kwh"] == 60
    assert "100 kWh short" in str(driven.status()["plan"]["warnings"])


@pytest.mark.parametrize(
    ("quarters_read", "kwh"),
    [(range(8), 8 * 1 + 10), ([0, 1, 2, 3, 6, 7], 4 * 1 + 30), (range(1, 8), 50)],
)
def test_a_flexible_load_s_meter_counts_until_its_first_gap(desalination, quarters_read, kwh):
    driven, metering = Driven(desalination, utc("2026-03-10T08:00")), Metering()
    with driven.record() as record:
        for quarter in quarters_read:  # 4 kW, where 20 were planned
            metering.add(record.settings, {"desal.power_kw": 4}, driven.now + quarter * HOUR / 4)
        metering.save(record)
    driven.report({"desal": {"power_kw": 20}}, 2.5 * HOUR, tick=False)
    driven.book("dg-3")
    driven.daemon.tick()
    assert driven.runs()[-1].problem.state["desal"].delivered_kwh == pytest.approx(kwh)


def test_an_operator_can_say_what_a_flexible_load_has_had(desalination):
    shown = desalination.run("state", "set", "--delivered", "desal=120").out
    assert "120 kWh delivered today" in shown
    for wrong in ("ice=1", "desal=nan", "desal=-1", "desal"):
        assert desalination.run("state", "set", "--delivered", wrong).code == 2
