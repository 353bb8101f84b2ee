"""Signals from Modbus devices and MQTT topics."""

import asyncio
import json
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice
from pytest import approx

from scheduler.guard.telemetry import Rating, TelemetryGuard
from scheduler.link.modbus.registers import blocks, decode
from scheduler.link.mqtt.messages import UnreadableError, read_message
from scheduler.link.plant_reader import reading_plant
from scheduler.link.samples import Samples
from scheduler.settings.link import ModbusPoint, MqttPoint
from scheduler.settings.signals import signals_of, signals_read
from tests.link.parts import Mosquitto, accepts, fake_device, float_words
from tests.servers import free_port, wait_until


def now():
    return datetime.now(UTC)


@contextmanager
def reading(site, **tables):
    settings = site.change(**tables).settings
    samples = Samples(signals_read(settings), now)
    with reading_plant(settings, samples):
        yield samples


def complaints(samples):
    return " ".join(notice.text for notice in samples.telemetry(now())[1] if notice.degrades)


@pytest.mark.parametrize(
    ("keys", "words", "raw"),
    [
        ({}, [0xFF38], 65336),
        ({"type": "int16"}, [0xFF38], -200),
        ({"type": "uint32"}, [1, 2], 65538),
        ({"type": "int32", "word_order": "little"}, [0xFFFE, 0xFFFF], -2),
        ({"type": "float32"}, [0x4049, 0], 3.140625),
        ({"type": "float32", "word_order": "little"}, [0, 0xC2C8], -100),
        ({}, [0xFFFF], None),
        ({"type": "int16"}, [0x8000], None),
        ({"type": "int32"}, [0x8000, 0], None),
        ({"type": "uint32"}, [0xFFFF, 0xFFFF], None),
        ({"type": "float32"}, [0x7FC0, 0], None),
        ({"type": "float32"}, [0x7F80, 0], None),
    ],
)
def test_registers_decode_as_the_manuals_say(keys, words, raw):
    assert decode(words, ModbusPoint(address=0, **keys)) == raw


def test_only_neighbours_share_a_read_of_at_most_125():
    points = [ModbusPoint(address=address, type="float32") for address in (*range(0, 130, 2), 131)]
    found = blocks([*points, ModbusPoint(address=133, table="input")])
    assert [(b.start, b.end) for b in found] == [(0, 124), (124, 130), (131, 133), (133, 134)]


def test_all_four_tables_are_read_from_pymodbus_s_server(site):
    bits = [SimData(0, values=[False, True] + [False] * 14, datatype=DataType.BITS)]
    holding = [SimData(10, values=87.5, datatype=DataType.FLOAT32)]
    inputs = [SimData(40, values=[550, 0b100], datatype=DataType.REGISTERS)]
    port, loop, servers = free_port(), asyncio.new_event_loop(), []

    async def serve():
        device = SimDevice(7, (bits, list(bits), holding, inputs))
        servers.append(ModbusTcpServer(device, address=("127.0.0.1", port)))
        await servers[0].serve_forever()

    threading.Thread(target=loop.run_until_complete, args=(serve(),), daemon=True).start()
    wait_until(lambda: accepts(port))
    points = {
        "load_kw": {"address": 10, "type": "float32"},
        "soc": {"address": 40, "table": "input", "scale": 0.001},
        "dg-1.running": {"address": 41, "table": "input", "bit": 2},
        "dg-2.running": {"address": 41, "table": "input", "bit": 1},
        "dg-1": {"available": {"address": 1, "table": "coil"}},
        "dg-2.available": {"address": 1, "table": "discrete", "invert": True},
    }
    table = {"host": "127.0.0.1", "port": port, "unit_id": 7, "points": points}
    with reading(site, modbus={"devices": [table]}) as samples:
        samples.wait_for_all(10)
        assert samples.current() == approx(
            {"load_kw": 87.5, "battery.soc": 0.55, "dg-1.running": 1, "dg-2.running": 0}
            | {"dg-1.available": 1, "dg-2.available": 0}
        )
        assert approx({"battery": 0.55}) in [
            o.of("soc_usable") for o in samples.telemetry(now())[0]
        ]
    asyncio.run_coroutine_threadsafe(servers[0].shutdown(), loop)


@pytest.mark.parametrize("fault", ["hang", "close", "garbage", 4, 11])
def test_a_dead_device_keeps_no_value_holds_up_no_other_and_comes_back(site, device, fault):
    with fake_device() as other:
        device.put(0, 55), other.put(0, 80)
        dying = device.table({"soc": {"address": 0, "scale": 0.01}}, timeout_seconds=0.2)
        tables = [dying, other.table({"load_kw": {"address": 0}})]
        with reading(site, modbus={"devices": tables}) as samples:
            wait_until(lambda: len(samples.current()) == 2)
            device.fault = fault
            other.put(0, 90)
            wait_until(lambda: samples.current() == {"load_kw": 90})
            wait_until(lambda: f"127.0.0.1:{dying['port']}" in complaints(samples))
            assert {name for seen in samples.telemetry(now())[0] for name in seen.signals} == {
                "load"
            }
            device.fault = None
            wait_until(lambda: not complaints(samples))
        assert (other.connections, other.requests) == (1, {(3, 0, 1)})


