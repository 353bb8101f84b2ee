"""What `check` says of the points and of the register map."""

import csv
import io

import pytest

from scheduler.link import commissioning
from tests.link.parts import float_words
from tests.servers import free_port

FLOAT = {"type": "float32"}


def checked(site, device, points):
    outcome = site.change(modbus={"devices": [device.table(points)]}).run("check")
    return outcome.code, " ".join((outcome.out + outcome.err).split())


def test_each_point_is_shown_raw_and_scaled(site, device):
    device.put(10, *float_words(87.5, "little"), 553, 0b10)
    points = {"load_kw": {"address": 10, "word_order": "little", **FLOAT}}
    points |= {"soc": {"address": 12, "scale": 0.001}, "dg-1.running": {"address": 13, "bit": 1}}
    code, text = checked(site, device, points)
    assert (code, "likely" in text) == (0, False)
    assert "holding 12 uint16 0229 553 0.553" in text
    rows = [(p["signal"], p["raw"], p["value"]) for p in site.json("check")["points"]]
    assert rows == [("load_kw", 87.5, 87.5), ("battery.soc", 553, 0.553), ("dg-1.running", 2, 1)]
    assert {function for function, *_ in device.requests} == {3}


@pytest.mark.parametrize(
    ("words", "signal", "point", "mistake"),
    [
        ([55], "soc", {}, "the scale: scale = 0.01 gives 0.55"),
        ([553], "soc", {"scale": 0.01}, "the scale: scale = 0.001 gives 0.553"),
        ([55], "soc", {"scale": 0.0001}, "the scale: scale = 0.01 gives 0.55"),
        (float_words(87_500), "load_kw", FLOAT, "the scale: scale = 0.001 gives 87.5"),
        (float_words(0.0875), "load_kw", FLOAT, "the scale: scale = 1000 gives 87.5"),
        ([875], "load_kw", {}, "the scale: scale = 0.1 gives 87.5"),
        ([65536 - 40], "battery.power_kw", {}, 'a missing sign: type = "int16" gives -40'),
        (float_words(-60), "pv.power_kw", FLOAT, "the sign: invert = true gives 60"),
        (float_words(87.5, "little"), "load_kw", FLOAT, 'the word order: word_order = "little"'),
        (float_words(87.3, "little"), "load_kw", FLOAT, 'the word order: word_order = "little"'),
        (float_words(60.0, "little"), "pv.power_kw", FLOAT, "the word order"),
        ([87, 0], "load_kw", {"type": "uint32"}, 'the word order: word_order = "little" gives 87'),
        ([0, 87], "load_kw", FLOAT, 'the type: type = "int32" gives 87'),
        ([87, 0], "load_kw", {"address": 11}, "an address that is off by one: address = 10"),
        ([*float_words(87.5), 0], "load_kw", {"address": 11, **FLOAT}, "an address that is off"),
        ([87], "load_kw", {"address": 11}, "an address that is off by one: address = 10"),
        ([87], "load_kw", {"address": 40011}, "a manual's numbering from 40001: address = 10"),
        ([87], "load_kw", {"table": "input"}, 'the table: table = "holding"'),
    ],
)
def test_the_likely_mistake_is_named(site, device, words, signal, point, mistake):
    device.put(10, *words)
    assert (
        f"likely mistake is {mistake}"
        in checked(site, device, {signal: {"address": 10} | point})[1]
    )


def test_readings_that_cannot_all_be_true_are_named(site, device):
    device.put(0, 100, 70, 0, 0, 60, 30, 0b01)
    names = ["load_kw", *(f"{name}.power_kw" for name in ("dg-1", "dg-2", "dg-3", "pv", "battery"))]
    points = {name: {"address": address} for address, name in enumerate(names)}
    _, text = checked(site, device, points | {"dg-1.running": {"address": 6, "bit": 1}})
    assert "the sign of battery.power_kw" in text
    assert "dg-1 gives 70 kW, but dg-1.running reads no" in text


