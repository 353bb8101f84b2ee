"""Signals from Modbus devices and MQTT topics."""

import asyncio
import json
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice
from pytest import approx

from scheduler.guard.telemetry import Rating, TelemetryGuard
from scheduler.link.modbus.registers import Span, blocks, decode
from scheduler.link.mqtt.messages import UnreadableError, read_message
from scheduler.link.plant_reader import reading_plant
from scheduler.link.samples import Samples
from scheduler.settings.points import ModbusPoint, MqttPoint
from scheduler.settings.signals import signals_of, signals_read
from tests.link.parts import Mosquitto, accepts, fake_device, float_words, only_3_1_1
from tests.servers import free_port, wait_until


def now():
    return datetime.now(UTC)


@contextmanager
def reading(site, **tables):
    settings = site.change(**tables).settings
    samples = Samples(signals_read(settings), now)
    with reading_plant(settings, samples, first_seconds=0):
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
        ({"type": "uint64"}, [0, 1, 0, 2], 2**32 + 2),
        ({"type": "int64", "word_order": "little"}, [0xFFFE, 0xFFFF, 0xFFFF, 0xFFFF], -2),
        ({"type": "float64"}, [0x4059, 0, 0, 0], 100),
        ({"type": "uint64"}, [0xFFFF] * 4, None),
        ({"type": "int16", "invalid": [0xFFFF]}, [0xFFFF], None),
        ({"type": "int16", "invalid": [-1]}, [0xFFFF], None),
    ],
)
def test_registers_decode_as_the_manuals_say(keys, words, raw):
    assert decode(words, ModbusPoint(address=0, **keys)) == raw


def test_only_neighbours_share_a_read_of_at_most_125():
    spans = [Span(1, "holding", address, address + 2) for address in (*range(0, 130, 2), 131)]
    found = blocks([*spans, Span(1, "input", 133, 134), Span(2, "input", 134, 135)])
    assert [block[2:] for block in found] == [
        (0, 124),
        (124, 130),
        (131, 133),
        (133, 134),
        (134, 135),
    ]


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


def test_masks_factors_and_sums(site, device):
    device.units = {1: {0: 0x1230, 1: 250, 2: 65535, 3: 30, 4: 40, 5: 100}, 2: {0: 500}}
    volts = {"address": 0, "unit_id": 2, "scale": 0.1}
    points = {
        "dg-1.auto": {"address": 0, "mask": 0xF0, "values": [3]},
        "dg-2.auto": {"address": 0, "mask": 0xF00, "values": [3]},
        "pv.power_kw": {"address": 1, "scale_address": 2},
        "load_kw": [{"address": 3}, {"address": 4, "scale": 2}, {"address": 3, "invert": True}],
        "battery.charge_limit_kw": {"address": 5, "scale": 0.001, "times": volts},
        "battery.power_kw": [{"address": 3}, {"address": 2}],
        "dg-1.power_kw": {"address": 3, "scale_address": 1},
    }
    with reading(site, modbus={"devices": [device.table(points)]}) as samples:
        samples.wait_for_all(10)
        assert samples.current() == approx(
            {"dg-1.auto": 1, "dg-2.auto": 0, "pv.power_kw": 25, "load_kw": 80}
            | {"battery.charge_limit_kw": 5}
        )
        assert "no power of ten" in complaints(samples)


@pytest.mark.parametrize("delays", [{}, {2: 0.15, 3: 0.15, 4: 0.15}], ids=["silent", "slow"])
def test_units_share_one_connection_and_none_starves_another(site, device, delays):
    device.units, device.delays = {unit: {0: 50, 9: 1} for unit in (1, *delays)}, delays
    tables = [
        device.table({f"dg-{n}.power_kw": {"address": 0}, f"dg-{n}.auto": {"address": 9}})
        | {"unit_id": n + 1, "timeout_seconds": 0.3}
        for n in (1, 2, 3)
    ]
    tables.append(device.table({"load_kw": {"address": 0}}, timeout_seconds=0.3))
    with reading(site, modbus={"devices": tables}) as samples:
        samples.wait_for_all(10)
        for kw in range(60, 70):
            device.units[1][0] = kw
            wait_until(lambda kw=kw: samples.current()["load_kw"] == kw)
        assert ("(unit 4) does not answer" in complaints(samples)) == (not delays)
        assert device.connections == 1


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
        (b'{"phases": [{"w": 5}, {"w": 6}]}', {"field": "phases.1.w"}, 6),
        (b"[7, 8]", {"field": "0"}, 7),
        (b"Cool down", {"states": {"cooling": ["cool down"]}}, "Cool down"),
        (b"true", {"values": ["true"]}, "True"),
    ],
)
def test_messages_give_numbers(payload, keys, raw):
    assert read_message(payload, MqttPoint(topic="t", **keys)) == (raw, [])


@pytest.mark.parametrize("time", ['"2026-01-01T01:00+01:00"', "1767225600", "1767225600000"])
def test_messages_give_times(time):
    point = MqttPoint(topic="t", field="v", time_field="t")
    at = datetime(2026, 1, 1, tzinfo=UTC)
    assert read_message(f'{{"v": 1, "t": {time}}}'.encode(), point) == (1, [at])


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


