"""The daemon's link, from the plant's registers to the controller's, on a clock of our own."""

import json
import subprocess
from contextlib import contextmanager
from datetime import datetime, timedelta

import pytest
from pytest import approx

from scheduler.daemon.jobs import Daemon
from scheduler.link.jobs import plant_link
from scheduler.link.modbus import offer as modbus_offer
from scheduler.planning.solver import solve_here
from tests.daemon.driven import Driven
from tests.link.parts import accepts, mbpoll
from tests.servers import free_port, wait_until
from tests.sites import utc

EVENING = utc("2026-06-15T19:10")
UNITS = ("dg-1", "dg-2", "dg-3")
POINTS = {f"{unit}.available": {"address": 1, "bit": bit} for bit, unit in enumerate(UNITS)}
POINTS["soc"] = {"address": 0, "scale": 0.01}


class Linked(Daemon):
    def __init__(self, site):
        self.now, self.solves = EVENING, 0
        super().__init__(site.state_dir, self._solve, lambda: self.now, site.config)

    def _solve(self, *task):
        self.solves += 1
        return solve_here(*task)

    def setpoint(self, at=None):
        return self.health().setpoint(at or self.now)

    def hears(self, readings):
        """Wait for a poll, then do a round of work."""
        wait_until(lambda: readings.items() <= self.readings.items())
        self.tick()


@contextmanager
def linked(site, **tables):
    daemon = Linked(site.change(**tables))
    daemon.prepare()
    with plant_link(daemon):
        yield daemon


@pytest.fixture
def port():
    return free_port()


def test_the_registers_are_the_setpoint_until_it_expires(site, port):
    with linked(site, modbus={"server": {"port": port}}, battery={"initial_soh": 0.9}) as daemon:
        assert mbpoll(port, 0, 17) == [1, *[0] * 11, 3, 0, 0, 0, 0]
        daemon.tick()
        now, coming = daemon.setpoint(), daemon.setpoint(utc("2026-06-15T20:00"))
        assert mbpoll(port, 2, 2) == [1, 50 * 60]
        floats = [now["load_kw"], now["battery_kw"], 100 * now["soc_usable"], 100]
        assert mbpoll(port, 4, 4, "4:float") == approx(floats, rel=1e-5)
        floor = 100 * (now["soc_floor"] - (1 - now["soh"]) / 2) / now["soh"]
        assert mbpoll(port, 13) == [now["battery_mode"] == "follow"]
        assert mbpoll(port, 14, 1, "4:float") == approx([floor], abs=1e-3)
        for first, unit in zip((100, 110, 120), UNITS, strict=True):
            assert mbpoll(port, first, 2) == [unit in now["running"], unit in coming["running"]]
            assert mbpoll(port, first + 2, 1, "3:float") == approx([now["units"][unit]], rel=1e-5)
        assert mbpoll(port, 10_002, 1, "4:float") == approx([now["battery_kw"]], rel=1e-5)
        assert "Illegal data address" in mbpoll(port, 130)

        daemon.now = utc("2026-06-15T20:00")  # with no job run since
        assert mbpoll(port, 4, 1, "4:float") == approx([coming["load_kw"]], rel=1e-5)
        daemon.now = utc("2026-06-15T21:00")
        assert not any(mbpoll(port, 2, 10) + mbpoll(port, 100, 30))


def test_the_heartbeat_stops_with_planning_and_not_with_the_server(site, port, monkeypatch):
    seconds = [0.0]
    monkeypatch.setattr(modbus_offer, "monotonic", lambda: seconds[0])
    with linked(site, modbus={"server": {"port": port}}) as daemon:

        def beats(count):
            for _ in range(count):
                daemon.run_lane("modbus")
                seconds[0] += 1
            return mbpoll(port, 1)

        assert (beats(3), beats(7)) == ([3], [10])
        daemon.last_tick -= 86_400
        assert beats(10) == beats(10) == [13]


