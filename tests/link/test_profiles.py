"""Each profile, against registers that are written out here from the makers' facts."""

import json
import struct

import pytest
from pytest import approx

from scheduler.daemon.site_file import SiteFile
from scheduler.link.modbus.connection import connections
from scheduler.link.modbus.device import Device
from scheduler.link.values import Value
from scheduler.settings.device_profiles import SHIPPED
from scheduler.settings.signals import signals_of
from scheduler.simulation.played_devices import PlayedDevices
from tests.link.test_reading import complaints, reading
from tests.servers import free_port, wait_until
from tests.sites import SMALL


def at(address, *words):
    return dict(enumerate(words, address))


def letters(address, text, count):
    return at(address, *struct.unpack(f">{count}H", text.encode().ljust(2 * count, b"\0")))


def model(address, number, length, **by_offset):
    """A SunSpec model of zeros, but for such as o14=250."""
    own = {address + int(key[1:]): word % 65536 for key, word in by_offset.items()}
    return at(address, number, length, *[0] * length) | own


def sunspec(base, *models):
    registers = at(base, 0x5375, 0x6E53) | model(base + 2, 1, 66)
    for number, length, by_offset in models:
        registers |= model(max(registers) + 1, number, length, **by_offset)
    return registers | at(max(registers) + 1, 0xFFFF, 0)


# Loaded at 87 kW, in auto, after 12,345.6 hours.
COMAP = {1298: 8, 1020: 87, 1382: 2, 1004: 1500} | at(1013, 0x0001, 0xE240)
COMAP |= letters(1307, "InteliLite4-AMF25-1.2.0", 16)
# 87,500 W; 7,200,000 s.
DSE = {768: 1, 772: 1, 774: 0x0400, 1408: 3, 1030: 1500} | at(1536, 0x0001, 0x55CC)
DSE |= at(1798, 0x006D, 0xDD00)
DEIF = {1018: 0b0101_0001, 1019: 0b1001, 519: 87} | at(554, 0x0001, 0x0000)
DEIF |= letters(770, "AGC150GEN", 6)
INVERTER = (103, 50, {"o14": 250, "o15": 2, "o38": 4})
NEW_INVERTER = (701, 153, {"o10": 2500, "o116": 1, "o4": 4})
BATTERY = (802, 62, {"o11": 655, "o56": -1, "o13": 97, "o47": -1200, "o63": 1, "o22": 3})
BATTERY[2].update(o34=8000, o59=-1, o45=500, o46=1000, o62=-1)
OLD_GX = at(808, 9000, 9000, 9000) | at(817, 20000, 21000, 22000) | at(823, 15000, 15000, 15000)
OLD_GX |= {840: 520, 842: 12000, 843: 64, 850: 3000}
GX = OLD_GX | at(884, *[0, 9000] * 3) | at(902, *[1, 4464] * 3) | at(914, *[0, 15000] * 3)
GX_BATTERY = {304: 985, 307: 2000, 308: 4000}


@pytest.fixture
def checked(site, device):
    """From registers and a device's keys to `check`'s values, what it says, and its exit code."""

    def check(registers, profile, asset=None, points=None, **keys):
        device.registers, device.function = registers, 4 if profile == "deif" else 3
        table = device.table(points, profile=profile, asset=asset, **keys)
        outcome = site.change(modbus={"devices": [table]}).run("check", "--format", "json")
        found = json.loads(outcome.out or '{"points": [], "notices": []}')
        values = {point["signal"]: point["value"] for point in found["points"]}
        said = [each["text"] for each in found["notices"] if each["code"] == "telemetry"]
        return values, " ".join([*said, outcome.err]).strip(), outcome.code

    return check


@pytest.mark.parametrize(
    ("registers", "profile", "kw", "hours"),
    [(COMAP, "comap-intelilite", 87, 12345.6), (DSE, "dse", 87.5, 2000), (DEIF, "deif", 87, 65536)],
)
def test_an_engine_reads_as_its_display_does(checked, registers, profile, kw, hours):
    values, said, code = checked(registers, profile, "dg-2")
    assert values == {"dg-2.state": "loaded", "dg-2.power_kw": kw, "dg-2.run_hours": hours} | {
        f"dg-2.{flag}": 1 for flag in ("running", "available", "auto")
    }
    assert (said, code) == ("", 0)