def test_phases_in_an_array_are_added_and_a_time_with_no_offset_is_local(site, broker):
    local = datetime.now(site.settings.site.zone).strftime("%Y-%m-%dT%H:%M:%S")
    broker.publish("tele", json.dumps({"Time": local, "ENERGY": {"Power": [410, 395, 402]}}), "-r")
    phase = {"topic": "tele", "time_field": "Time", "scale": 0.1}
    points = {"load_kw": [phase | {"field": f"ENERGY.Power.{n}"} for n in range(3)]}
    points["pv.power_kw"] = phase | {"field": "ENERGY.Power"}
    with reading(site, mqtt={"url": broker.url, "points": points}) as samples:
        samples.wait_for_all(10)
        assert samples.current() == approx({"load_kw": 120.7})
        assert "field = 'ENERGY.Power.0'" in complaints(samples)


def test_a_local_time_in_autumn_s_repeated_hour_may_be_either():
    point = MqttPoint(topic="t", field="v", time_field="t")
    _, times = read_message(b'{"v": 1, "t": "2026-10-25T02:30:00"}', point, ZoneInfo("Europe/Rome"))
    assert [f"{at:%H:%M}" for at in times] == ["00:30", "01:30"]


def test_a_sum_of_topics_is_lost_with_any_of_them(site, broker):
    points = {"load_kw": [{"topic": "a"}, {"topic": "b", "invalid": [-1]}]}
    points["dg-1.state"] = {"topic": "a", "states": {"tripped": [30]}}
    with reading(site, mqtt={"url": broker.url, "points": points}) as samples:
        wait_until(lambda: broker.publish("a", "30") or samples.current())
        assert samples.current() == {"dg-1.state": 4, "dg-1.running": 0, "dg-1.available": 0}
        broker.publish("b", "12")
        wait_until(lambda: samples.current().get("load_kw") == 42)
        broker.publish("b", "-1")
        wait_until(lambda: "not available" in complaints(samples))


def test_a_victron_is_asked_for_data_and_its_unchanged_values_hold(site, broker):
    points = {key: {"topic": f"N/1/{key}", "field": "value"} for key in ("soc", "load_kw")}
    table = {"url": broker.url, "keepalive_topic": "R/1/keepalive", "max_age_seconds": 1.5}
    with reading(site, mqtt=table | {"points": points}) as samples:
        assert broker.heard("R/#") == "R/1/keepalive 0"
        broker.publish("N/1/soc", '{"value": 0.5}')
        until = time.monotonic() + 2
        wait_until(
            lambda: broker.publish("N/1/load_kw", '{"value": 80}') or time.monotonic() > until
        )
        wait_until(lambda: samples.current() == {"battery.soc": 0.5, "load_kw": 80})
        broker.publish("N/1/soc", '{"value": null}')
        wait_until(lambda: "battery.soc is missing" in complaints(samples))
        wait_until(lambda: not samples.current())


def test_a_victron_vouches_only_for_its_own_topics(site, broker):
    points = {
        "load_kw": {"topic": "N/1/load"},
        "soc": {"topic": "bms"},
        "soh": {"topic": "N/1/soh"},
    }
    table = {"url": broker.url, "keepalive_topic": "R/1/keepalive", "max_age_seconds": 1}
    broker.publish("bms", "0.9", "-r")
    broker.publish("N/1/soh", "0.9", "-r")
    with reading(site, mqtt=table | {"points": points}) as samples:
        wait_until(lambda: broker.publish("N/1/load", "80") or samples.current())
        assert samples.current() == {"load_kw": 80}
        wait_until(
            lambda: broker.publish("bms", "0.5") or samples.current() == {"battery.soc": 0.5}
        )


def test_unavailable_is_no_mode():
    with pytest.raises(UnreadableError, match="not available"):
        read_message(b"unavailable", MqttPoint(topic="t", values=["auto"]))


def test_a_run_by_hand_outwaits_the_silent_units_ahead_of_a_sound_one(site, device):
    device.units = {4: {0: 50}}
    tables = [
        device.table({key: {"address": 0}}, unit_id=n, timeout_seconds=0.3)
        for n, key in enumerate(("soc", "soh", "pv.power_kw", "load_kw"), 1)
    ]
    settings = site.change(modbus={"devices": tables}).settings
    samples = Samples(signals_read(settings), now)
    with reading_plant(settings, samples, first_seconds=0.8):
        assert samples.current() == {"load_kw": 50}


def test_a_connection_is_given_up_at_once_with_a_read_under_way(site, device):
    device.fault = "hang"
    table = device.table({"soc": {"address": 0}}, timeout_seconds=30)
    threads = set(threading.enumerate())
    with reading(site, modbus={"devices": [table]}):
        wait_until(lambda: device.connections)
    wait_until(lambda: set(threading.enumerate()) <= threads)


@pytest.mark.parametrize("refusal", [b"\x20\x02\x00\x01", b""], ids=["says so", "hangs up"])
def test_a_broker_that_speaks_only_3_1_1(site, broker, refusal):
    with only_3_1_1(broker, refusal) as url:
        settings = site.change(mqtt={"url": url, "points": {"soc": {"topic": "soc"}}}).settings
        samples = Samples(signals_read(settings), now)
        with reading_plant(settings, samples, "there", first_seconds=0) as ours:
            wait_until(lambda: broker.publish("soc", "0.5") or samples.current())
            assert ours.retain("setpoint", "1", seconds=60) and not ours.trouble
            assert (broker.retained("setpoint"), broker.retained("there")) == ("1", "online")
        assert site.change(mqtt={"protocol": "5"}).run("check").code == 1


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
