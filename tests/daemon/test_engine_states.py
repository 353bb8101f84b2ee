"""What an engine's controller says. Three 100 kW engines carry a steady 80 kW, with no battery."""

from datetime import UTC, datetime

import pytest
from pytest import approx

from scheduler.core.observation import ENGINE_STATES
from scheduler.link.samples import Samples
from scheduler.settings.signals import signals_of
from scheduler.views.orders import orders_of
from scheduler.views.plant_now import plant_now
from tests.daemon.closed_loop import MINUTE, SECOND
from tests.daemon.test_meters import ENGINE, becomes, diesel, loop_of  # noqa: F401


def as_a_controller(key):
    return not key.endswith((".running", ".available")) or not key.startswith("dg")


@pytest.fixture
def loop(diesel):  # noqa: F811
    engines = ENGINE | {"no_load_cost_per_hour": 5, "start_minutes": 3, "min_up_hours": 1}
    return loop_of(diesel.change(generators=[engines]), wired=as_a_controller)


def says(loop, name, **signals):
    signals |= {"state": ENGINE_STATES.index(signals["state"])} if "state" in signals else {}
    loop.meddle = lambda read: read.update({f"{name}.{key}": v for key, v in signals.items()})


def newest_state(loop, name):
    return loop.daemon.health().parts[0].run.problem.state[name]


def starts_due(loop):
    return [o.name for o in orders_of(loop.daemon.health().view) if o.action == "Start"]


def page_row(loop, name):
    health = loop.daemon.health()
    rows = plant_now(
        loop.samples.current(), health.parts[0].step_at(loop.now), loop.daemon.settings.site
    ).rows
    return next(row[-1] for row in rows if row[0] == name)


def test_a_unit_that_is_starting_holds_no_reserve_and_is_not_started_again(loop):
    says(loop, "dg-3", state="starting")
    served = loop.live(2 * MINUTE, 10 * SECOND)
    assert served[-1]["measured"]["reserve_up_kw"] == approx(20, abs=2)
    assert (newest_state(loop, "dg-3").starts, starts_due(loop)) == (1, [])
    assert ("dg-3" in served[-1]["running"], page_row(loop, "dg-3")) == (True, "starting")


def test_one_that_is_cooling_counts_as_stopped(loop):
    says(loop, "dg-3", state="cooling")
    served = loop.live(3 * MINUTE)
    assert {(each["status"], *each["running"]) for each in served} == {("ok", "dg-1")}
    assert page_row(loop, "dg-3") == "cooling"


def test_one_that_has_tripped_is_out(loop):
    loop.plant.command("trip dg-1")
    assert loop.live(MINUTE, 10 * SECOND)[-1]["running"] == ["dg-2"]
    assert page_row(loop, "dg-1") == "TRIPPED, NOT AVAILABLE"


def test_a_resting_unit_in_manual_is_not_started_until_it_is_in_auto(loop):
    for name in ("dg-2", "dg-3"):
        loop.plant.command(f"manual {name}")
    loop.live(MINUTE, 10 * SECOND)
    becomes(loop, 99)
    served = loop.live(2 * MINUTE, 10 * SECOND)
    assert {tuple(each["running"]) for each in served} == {("dg-1",)}
    assert "dg-2 is not in auto, so the plan leaves it at rest" in str(served[-1]["warnings"])
    loop.plant.command("auto dg-3")
    assert loop.live(MINUTE, 10 * SECOND)[-1]["running"] == ["dg-1", "dg-3"]


def test_a_running_unit_in_manual_is_not_stopped_and_its_stop_is_no_trip(diesel):  # noqa: F811
    loop = loop_of(diesel, 150, wired=as_a_controller)
    for name in ("dg-1", "dg-2"):
        loop.plant.command(f"manual {name}")
    served = loop.live(MINUTE, 10 * SECOND)[-1]
    assert served["causes"] == {"dg-1": "manual", "dg-2": "manual"}
    assert {step.running for step in loop.daemon.health().view.steps} == {("dg-1", "dg-2")}
    says(loop, "dg-2", state="stopped", power_kw=0)
    assert "dg-2" not in loop.live(MINUTE, 10 * SECOND)[-1]["running"]
    assert not loop.daemon.monitor.latest.in_force.bookings


def test_a_test_run_in_manual_carries_no_load(loop):
    says(loop, "dg-3", state="starting", auto=0)
    served = loop.live(3 * MINUTE, 10 * SECOND)
    assert {tuple(each["running"]) for each in served} == {("dg-1",)}


def test_manual_outlasts_its_signal(loop):
    for name in ("dg-2", "dg-3"):
        loop.plant.command(f"manual {name}")
    loop.live(MINUTE, 10 * SECOND)
    for name in ("dg-2", "dg-3"):
        loop.samples.lose(signals_of(loop.daemon.settings)[f"{name}.auto"], "is switched off")
    loop.meddle = lambda read: [read.pop(f"dg-{n}.auto") for n in (2, 3)]
    becomes(loop, 99)
    assert loop.live(2 * MINUTE, 10 * SECOND)[-1]["running"] == ["dg-1"]


def test_a_model_that_lacks_auto_is_in_auto(site):
    auto = signals_of(site.settings)["dg-1.auto"]
    samples = Samples([auto], datetime.now)
    samples.do_without(auto)
    (seen,), notices = samples.telemetry(datetime.now(UTC))
    assert (seen.of("auto"), notices) == ({"dg-1": 1}, [])


def test_a_trip_counts_whatever_available_says(diesel):  # noqa: F811
    loop = loop_of(diesel, wired=lambda key: not key.endswith(".running"))
    says(loop, "dg-2", state="tripped", available=1)
    becomes(loop, 99)
    assert loop.live(2 * MINUTE, 10 * SECOND)[-1]["running"] == ["dg-1", "dg-3"]


def test_a_unit_that_reads_as_stopped_and_gives_power_is_named(loop):
    says(loop, "dg-3", power_kw=30)
    served = loop.live(7 * MINUTE)[-1]
    assert "dg-3 reads as stopped, but its meter gives 30 kW" in str(served["warnings"])


def test_advice_is_not_bound_by_manual(diesel):  # noqa: F811
    loop = loop_of(diesel.change(plan={"advisory": True}), wired=as_a_controller)
    for name in ("dg-1", "dg-2", "dg-3"):
        loop.plant.command(f"manual {name}")
    becomes(loop, 99)
    assert len(loop.live(2 * MINUTE, 10 * SECOND)[-1]["running"]) == 2


@pytest.mark.parametrize("advisory", [False, True])
def test_run_hours_come_from_the_counter_and_choose_the_twin(diesel, advisory):  # noqa: F811
    loop = loop_of(diesel.change(plan={"advisory": advisory}), wired=as_a_controller)
    says(loop, "dg-2", run_hours=9000)
    becomes(loop, 99)
    assert loop.live(2 * MINUTE, 10 * SECOND)[-1]["running"] == ["dg-1", "dg-3"]
    assert newest_state(loop, "dg-2").running_hours == 9000


def test_no_frequency_is_a_dead_bus_whatever_the_meters_still_say(loop):
    loop.meddle = lambda signals: signals.update(frequency_hz=0)
    setpoint = loop.sense()
    assert (setpoint["status"], "the bus is dead" in setpoint["warnings"][0]) == ("degraded", True)
    assert loop.daemon.monitor.latest.telemetry.bus_is_dead