@pytest.mark.parametrize(
    ("registers", "profile", "state"),
    [
        (COMAP | {1298: 1}, "comap-intelilite", "stopped"),
        (COMAP | {1298: 7}, "comap-intelilite", "starting"),
        (COMAP | {1298: 10}, "comap-intelilite", "cooling"),
        (COMAP | {1298: 12}, "comap-intelilite", "tripped"),
        (COMAP | {1298: 99}, "comap-intelilite", None),
        (DSE | {1408: 5}, "dse", "stopped"),
        (DSE | {1408: 2}, "dse", "starting"),
        (DSE | {1408: 4}, "dse", "cooling"),
        (DSE | {1408: 0, 774: 0x1000}, "dse", "tripped"),
        (DSE | {1408: 4, 774: 0x0C00}, "dse", "tripped"),
        (DSE | {1408: None, 774: None}, "dse", "loaded"),
        (DSE | {1408: 15, 774: 0xFFFF, 1030: 0}, "dse", "stopped"),
        (DSE | {1408: None, 1030: 0xFFFC}, "dse", None),
        (DSE | {1408: 9}, "dse", None),
        (DEIF | {1018: 0b1011_1111}, "deif", "stopped"),
    ],
)
def test_running_and_available_follow_from_the_state(checked, registers, profile, state):
    values, _, _ = checked(registers, profile, "dg-1")
    flags = (state == "loaded", state != "tripped") if state else (None, None)
    assert [values[f"dg-1.{key}"] for key in ("state", "running", "available")] == [state, *flags]


@pytest.mark.parametrize(
    ("registers", "profile", "signal", "value"),
    [
        (DSE | at(1536, 0x7FFF, 0xFFFC), "dse", "power_kw", None),  # a sensor's fault
        (DSE | at(1536, 0xFFFF, 0xF830), "dse", "power_kw", -2),
        (DSE | at(1798, 0xFFFF, 0xFFFB), "dse", "run_hours", None),
        (DSE | {772: 4}, "dse", "auto", 1),
        (DSE | {772: 2}, "dse", "auto", 0),
        (COMAP | at(1013, 0x8000, 0), "comap-intelilite", "run_hours", None),
        (COMAP | {1382: 0x8000}, "comap-intelilite", "auto", None),
        (COMAP | {1382: 1}, "comap-intelilite", "auto", 0),
        (DEIF | {1019: 0b0111}, "deif", "auto", 0),
    ],
)
def test_marks_and_modes(checked, registers, profile, signal, value):
    values, said, _ = checked(registers, profile, "dg-1")
    assert (values[f"dg-1.{signal}"], "not available" in said) == (value, value is None)


@pytest.mark.parametrize("base", [40000, 50000, 0])
@pytest.mark.parametrize(("inverter", "curtailed"), [(INVERTER, 0), (NEW_INVERTER, 1)])
def test_an_inverter_s_model_is_found_and_scaled(checked, base, inverter, curtailed):
    values, said, _ = checked(sunspec(base, (120, 26, {}), inverter), "sunspec", "pv")
    assert (values, said) == ({"pv.power_kw": 25, "pv.available": 1, "pv.curtailed": curtailed}, "")


def test_a_sunspec_battery(checked):
    values, said, _ = checked(sunspec(40000, INVERTER, BATTERY), "sunspec", "battery")
    expected = {"power_kw": -12, "soc": 0.655, "soh": 0.97, "available": 1}
    expected |= {"charge_limit_kw": 40, "discharge_limit_kw": 80}
    assert (values, said) == ({f"battery.{key}": v for key, v in expected.items()}, "")


def test_a_battery_that_gives_no_volts_has_no_limits(checked):
    values, _, _ = checked(sunspec(40000, (802, 62, {"o11": 65})), "sunspec", "battery")
    assert (values["battery.soc"], values["battery.discharge_limit_kw"]) == (0.65, None)


def test_a_limit_that_the_battery_exceeds_is_questioned(checked):
    _, said, _ = checked(sunspec(40000, (802, 62, BATTERY[2] | {"o45": 0})), "sunspec", "battery")
    assert "battery.charge_limit_kw only 0" in said


def test_a_busy_reply_does_not_hide_a_trip(site, device):
    device.registers = DSE | {1408: 0, 774: 0x1000}
    table = device.table(None, profile="dse", asset="dg-1")
    with reading(site, modbus={"devices": [table]}) as samples:
        wait_until(samples.current)
        plain = device.reply
        device.reply = lambda *asked: b"\x83\x06" if asked[2] == 774 else plain(*asked)
        wait_until(lambda: samples.current().get("dg-1.state") != 4)
        assert "dg-1.state" not in samples.current()


def test_a_change_of_model_is_noticed(site, device):
    device.registers = sunspec(40000, INVERTER)
    table = device.table(None, profile="sunspec", asset="pv")
    with reading(site, modbus={"devices": [table]}) as samples:
        wait_until(lambda: samples.current().get("pv.power_kw") == 25)
        device.registers = sunspec(40000, (113, 60, {"o22": 0x46EA, "o23": 0x6000}))
        wait_until(lambda: samples.current().get("pv.power_kw") == 30)