def test_an_unavailable_unit_leaves_the_registers_and_flapping_makes_no_storm(site, device, port):
    device.put(0, 12, 0b111)
    modbus = {"devices": [device.table(POINTS)], "server": {"port": port}}
    with linked(site, modbus=modbus) as daemon:
        daemon.tick()
        assert (mbpoll(port, 2), mbpoll(port, 100)) == ([1], [1])
        solves = []
        for flap in range(20):
            daemon.now += timedelta(seconds=2)
            device.put(1, 0b110 | flap % 2)
            daemon.hears({"dg-1.available": flap % 2})
            solves.append(daemon.solves)
            assert (mbpoll(port, 100), mbpoll(port, 110)) == ([0], [1])
        assert solves[0] == solves[-1]


def test_a_plan_made_without_a_dead_device_says_so(site, device, port):
    device.put(0, 90, 0b111)
    device.fault = "hang"
    modbus = {"devices": [device.table(POINTS, timeout_seconds=0.1)], "server": {"port": port}}
    with linked(site, modbus=modbus) as daemon:
        daemon.tick()
        assert mbpoll(port, 2) == [2]
        assert "does not answer" in " ".join(daemon.setpoint()["warnings"])
        assert "does not answer" in daemon.errors["telemetry"]


def test_run_now_starts_from_the_charge_that_it_reads(site, device):
    device.put(0, 83, 0b111)
    plan = site.change(modbus={"devices": [device.table(POINTS)]}).json("run-now", "--from", "now")
    assert plan["initial"]["soc"] == approx(0.83, abs=0.01)


def test_an_edit_moves_the_server_and_adds_a_device_with_no_restart(site, device, port):
    with linked(site, modbus={"server": {"port": port}}) as daemon:
        device.put(0, 50, 0b111)
        busy = {"port": device.server_address[1]}
        site.change(modbus={"server": busy, "devices": [device.table(POINTS)]})
        daemon.tick(), daemon.tick()
        assert ("Cannot listen" in daemon.errors["modbus"], mbpoll(port, 2)) == (True, [1])
        assert daemon.readings["battery.soc"] == 0.5

        site.change(modbus={"server": {"port": (other := free_port())}})
        for _ in range(2):
            daemon.now += timedelta(seconds=10)
            daemon.tick()
        assert (accepts(port), mbpoll(other, 0), "modbus" in daemon.errors) == (False, [1], False)


def test_mqtt_retains_the_routes_json_again_after_a_restart(site, broker):
    topic = "microgrid/a%2Fb %23/{}".format
    with linked(site.change(site={"name": "a/b #"}), mqtt={"url": broker.url}) as daemon:
        for _ in range(2):
            wait_until(lambda: broker.retained(topic("availability")) == "online")
            daemon.now += timedelta(seconds=10)  # past any pause after a failure
            daemon.tick()
            wait_until(lambda: broker.retained(topic("status")))
            assert json.loads(broker.retained(topic("setpoint"))) == daemon.setpoint()
            assert 2900 < int(broker.retained(topic("setpoint"), "%E")) <= 3000
            assert json.loads(broker.retained(topic("schedule")))["steps"]
            assert json.loads(broker.retained(topic("status")))["hours_covered"] > 24
            broker.restart()

        wait_until(lambda: broker.retained(topic("availability")) == "online")
        daemon.tick()
        daemon.now += timedelta(days=3)
        daemon.run_lane("mqtt")
        wait_until(lambda: broker.retained(topic("setpoint")) == "", 10)
    assert broker.retained(topic("availability")) == "offline"


def test_a_stand_in_that_is_stopped_while_the_plan_is_made_is_not_taken_as_out(site):
    def units(running, **more):
        return {unit: {"running": float(unit == running)} for unit in UNITS} | more

    site.change(battery=None, generators=[site.tables["generators"][0] | {"max_kw": 300}])
    driven = Driven(site, now=EVENING + timedelta(hours=4))
    driven.report(units("dg-1"))
    driven.report(
        units("dg-2", **{"dg-1": {"running": 0.0, "available": 0.0}}), timedelta(minutes=1)
    )
    assert [run.schedule.steps[0].running for run in driven.runs()] == [("dg-1",), ("dg-2",)]
    driven.report(units(None), timedelta(seconds=3))
    assert [window["target"] for window in driven.status()["windows"]] == ["dg-1"]
    driven.report(units("dg-2"), timedelta(seconds=30))
    driven.report(units(None))
    assert [window["target"] for window in driven.status()["windows"]] == ["dg-1", "dg-2"]


