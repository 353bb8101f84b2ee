"""`simulate` and `serve` as processes, with the loop closed over Modbus."""

import subprocess
import tomllib
from collections import defaultdict
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

import pytest
import requests
from pytest import approx

from scheduler.core.errors import InputError
from scheduler.settings.plant import initial_state, plant_of
from scheduler.simulation.live_plant import LivePlant
from tests.link.parts import accepts, mbpoll
from tests.servers import free_port, wait_until
from tests.sites import COMMAND, utc

NOON = utc("2026-06-15T11:00")


@contextmanager
def running(site, *args):
    command = [*COMMAND, *map(str, args), *site.options]
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True, bufsize=1) as child:
        try:
            yield child
        finally:
            child.kill()


def trips_and_is_replaced(plant, port, http_port):
    def readings():
        return requests.get(f"http://127.0.0.1:{http_port}/api/v1/status").json()["readings"]

    def told():
        runs = mbpoll(port, 100, 21)
        return [f"dg-{n + 1}" for n in range(3) if isinstance(runs, list) and runs[10 * n]]

    first = wait_until(told)[0]
    wait_until(lambda: readings().get(f"{first}.running"))
    plant.stdin.write(f"trip {first}\n")
    other = wait_until(lambda: first not in (units := told()) and units)[0]
    wait_until(lambda: readings().get(f"{other}.running"))
    page = requests.get(f"http://127.0.0.1:{http_port}/").text
    assert "The plant now" in page and "NOT AVAILABLE" in page


def test_one_command_closes_the_loop_and_leaves_nothing_behind(site):
    port = wait_until(lambda: not accepts((port := free_port()) + 1) and port)
    site.change(http={"port": (http_port := free_port())}, reserve={"min_running_units": 1})
    with running(site, "simulate", "--port", port) as both:
        trips_and_is_replaced(both, port, http_port)
        both.terminate()
        assert both.wait(30) == 0
    assert not site.state_dir.record_path.exists()


@pytest.mark.parametrize("name", ["simulated", "controllers"])
def test_it_plays_a_site_s_own_devices_for_a_daemon_that_leaves_its_will(site, broker, name):
    tables = tomllib.loads((Path(__file__).parents[2] / f"configs/{name}.toml").read_text())
    ports = defaultdict(free_port)
    tables["battery"]["commissioned"] = "2025-01-01"
    for table in (*tables["modbus"]["devices"], tables["modbus"]["server"]):
        table["port"] = ports[table["port"]]
    site.change(**tables, mqtt={"url": broker.url}, http={"port": (http_port := free_port())})
    site.change(reserve={"min_running_units": 1})
    with running(site, "simulate") as plant:
        wait_until(lambda: accepts(tables["modbus"]["devices"][-1]["port"]))
        check = site.run("check")
        assert (check.code, "likely" in check.out, "lack" in check.out) == (0, False, False)
        with running(site, "serve"):
            trips_and_is_replaced(plant, tables["modbus"]["server"]["port"], http_port)
            assert broker.retained(f"microgrid/{name}/availability") == "online"
        wait_until(lambda: broker.retained(f"microgrid/{name}/availability") == "offline")


@pytest.fixture
def plant(site):
    settings = site.settings
    return LivePlant(plant_of(settings), initial_state(settings), lambda _: (90, {"pv": 50}), NOON)


def test_a_cloud_passes_and_the_battery_takes_it(plant):
    plant.command("cloud 2")
    shaded, clear = (plant.advance(NOON + timedelta(minutes=m), None) for m in (1, 3))
    assert (shaded["pv.power_kw"], clear["pv.power_kw"]) == approx((10, 50))
    assert shaded["battery.power_kw"] == approx(90 - 10 - 10, abs=2)
    assert clear["battery.soc"] < shaded["battery.soc"] < 0.5


@pytest.mark.parametrize("line", ["trip dg-9", "cloud nan", "load", "load -1", "help"])
def test_a_wrong_command_is_explained(plant, line):
    with pytest.raises(InputError):
        plant.command(line)