def test_two_engines_may_not_read_one_controller(site, device):
    tables = [device.table(None, profile="dse", asset=name) for name in ("dg-1", "dg-2")]
    assert "Give each its own host" in site.change(modbus={"devices": tables}).run("check").err


def test_an_edit_of_a_site_s_own_profile_is_noticed(site, device):
    profile = site.folder / "ours.toml"
    profile.write_text("[points]\nload_kw = { address = 1 }")
    site.change(modbus={"devices": [device.table(None, profile="ours.toml")]})
    watched = SiteFile(site.config)
    looks = [watched.has_changed(site.settings) for _ in range(3)]
    profile.write_text("[points]\nload_kw = { address = 2 }")
    assert [watched.has_changed(site.settings) for _ in range(3)] == looks == [False, True, False]


def test_a_scale_is_read_with_its_value_and_may_change(site, device):
    device.registers = sunspec(40000, NEW_INVERTER)
    table = device.table(None, profile="sunspec", asset="pv")
    with reading(site, modbus={"devices": [table]}) as samples:
        wait_until(lambda: samples.current().get("pv.power_kw") == 25)
        device.registers = sunspec(40000, (701, 153, {"o10": 3000, "o116": 0}))
        wait_until(lambda: samples.current().get("pv.power_kw") == 3)
        device.registers = sunspec(40000, (701, 153, {"o10": 0x8000, "o116": 0x8000}))
        wait_until(lambda: "not available" in complaints(samples))
    assert (3, 40080, 107) in device.requests


@pytest.mark.parametrize(
    ("system", "load_kw"),
    [(GX, 210), (OLD_GX, 63), (dict.fromkeys(range(800, 930), 0) | OLD_GX, 63)],
)
def test_a_victron_gives_the_whole_plant(site, device, checked, system, load_kw):
    site.change(generators=[SMALL["generators"][0] | {"count": 1, "max_kw": 200}])
    device.units = {100: system, 239: GX_BATTERY}
    values, _, code = checked({}, "victron-gx", battery_unit_id=239)
    expected = {"power_kw": -12, "soc": 0.64, "soh": 0.985}
    expected |= {"charge_limit_kw": 10.4, "discharge_limit_kw": 20.8}
    assert (code, values) == (
        0,
        {"load_kw": load_kw, "dg-1.power_kw": 45, "pv.power_kw": 30}
        | {f"battery.{key}": value for key, value in expected.items()},
    )


def test_a_victron_s_battery_power_does_not_overflow_and_its_zeros_are_no_limits(device, checked):
    device.units = {100: GX | {841: 65536 - 15000}, 225: dict.fromkeys(GX_BATTERY, 0)}
    values, said, _ = checked({}, "victron-gx")
    assert values["battery.power_kw"] == 78
    assert values["battery.charge_limit_kw"] is values["battery.soh"] is None
    assert "dg-1.power_kw" not in values  # it cannot say which of three units gives that
    assert "battery.discharge_limit_kw reads 0" in said


def test_a_register_that_a_model_lacks_costs_that_signal_only(site, device, checked):
    values, said, code = checked(DSE | {1798: None}, "dse", "dg-1")
    assert (code, values["dg-1.power_kw"], values["dg-1.run_hours"]) == (0, 87.5, None)
    assert said.startswith("dg-1.run_hours is refused") and "plans do without" in said
    with reading(site) as samples:
        samples.wait_for_all(10)
        assert (len(samples.current()), complaints(samples)) == (5, "")
        device.put(772, None)
        wait_until(lambda: "dg-1.auto is refused" in complaints(samples))


@pytest.mark.parametrize(
    ("registers", "profile", "asset", "why"),
    [
        (COMAP, "dse", "dg-1", "it has no registers for dg-1.auto"),
        (DSE, "comap-intelilite", "dg-1", "it has no registers for"),
        (DSE | {768: 7}, "dse", "dg-1", "register 768 holds 7, not 1"),
        (COMAP | letters(1307, "InteliGen\x1b", 16), "comap-intelilite", "dg-1", "'InteliGen?'"),
        (dict.fromkeys(range(2000), 0), "dse", "dg-1", "every register reads 0"),
        (DSE, "sunspec", "pv", "no SunSpec marker"),
        (sunspec(40000, INVERTER), "sunspec", "battery", "its SunSpec models (1, 103) do not"),
        (at(0, 0x5375, 0x6E53, *[7, 0] * 30_000), "sunspec", "pv", "its SunSpec models (7)"),
        (at(40000, 0x5375, 0x6E53, 1, 0xFFFE), "sunspec", "pv", "its SunSpec models (1)"),
    ],
)
def test_a_device_that_is_not_what_its_profile_says_is_refused(
    site, checked, registers, profile, asset, why
):
    values, said, code = checked(registers, profile, asset)
    assert (code, why in said, set(values.values())) == (2, True, {None}), said
    with reading(site) as samples:
        samples.wait_for_all(10)
        assert (samples.current(), why in complaints(samples)) == ({}, True)