def test_modbus_and_mqtt_say_that_the_record_is_damaged(site, port, broker):
    with linked(site, modbus={"server": {"port": port}}, mqtt={"url": broker.url}) as daemon:
        wait_until(lambda: broker.retained("microgrid/test/availability") == "online")
        daemon.tick()
        site.state_dir.record_path.write_bytes(b"?" * 5000)
        daemon.tick()
        assert mbpoll(port, 2) == [2]
        for topic in ("setpoint", "schedule", "status"):
            wait_until(
                lambda topic=topic: "is damaged" in broker.retained(f"microgrid/test/{topic}")
            )
            assert json.loads(broker.retained(f"microgrid/test/{topic}"))["status"] == "degraded"


def test_the_mqtt_heartbeat_is_never_retained_and_online_lapses(site, broker):
    topic = "microgrid/test/{}".format
    listen = ["mosquitto_sub", "-p", str(broker.port), "-h", "127.0.0.1", "-t", topic("heartbeat")]
    with (
        linked(site, mqtt={"url": broker.url}) as daemon,
        subprocess.Popen([*listen, "-C", "1", "-W", "60"], stdout=subprocess.PIPE) as heard,
    ):

        def beats():
            daemon.now += timedelta(seconds=5)
            daemon.run_lane("mqtt")
            return heard.poll() is not None

        wait_until(beats)
        assert EVENING < datetime.fromisoformat(heard.stdout.read().decode().strip()) <= daemon.now
        assert broker.retained(topic("heartbeat")) == ""
        assert 0 < int(broker.retained(topic("availability"), "%E")) <= 20

        daemon.last_tick -= 86_400
        beats()
        wait_until(lambda: broker.retained(topic("availability")) == "offline")


def test_run_now_what_if_and_status_start_from_the_wind_that_they_read(site, device):
    device.put(0, 0, 140)
    points = {"wind.power_kw": {"address": 0}, "load_kw": {"address": 1}}
    site.change(wind={"rated_kw": 300}, modbus={"devices": [device.table(points)]})
    site.change(pv=None, history={"pv": None, "wind": {"source": "demo"}})
    planned = site.json("run-now", "--from", "now")
    supposed = site.json("what-if", "--date", "today", "--out", "dg-3")["changed"]
    for first in (planned["steps"][0], supposed["steps"][0]):
        assert (first["wind_kw"], first["load_kw"]) == (approx(0, abs=25), approx(140, rel=0.1))
    measured = site.json("status")["measured"]
    assert (measured["load_kw"], measured["wind_kw"], measured["pv_kw"]) == (140, 0, None)


def test_status_gives_the_charge_that_the_bms_shows(site, device):
    site.json("run-now", "--from", "now")
    device.put(0, 73)
    site.change(modbus={"devices": [device.table({"soc": {"address": 0, "scale": 0.01}})]})
    state = site.json("status")["state"]
    assert (state["soc_usable"], state["origin"]["soc"]) == (approx(0.73, abs=0.01), "measured")


def test_in_a_trial_neither_modbus_nor_mqtt_offers_a_setpoint(site, port, broker):
    topic = "microgrid/test/{}".format
    site.change(plan={"advisory": True})
    with linked(site, modbus={"server": {"port": port}}, mqtt={"url": broker.url}) as daemon:
        wait_until(lambda: broker.retained(topic("availability")) == "online")
        daemon.tick()
        status = json.loads(wait_until(lambda: broker.retained(topic("status"))))
        assert (status["advisory"], status["status"]) == (True, "ok")
        assert not any(mbpoll(port, 2, 10) + mbpoll(port, 100, 30))
        assert broker.retained(topic("setpoint")) == broker.retained(topic("schedule")) == ""