def test_a_device_or_broker_that_is_not_there_is_an_error(site, device):
    device.fault = "close"
    site.change(mqtt={"url": f"mqtt://127.0.0.1:{free_port()}"})
    code, text = checked(site, device, {"soc": {"address": 0}})
    assert (code, text.count("cannot be reached")) == (1, 2)


def test_topics_are_shown_and_a_silent_one_is_named(site, broker, monkeypatch):
    monkeypatch.setattr(commissioning, "LISTENING_SECONDS", 1.0)
    broker.publish("bms", '{"value": 55}', "-r")
    points = {"soc": {"topic": "bms", "field": "value"}, "load_kw": {"topic": "silent"}}
    check = site.change(mqtt={"url": broker.url, "points": points}).json("check")
    assert [point["raw"] for point in check["points"]] == [55, None]
    for words in ("may be days old", "scale = 0.01 gives 0.55", "not published on silent"):
        assert words in " ".join(check["warnings"])


def test_the_register_map_is_printed_as_a_table_and_as_csv(site):
    site.change(
        modbus={"server": {"port": 5020}},
        generators=[site.tables["generators"][0] | {"name": "=dg"}],
    )
    assert "=dg-3.run_next" in site.run("check").out
    rows = csv.DictReader(io.StringIO(site.run("check", "--register-map", "--format", "csv").out))
    places = {row["name"]: int(row["address"]) for row in rows}
    fixed = {"heartbeat": 1, "status": 2, "soc_floor": 14, "'=dg-2.power_kw": 112}
    assert places | fixed | {"battery.power_kw": 10_002, "pv.run": 10_010} == places


def device_with(points, **keys):
    return {"modbus": {"devices": [{"host": "127.0.0.1", "points": points} | keys]}}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (device_with({"dg-1.runing": {"address": 0}}), "dg-1.running"),
        (device_with({"soc": {"adress": 0}}), "devices[1].points.soc.adress: unknown key"),
        (device_with({"soc": {"address": 0, "bit": 1}}), "one bit cannot hold it"),
        (device_with({"soc": {"address": 0}, "battery.soc": {"address": 1}}), "has 2 points"),
        (device_with({"dg-1.running": {"address": 0, "bit": 16}}), "has no bit 16"),
        (device_with({"soc": {"address": 65535, **FLOAT}}), "past the last address"),
        (device_with({"dg-1.state": {"address": 0}}), "needs states"),
        (device_with({"dg-1.state": {"address": 0, "states": {"on": [1]}}}), "'loaded'"),
        (device_with({"dg-1.auto": [{"address": 0}, {"address": 1}]}), "cannot be a sum"),
        (device_with({"soc": {"address": 0, "values": [1]}}), "values for a yes or a no"),
        (device_with({"soc": [{"address": 0}, {"adress": 1}]}), "soc[2].adress: unknown key. Did"),
        (device_with({"soc": {"address": 0, "times": {"adress": 1}}}), "times.adress: unknown key"),
        (device_with({"soc": {"address": 0, "mask": 0x10000}}), "bits that a uint16 lacks"),
        ({"mqtt": {"url": "mqtt://127.0.0.1", "keepalive_topic": "W/1/x"}}, "nothing is written"),
        (device_with({"soc": {"address": 0}}, host="plc:502"), "The port has its own key"),
        ({"modbus": {"server": {"host": "0.0.0.0"}}}, "Modbus has no login"),
        ({"modbus": {"server": {"allow": ["plc"]}}}, "write an address"),
        ({"mqtt": {"url": "mqtt://me:hunter#2@127.0.0.1"}}, "leave the user, password"),
        ({"mqtt": {"url": "mqtt://127.0.0.1", "points": {"soc": {"topic": "a/#"}}}}, "one topic"),
    ],
)
def test_a_wrong_setting_is_refused_with_its_cure(site, tables, words):
    outcome = site.change(**tables).run("check")
    assert (outcome.code, words in outcome.err, "hunter" in outcome.err) == (2, True, False)