def test_a_site_s_points_win_over_the_profile_s(checked):
    points = {"dg-1.power_kw": {"address": 9}, "dg-1.available": {"address": 8}}
    values, _, _ = checked(DSE | {9: 60, 8: 0}, "dse", "dg-1", points, leave_out=["auto"])
    assert values == {"dg-1.power_kw": 60, "dg-1.available": 0} | {
        "dg-1.state": "loaded",
        "dg-1.running": 1,
        "dg-1.run_hours": 2000,
    }


def test_a_site_may_bring_its_own_profile(site, checked):
    (site.folder / "ours.toml").write_text(
        "[points]\npower_kw = { address = 1, scale = 0.1 }\nfrequency_hz = { address = 2 }"
    )
    values, _, _ = checked({1: 455, 2: 50}, "ours.toml", "dg-3")
    assert values == {"dg-3.power_kw": 45.5, "frequency_hz": 50}


@pytest.mark.parametrize(
    ("profile", "keys", "own", "words"),
    [
        ("des", {}, "", "Give one of comap-intelilite, deif, dse"),
        ("dse", {}, "", "is for an engine. Set asset to one of dg-1, dg-2, dg-3"),
        ("dse", {"asset": "pv"}, "", "is for an engine"),
        ("sunspec", {}, "", "Set asset to one of battery, pv"),
        ("dse", {"asset": "dg-1", "leave_out": ["soc"]}, "", "but the profile gives dg-1."),
        ("dse", {"asset": "dg-1", "battery_unit_id": 2}, "", "has no battery_unit_id"),
        (None, {"asset": "dg-1"}, "", "give a profile"),
        ("none.toml", {}, "", "none.toml: cannot read the profile"),
        (
            "p.toml",
            {"asset": "pv"},
            "[points]\nsoc = { address = 1 }",
            "pv.soc, which is no signal",
        ),
        ("p.toml", {}, "[points]\nsoc = { adress = 1 }", "points.soc.adress: unknown key. Did"),
        ("p.toml", {}, "[points]\ndg-1.auto = { address = 1 }", "Name a signal alone"),
        ("p.toml", {}, "source = 'me'", "points: missing. Write [points]"),
        ("~nobody-at-all/p.toml", {}, "", "cannot read the profile"),
        ("p.toml", {"asset": "pv"}, "[points]\nload_kw = { address = 1 }", "Leave out asset"),
        ("p.toml", {}, "[points]\nsoc = { address = 1, times = 230 }", "goes in scale"),
        ("p.toml", {}, "power_kw = { address = 1 }", "power_kw: unknown key. The keys here"),
        ("p.toml", {}, "[points]\nauto = { address = 1, values = [[1]] }", "values[1]: it"),
        ("p.toml", {}, "[points", "p.toml: Expected"),
    ],
)
def test_a_wrong_profile_or_asset_is_refused_with_its_cure(
    site, checked, profile, keys, own, words
):
    (site.folder / "p.toml").write_text(own)
    _, said, code = checked({}, profile, **keys)
    assert (code, words in said) == (2, True), said


@pytest.mark.parametrize("state", range(5))
@pytest.mark.parametrize("profile", sorted(path.stem for path in SHIPPED.glob("*.toml")))
def test_simulate_plays_every_profile(site, profile, state):
    assets = {"sunspec": ["pv", "battery"], "victron-gx": [None]}.get(profile, ["dg-1"])
    place = {"host": "127.0.0.1", "port": free_port(), "profile": profile}
    settings = site.change(modbus={"devices": [place | {"asset": a} for a in assets]}).settings
    truth = {"load_kw": 120, "state": state, "run_hours": 4321, "soc": 0.4, "soh": 0.9}
    truth |= {"power_kw": 60, "charge_limit_kw": 70, "discharge_limit_kw": 80}
    truth |= {"auto": state % 2, "available": state != 4, "curtailed": state == 1}
    signals = signals_of(settings)
    played = PlayedDevices(settings)
    played.show({key: truth.get(signal.name, 0) for key, signal in signals.items()})
    if profile == "deif":
        truth["state"] = [0, 2, 2, 2, 0][state]
    ((connection, tables),) = connections(settings.modbus.devices)
    with played.serving():
        readings = [pair for t in tables for pair in Device(t, signals, connection).poll().items()]
    connection.close()
    assert all(isinstance(each, Value) for _, each in readings), readings
    assert {key: each.value for key, each in readings} == approx(
        {key: float(truth[signals[key].name]) for key, _ in readings}, rel=0.005
    )