def test_a_wrong_address_or_value_costs_only_its_own_point(site, device):
    device.put(0, *float_words(1e6), 0xFFFF, 40)
    points = {"load_kw": {"address": 0, "type": "float32"}, "soc": {"address": 2}}
    points |= {"pv.power_kw": {"address": 3}, "soh": {"address": 4}}
    with reading(site, modbus={"devices": [device.table(points)]}) as samples:
        samples.wait_for_all(10)
        assert samples.current() == {"pv.power_kw": 40}
        for words in ("load_kw is beyond", 'soc is marked "not available"', "soh is refused"):
            assert words in complaints(samples)


def test_samples_are_bounded_yet_reach_far_enough_back_to_tell_a_jump(site):
    soc, clock = signals_of(site.settings)["soc"], [now()]
    samples = Samples([soc], lambda: clock[0])
    guard = TelemetryGuard({"battery": Rating(100, 200)}, timedelta(minutes=15))

    def believed_after(seconds, value):
        for _ in range(seconds):
            clock[0] += timedelta(seconds=1)
            samples.add(soc, value, good_for_seconds=60)
        judged = guard.judge(samples.telemetry(clock[0])[0], clock[0])
        return judged.of("soc_usable")["battery"].value

    assert (believed_after(10, 0.3), believed_after(60, 1.0)) == (0.3, 0.3)
    assert believed_after(86_400, 1.0) == 1.0
    assert len(samples.telemetry(clock[0])[0]) == 30 + 360


@pytest.mark.parametrize(
    ("payload", "keys", "raw"),
    [
        (b" 55.5\n", {}, 55.5),
        (b"true", {}, 1),
        (b"OFF", {}, 0),
        (b'{"value": "12"}', {"field": "value"}, 12),
        (b'{"a": {"b": 3}}', {"field": "a.b"}, 3),
        (b'{"a.b": 4}', {"field": "a.b"}, 4),
    ],
)
def test_messages_give_numbers(payload, keys, raw):
    assert read_message(payload, MqttPoint(topic="t", **keys)) == (raw, None)


@pytest.mark.parametrize("time", ['"2026-01-01T01:00+01:00"', "1767225600", "1767225600000"])
def test_messages_give_times(time):
    point = MqttPoint(topic="t", field="v", time_field="t")
    at = datetime(2026, 1, 1, tzinfo=UTC)
    assert read_message(f'{{"v": 1, "t": {time}}}'.encode(), point) == (1, at)


@pytest.mark.parametrize(
    "payload",
    [b"", b"NaN", b"1e999", b"9" * 5000, b"null", b"[1]", b"{}", b"\xff\xfe\x00", b"[" * 60_000],
    ids=lambda payload: repr(payload[:8]),
)
def test_a_message_with_no_number_is_no_sample(payload):
    for keys in ({}, {"field": "value"}):
        with pytest.raises(UnreadableError):
            read_message(payload, MqttPoint(topic="t", **keys))


def test_a_retained_message_counts_only_if_it_is_dated_and_recent(site, broker):
    dated = {"field": "v", "time_field": "t"}
    broker.publish("undated", "0.9", "-r")
    broker.publish("old", json.dumps({"v": 0.8, "t": time.time() - 3 * 86400}), "-r")
    broker.publish("new", json.dumps({"v": 70, "t": time.time() - 5}), "-r")
    points = {"soc": {"topic": "undated"}, "soh": {"topic": "old", **dated}}
    points["load_kw"] = {"topic": "new", **dated}
    with reading(site, mqtt={"url": broker.url, "points": points}) as samples:
        samples.wait_for_all(10)
        assert samples.current() == {"load_kw": 70}
        assert "may be days old" in complaints(samples) and "is older" in complaints(samples)
        broker.publish("undated", "0.4", "-r")
        wait_until(lambda: samples.current().get("battery.soc") == 0.4)


def test_topics_outlive_a_huge_message_and_a_restart_but_not_silence(site, broker):
    table = {"url": broker.url, "max_age_seconds": 1, "points": {"soc": {"topic": "soc"}}}
    with reading(site, mqtt=table) as samples:

        def hears(soc):
            return broker.publish("soc", str(soc)) or samples.current() == {"battery.soc": soc}

        wait_until(lambda: hears(0.5))
        broker.publish("soc", "1" * 5_000_000)
        wait_until(lambda: hears(0.6))
        broker.restart()
        wait_until(lambda: hears(0.7))
        wait_until(lambda: "not been received lately" in complaints(samples))


def test_a_login_over_tls_works_and_each_failure_is_named(site, tmp_path, certificate):
    logins = tmp_path / "logins"
    subprocess.run(["mosquitto_passwd", "-b", "-c", logins, "me", "hunter#2"], check=True)
    files = f"certfile {certificate}", f"keyfile {certificate.with_suffix('.key')}"
    with Mosquitto(tmp_path, f"password_file {logins}", *files) as broker:
        url = broker.url.replace("mqtt", "mqtts")
        untrusted = site.change(mqtt={"url": url, "username": "me", "password": "hunter#3"})
        assert "mqtt.ca_file" in untrusted.run("check").err
        wrong = site.change(mqtt={"ca_file": str(certificate)}).run("check")
        assert (wrong.code, "mqtt.password" in wrong.err, "hunter" in wrong.err) == (1, True, False)
        assert site.change(mqtt={"password": "hunter#2"}).run("check").code == 0


def test_the_clients_are_not_imported_for_a_site_with_no_link(site):
    code = (
        "import sys, scheduler.daemon.process\nfrom scheduler.cli.main import main\n"
        "try: main()\nfinally: print({'paho', 'pymodbus'} & sys.modules.keys())"
    )
    command = [sys.executable, "-c", code, "check", *site.options]
    assert subprocess.run(command, capture_output=True, text=True).stdout.endswith("set()\n")
