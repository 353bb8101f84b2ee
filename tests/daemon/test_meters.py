"""`ok` means that the plant agrees. Three 100 kW engines carry a steady 80 kW, with no battery."""

from itertools import groupby

import numpy as np
import pytest
from pytest import approx

from scheduler.core.timegrid import DAY, HOUR
from scheduler.views.orders import orders_of
from tests.daemon.closed_loop import MINUTE, SECOND, ClosedLoop
from tests.daemon.driven import MORNING
from tests.sites import SMALL, utc

(ENGINE,) = SMALL["generators"]
BEGAN = utc("2026-01-20")
UNITS = ("dg-1", "dg-2", "dg-3")


def noisy(mean_kw, spread, seed=0):
    """Hourly values up to MORNING, whose departures last a few hours."""
    draws = np.random.default_rng(seed).normal(0, spread, (MORNING - BEGAN) // HOUR)
    return (mean_kw * (1 + np.convolve(draws, np.ones(4) / 2, "same"))).round(2)


@pytest.fixture
def diesel(site):
    history = site.write_csv("m.csv", BEGAN, HOUR, load=noisy(80, 0.03))
    engines = [ENGINE | {"no_load_cost_per_hour": 5}]
    return site.change(pv=None, battery=None, history=history | {"pv": None}, generators=engines)


@pytest.fixture
def windy(diesel):
    """A load of 160 kW, of which the wind gives 120."""
    history = diesel.write_csv(
        "m.csv", BEGAN, HOUR, load=noisy(160, 0.08), wind=noisy(120, 0.15, 1)
    )
    return diesel.change(wind={"rated_kw": 200}, history=history)


def loop_of(site, load_kw=80, wired=lambda key: True, settled=2 * MINUTE, **available_kw):
    loop = ClosedLoop(site.state_dir, lambda _: (load_kw, available_kw), MORNING, wired)
    loop.live(settled)
    return loop


def becomes(loop, load_kw, **available_kw):
    loop.weather = lambda _: (load_kw, available_kw)


def stops(loop):
    return [order.name for order in orders_of(loop.daemon.health().view) if order.action == "Stop"]


def test_a_plant_that_agrees_is_ok_and_shows_what_is_left(diesel):
    setpoint = loop_of(diesel).plan()
    assert (setpoint["status"], setpoint["running"]) == ("ok", ["dg-1"])
    expected = {"load_kw": 80, "pv_kw": None, "wind_kw": None, "reserve_up_kw": 20}
    assert setpoint["measured"] == approx(expected, abs=1.5)


def test_a_load_of_three_times_the_plan_s_is_never_ok_and_stops_no_engine(diesel):
    loop = loop_of(diesel)
    becomes(loop, 240)
    short = loop.sense()
    assert (short["status"], short["stale"], short["running"]) == ("degraded", True, [*UNITS])
    assert (short["causes"]["dg-2"], stops(loop)) == ("measured_load", [])
    assert "Keep dg-2, dg-3 running" in short["warnings"][0]
    assert all(loop.registers[f"{unit}.run_next"] for unit in UNITS)

    new = loop.plan()
    assert (new["status"], new["running"]) == ("ok", [*UNITS])
    assert new["load_kw"] == approx(240, rel=0.03)
    assert loop.daemon.health().view.steps[-1].load_kw == approx(80, rel=0.1)
    assert not any(loop.would_shed_kw(each) for each in loop.live(2 * HOUR))


def test_when_the_wind_drops_the_reserve_shown_is_what_is_left(windy):
    engines = [ENGINE | {"max_kw": 163, "no_load_cost_per_hour": 5}]
    loop = loop_of(windy.change(generators=engines), 160, wind=120)
    assert loop.plan()["running"] == ["dg-1"]
    becomes(loop, 160, wind=0)
    short = loop.sense()
    assert (short["status"], short["measured"]["wind_kw"]) == ("degraded", 0)
    assert short["measured"]["reserve_up_kw"] == approx(3, abs=2)

    new = loop.plan()
    assert (new["wind_kw"], new["running"]) == (approx(0, abs=3), ["dg-1", "dg-2"])
    assert (new["status"], "Bring dg-2 on line" in new["warnings"][0]) == ("degraded", True)
    assert loop.sense()["status"] == "ok"


@pytest.mark.parametrize(
    "wired",
    [
        pytest.param(lambda key: key == "load_kw", id="the load's meter alone"),
        pytest.param(lambda key: key.endswith(".power_kw"), id="the sum of the engines"),
    ],
)
def test_a_rise_that_nothing_confirms_degrades_at_once_and_is_planned_for_if_it_lasts(
    diesel, wired
):
    loop = loop_of(diesel, wired=wired)
    becomes(loop, 240)
    assert loop.sense()["status"] == "degraded"
    new = loop.live(25 * SECOND, 5 * SECOND)[-1]
    assert (new["status"], len(new["running"])) == ("ok", 3)
    assert "no other meter confirms it" in str(new["warnings"])
    assert loop.daemon.health().view.steps[6].load_kw == approx(80, rel=0.1)


def test_a_spike_on_one_meter_starts_no_engine(diesel):
    loop = loop_of(diesel)
    loop.meddle = lambda signals: signals.update(load_kw=240)
    loop.live(10 * SECOND, 2 * SECOND)
    loop.meddle = lambda signals: None
    served = loop.live(HOUR)
    assert {(each["status"], *each["running"]) for each in served} == {("ok", "dg-1")}


@pytest.mark.parametrize(
    ("reads_kw", "true_kw", "running", "words"),
    [
        (240, 80, 3, "other meters add up to"),
        (80, 240, 3, "Unless a load that the site file lacks"),
        (0, 80, 1, "they stand in for it"),
        (0.08, 80, 1, "they stand in for it"),
    ],
)
def test_meters_that_disagree_are_named_and_the_higher_is_provided_for(
    diesel, reads_kw, true_kw, running, words
):
    loop = loop_of(diesel)
    becomes(loop, true_kw)
    loop.meddle = lambda signals: signals.update(load_kw=reads_kw)
    last = loop.live(5 * MINUTE)[-1]
    assert (len(last["running"]), words in str(last["warnings"])) == (running, True)
    assert last["load_kw"] == approx(80, rel=0.1)


def test_a_departure_within_the_reserve_only_calls_for_a_new_plan(diesel):
    loop = loop_of(diesel.change(generators=[ENGINE | {"max_kw": 130}]))
    becomes(loop, 100)
    served = loop.live(15 * MINUTE)
    assert ({each["status"] for each in served}, len(loop.plans)) == ({"ok"}, 2)
    assert served[-1]["load_kw"] == approx(100, rel=0.03)


@pytest.mark.parametrize(
    ("reserve", "load_kw"),
    [({"floor_up_kw": 15}, 88), ({"n_minus_1": True}, 108), ({"confidence": 0}, 102)],
)
def test_the_floor_and_n_minus_1_are_held_against_the_meters(diesel, reserve, load_kw):
    loop = loop_of(diesel.change(reserve=reserve))
    before = len(loop.plan()["running"])
    becomes(loop, load_kw - 8)
    assert loop.sense()["status"] == "ok" or "n_minus_1" in reserve
    becomes(loop, load_kw)
    assert loop.sense(5 * SECOND)["status"] == "degraded"
    assert len(loop.live(MINUTE, 10 * SECOND)[-1]["running"]) == before + 1


def test_too_little_room_for_a_fall_in_load_degrades(diesel):
    loop = loop_of(diesel.change(reserve={"floor_down_kw": 40}))
    becomes(loop, 30)
    assert "reserve.floor_down_kw" in loop.sense()["warnings"][0]
    becomes(loop, 6)
    assert "more than can be absorbed" in loop.sense()["warnings"][0]


def test_a_sudden_fall_stops_no_engine_for_half_an_hour(diesel):
    diesel.write_csv("m.csv", BEGAN, HOUR, load=noisy(240, 0.02))
    loop = loop_of(diesel, 240, settled=30 * MINUTE)
    becomes(loop, 60)
    held = loop.live(10 * MINUTE)
    diesel.plan_at(loop.now, "now")  # by hand, with no meters
    with diesel.state_dir.writing() as record, record.db.transaction():
        record.mark_stale(loop.now, loop.now + DAY, "for the test", loop.now)
    held += loop.live(18 * MINUTE)
    assert {len(each["running"]) for each in held} == {3}
    assert "in case it comes back" in str(held[-1]["warnings"]).lower()
    assert len(loop.live(5 * MINUTE)[-1]["running"]) == 1


def test_a_dead_bus_lowers_no_forecast_and_its_engines_are_kept_when_it_is_back(diesel):
    diesel.write_csv("m.csv", BEGAN, HOUR, load=noisy(150, 0.02))
    loop = loop_of(diesel, 150, wired=lambda key: key.endswith("_kw"), settled=30 * MINUTE)
    loop.meddle = lambda signals: signals.update(dict.fromkeys(signals, 0))
    dead = loop.live(2 * MINUTE)
    assert {each["status"] for each in dead} == {"degraded"}
    assert [each["load_kw"] for each in dead] == approx([150] * 4, rel=0.05)
    assert dead[-1]["measured"]["reserve_up_kw"] is None

    back = {"load_kw": 172, "dg-1.power_kw": 86, "dg-2.power_kw": 86, "dg-3.power_kw": 0}
    loop.meddle = lambda signals: signals.update(back)
    served = loop.live(MINUTE, 5 * SECOND)
    assert all({"dg-1", "dg-2"} <= set(each["running"]) for each in served)


def test_a_reading_at_our_own_cap_does_not_lower_the_forecast(windy):
    windy.write_csv("m.csv", BEGAN, HOUR, load=noisy(100, 0.02), wind=noisy(170, 0.03, 1))
    loop = ClosedLoop(
        windy.change(plan={"replan_hours": 1}).state_dir,
        lambda _: (100, {"wind": 170}),
        MORNING,
        wired=lambda key: "curtailed" not in key,
    )
    loop.daemon.tick()  # the first plan comes before any reading
    last = loop.live(2 * HOUR)[-1]
    assert last["measured"]["wind_kw"] < 95
    assert last["wind_kw"] == approx(170, rel=0.1)


def test_the_next_step_stops_no_engine_that_the_measured_load_needs(diesel):
    hours = (MORNING - BEGAN) // HOUR
    until_nine = np.where((np.arange(hours) % 24 >= 3) & (np.arange(hours) % 24 < 9), 2.0, 1.0)
    diesel.write_csv("m.csv", BEGAN, HOUR, load=until_nine * noisy(70, 0.02))
    loop = loop_of(diesel, 140)
    assert stops(loop)
    served = loop.live(50 * MINUTE)
    assert {len(each["running"]) for each in served} == {2}


def test_an_overload_that_the_plan_admits_makes_no_storm(diesel):
    loop = loop_of(diesel)
    becomes(loop, 298)
    served = loop.live(20 * MINUTE, 10 * SECOND)
    assert ({each["status"] for each in served}, len(loop.plans)) == ({"degraded"}, 2)


@pytest.mark.parametrize("has_power_meter", [True, False])
def test_an_engine_that_is_cooling_down_is_no_new_start(diesel, has_power_meter):
    engines = ENGINE | {"no_load_cost_per_hour": 5, "min_up_hours": 2, "initially_on": 2}
    diesel.change(generators=[engines], plan={"replan_hours": 1})
    wired = (lambda key: True) if has_power_meter else (lambda key: key.endswith(".running"))
    loop = ClosedLoop(diesel.state_dir, lambda _: (80, {}), MORNING + 31 * MINUTE, wired)
    (kept,) = loop.live(MINUTE)[-1]["running"]
    (cooling,) = {"dg-1", "dg-2"} - {kept}
    loop.meddle = lambda signals: signals.update({f"{cooling}.running": 1})
    served = loop.live(5 * MINUTE)  # with the regular re-plan
    loop.meddle = lambda signals: None
    served += loop.live(20 * MINUTE)
    assert {(each["status"], *each["running"]) for each in served} == {("ok", kept)}
    state = loop.daemon.health().parts[0].run.problem.state
    assert (len(loop.plans), state[cooling].starts, state[cooling].running) == (2, 0, False)


@pytest.mark.parametrize("coordinates", [{}, {"latitude": None, "longitude": None}])
@pytest.mark.parametrize(("hour", "status"), [(21, "ok"), (11, "degraded")])
def test_an_inverter_may_sleep_at_night_and_only_then(site, coordinates, hour, status):
    site.change(site=coordinates, battery=None)
    start = utc(f"2026-03-10T{hour}:10")
    loop = ClosedLoop(site.state_dir, lambda _: (110, {"pv": 0}), start, lambda k: k != "load_kw")
    loop.meddle = lambda signals: (signals.pop("pv.power_kw"), signals.update({"pv.available": 0}))
    last = loop.live(10 * MINUTE)[-1]
    assert last["status"] == status
    if status == "ok":
        assert last["measured"]["load_kw"] == approx(110, rel=0.03)
        assert max(step.total("pv_kw") for step in loop.daemon.health().view.steps) > 30


def test_a_site_with_one_day_of_history_starts_from_its_meters_too(diesel):
    diesel.write_csv("m.csv", MORNING - 20 * MINUTE - DAY, HOUR, load=[80, 81] * 12)
    assert loop_of(diesel, 110).plan()["load_kw"] == approx(110, rel=0.03)


def powers_only(key):
    return key.endswith("_kw")


@pytest.mark.parametrize("then", ["the link is lost", "the daemon restarts as the load falls"])
def test_what_the_meters_showed_outlives_them(diesel, then):
    loop = loop_of(diesel)
    becomes(loop, 240)
    loop.live(5 * SECOND if then == "the link is lost" else 3 * MINUTE, 5 * SECOND)
    if then == "the link is lost":
        loop.meddle = lambda signals: signals.clear()
    else:
        becomes(loop, 80)
        loop.restart()
        with diesel.state_dir.writing() as record, record.db.transaction():
            record.mark_stale(loop.now, loop.now + DAY, "for the test", loop.now)
    plans = len(loop.plans)
    served = loop.live(10 * MINUTE, 30 * SECOND)
    assert ({len(each["running"]) for each in served}, len(loop.plans) > plans) == ({3}, True)
    assert served[-1]["measured"]["load_kw"] == (None if "link" in then else approx(80, rel=0.03))


@pytest.fixture
def pair(diesel):
    """Two engines, both of which a load of 150 kW needs."""
    diesel.write_csv("m.csv", BEGAN, HOUR, load=noisy(150, 0.02))
    return diesel.change(generators=[ENGINE | {"no_load_cost_per_hour": 5, "count": 2}])


@pytest.mark.parametrize("wired", [powers_only, lambda key: key.endswith(".power_kw")])
def test_an_engine_whose_meter_dies_is_not_stopped(pair, wired):
    loop = loop_of(pair, 150, wired)
    loop.meddle = lambda signals: signals.update({"dg-2.power_kw": 0})
    served = loop.live(3 * MINUTE, 5 * SECOND)
    assert {(each["status"], *each["running"]) for each in served} == {("degraded", "dg-1", "dg-2")}
    assert "The meter of dg-2 reads no power" in str(served[-1]["warnings"])


@pytest.mark.parametrize("wired", [powers_only, lambda key: True])
def test_zeros_from_every_signal_book_nothing_out_and_stop_nothing(pair, wired):
    loop = loop_of(pair, 150, wired)
    loop.meddle = lambda signals: signals.update(dict.fromkeys(signals, 0))
    served = loop.live(10 * MINUTE, 20 * SECOND)
    assert {(each["status"], *each["running"]) for each in served} == {("degraded", "dg-1", "dg-2")}
    assert pair.json("window", "list")["windows"] == []


def test_an_engine_whose_breaker_opens_is_replaced_though_it_still_runs(diesel):
    diesel.write_csv("m.csv", BEGAN, HOUR, load=noisy(112, 0.02))
    loop = loop_of(diesel, 112)
    loop.meddle = lambda signals: signals.update({"dg-1.power_kw": 112, "dg-2.power_kw": 0})
    assert loop.sense(10 * SECOND)["status"] == "degraded"
    assert loop.plan()["running"] == ["dg-1", "dg-3"]


@pytest.fixture
def stored(diesel):
    """One engine and the battery, whose charge is running out, carry 115 kW."""
    diesel.write_csv("m.csv", BEGAN, HOUR, load=noisy(115, 0.01))
    battery = SMALL["battery"] | {"power_kw": 100, "energy_kwh": 400, "initial_soc": 0.9}
    engines = ENGINE | {"no_load_cost_per_hour": 30, "min_kw": 60}
    loop = loop_of(diesel.change(battery=battery, generators=[engines]), 115)
    assert len(loop.plan()["running"]) == 1
    return loop


def test_a_battery_that_leaves_an_engine_overloaded_is_no_reserve(stored):
    (unit,) = stored.plan()["running"]
    stored.meddle = lambda s: s.update({f"{unit}.power_kw": 115, "battery.power_kw": 0})
    short = stored.sense(5 * SECOND)
    assert (short["status"], short["measured"]["reserve_up_kw"]) == ("degraded", 0)
    new = stored.plan()
    assert (len(new["running"]), "battery is counted on for only 0" in str(new["warnings"])) == (
        2,
        True,
    )


def test_a_charge_that_jumps_down_is_not_relied_on_while_it_is_doubted(stored):
    stored.meddle = lambda signals: signals.update({"battery.soc": 0.01})
    assert stored.sense()["status"] == "ok"  # one sample may be a glitch
    assert stored.sense(6 * SECOND)["status"] == "degraded"
    assert len(stored.plan()["running"]) == 2
    assert stored.daemon.health().view.initial_battery.soc > 0.8


def test_noise_at_the_limit_does_not_make_the_status_flap(diesel):
    loop = loop_of(diesel.change(reserve={"floor_up_kw": 15}), wired=lambda key: key == "load_kw")
    statuses = []
    for load_kw in [88, 83] * 5 + [80] * 20:
        becomes(loop, load_kw)
        statuses.append(loop.sense()["status"])
    assert [status for status, _ in groupby(statuses)] == ["degraded", "ok"]


def test_with_only_the_engines_metered_the_load_is_at_least_what_they_carry(windy):
    loop = loop_of(windy, 160, lambda key: key.startswith("dg-"), wind=120)
    becomes(loop, 370, wind=120)
    new = loop.live(MINUTE, 10 * SECOND)[-1]
    assert (len(new["running"]), new["load_kw"]) == (3, approx(250, rel=0.1))


def test_a_load_that_lags_the_engines_meters_contradicts_nothing(diesel):
    loop = loop_of(diesel)
    load = loop.signals.pop("load_kw")
    loop.live(5 * MINUTE)
    becomes(loop, 60)
    last = loop.live(2 * MINUTE, 20 * SECOND)[-1]
    assert loop.samples.current()[load.key] == approx(80, rel=0.03)
    assert (last["status"], last["measured"]["load_kw"]) == ("ok", approx(60, rel=0.03))
