"""The machine under the daemon fails: its disk, its record, its clock and its files."""

import resource
import shutil
import sqlite3
from contextlib import closing, contextmanager
from datetime import timedelta

import pytest

from scheduler.core.timegrid import DAY, HOUR
from tests.daemon.driven import MINUTE, MORNING, SECOND, Driven
from tests.daemon.test_reacting import running
from tests.sites import utc

BEGAN = utc("2026-02-01")


def write_until(site, end):
    hours = (end - BEGAN) // HOUR
    return site.write_csv("m.csv", BEGAN, HOUR, load=[80 + hour % 3 for hour in range(hours)])


@pytest.fixture
def flat(site):
    history = write_until(site, MORNING) | {"pv": None}
    return site.change(pv=None, battery=None, history=history, reserve={"confidence": 0})


@contextmanager
def full_disk():
    """No file may hold a byte more than one."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.usefixtures("capsys")  # so that the log goes to memory
def test_a_unit_that_trips_on_a_full_disk_leaves_every_setpoint_and_the_disk_is_named(flat):
    driven = Driven(flat)
    driven.report(running("dg-1"))
    with full_disk():
        driven.report(running("dg-1"), MINUTE)
        fitting = driven.setpoint()
        driven.report(running())
        tripped, status = driven.setpoint(), driven.status()
        driven.report(running(), 10 * MINUTE)
        later = driven.setpoint()
    assert (fitting["status"], fitting["running"]) == ("degraded", ["dg-1"])
    assert "disk" in fitting["warnings"][0]
    assert (tripped, later, status["status"]) == (None, None, "no plan")
    assert ("disk" in status["warnings"][0], status["windows"][0]["target"]) == (True, "dg-1")

    for _ in range(2):
        driven.report(running(), MINUTE)
    assert (driven.setpoint()["status"], driven.setpoint()["running"]) == ("ok", ["dg-2"])


def overwritten(path):
    path.write_bytes(b"\x07" * path.stat().st_size)


def one_page_torn(path):
    with closing(sqlite3.connect(path)) as record:
        ((page,),) = record.execute("SELECT rootpage FROM sqlite_master WHERE name = 'reviews'")
    with path.open("r+b") as file:
        file.seek(4096 * (page - 1))
        file.write(b"\x07" * 4096)


@pytest.mark.parametrize("damage", [overwritten, one_page_torn, lambda path: path.unlink()])
def test_with_a_damaged_record_the_plan_in_memory_is_degraded_until_it_ends(flat, damage):
    driven, path = Driven(flat), flat.state_dir.record_path
    shutil.copy(path, flat.folder / "backup")
    damage(path)
    driven.at(MORNING + 3 * HOUR)
    setpoint = driven.setpoint()
    assert (setpoint["status"], setpoint["running"]) == ("degraded", ["dg-1"])
    assert str(path) in setpoint["warnings"][0]
    driven.at(MORNING + DAY)
    assert driven.setpoint() is None or damage is one_page_torn

    shutil.copy(flat.folder / "backup", path)
    write_until(flat, driven.now)
    driven.at(driven.now + MINUTE)
    assert (driven.setpoint()["status"], driven.daemon.record_failure) == ("ok", None)


def test_a_record_that_another_program_holds_delays_no_trip(flat, monkeypatch):
    monkeypatch.setattr("scheduler.daemon.monitor._BUSY_SECONDS", 0.01)
    driven = Driven(flat)
    driven.report(running("dg-1"))
    with closing(sqlite3.connect(flat.state_dir.record_path)) as other:
        other.execute("BEGIN EXCLUSIVE")
        driven.report(running(), tick=False)
        assert driven.setpoint() is None
        assert "Another program" in driven.daemon.record_failure


def test_a_look_that_hangs_is_not_served_as_ok(flat):
    driven = Driven(flat)
    driven.daemon.lanes["watch"].busy_since = driven.daemon.last_tick - 8
    assert driven.daemon.health().setpoint()["status"] == "degraded"
    assert not driven.daemon.planning_is_alive


@pytest.mark.parametrize("back", [30 * SECOND, HOUR, 3 * DAY])
@pytest.mark.parametrize("ahead", [timedelta(0), 10 * MINUTE])
def test_a_clock_that_steps_back_undoes_no_outage(flat, back, ahead):
    driven = Driven(flat)
    driven.now += 2 * HOUR
    driven.book("dg-1", start=driven.now + ahead)
    driven.book("dg-3", start=driven.now + 5 * DAY)
    driven.at(driven.now + ahead)
    with driven.record() as record, record.db.transaction():
        record.mark_stale(driven.now, driven.now + DAY, "so that a plan is made now", driven.now)
    driven.daemon.tick()
    driven.now -= back
    if ahead and back > DAY:
        return  # nothing tells this from a clock that had leapt ahead
    assert "dg-1" not in (driven.setpoint() or {"running": ()})["running"]
    driven.daemon.tick()
    assert driven.setpoint()["running"] == ["dg-2"]
    begun = [
        w["target"] for w in driven.status()["windows"] if w["from"] <= driven.status()["time"]
    ]
    assert begun == ["dg-1"]


def test_a_clock_that_steps_back_undoes_no_correction(flat):
    driven = Driven(flat)
    driven.now += 2 * HOUR
    driven.correct(running("dg-3"))
    driven.daemon.tick()
    driven.at(driven.now - HOUR)
    assert driven.setpoint()["running"] == ["dg-3"]


@pytest.mark.parametrize(
    ("age", "status", "warns"),
    [
        (20 * HOUR, "ok", False),
        (30 * HOUR, "ok", True),
        (60 * HOUR, "degraded", True),
        (10 * DAY, "degraded", True),
        (15 * DAY, "ok", False),
    ],
)
def test_a_meter_file_that_has_stopped_warns_and_then_degrades(flat, age, status, warns):
    write_until(flat, MORNING - age)
    setpoint = Driven(flat).setpoint()
    assert (setpoint["status"], "no new data" in str(setpoint["warnings"])) == (status, warns)


def test_an_old_file_that_was_seen_to_grow_is_no_archive(flat):
    write_until(flat, MORNING - 20 * DAY)
    driven = Driven(flat)
    write_until(flat, MORNING - 19 * DAY)
    driven.at(MORNING + MINUTE)
    assert driven.setpoint()["status"] == "degraded"
    driven.restart()
    driven.at(MORNING + DAY)
    assert "no new data" in str(driven.setpoint()["warnings"])


def test_a_past_is_never_too_old(flat):
    past = write_until(flat, MORNING - 10 * DAY)["load"]
    device = {"host": "127.0.0.1", "points": {"load_kw": {"address": 0}}}
    flat.change(
        history={"load": {"source": "measured", "past": past}}, modbus={"devices": [device]}
    )
    setpoint = Driven(flat).setpoint()
    assert (setpoint["status"], "no new data" in str(setpoint["warnings"])) == ("ok", False)


def frozen(site):
    hours = (MORNING - BEGAN) // HOUR
    site.write_csv("m.csv", BEGAN, HOUR, load=[80 + min(h, hours - 19) % 3 for h in range(hours)])


@pytest.mark.parametrize(
    ("fault", "status", "words"),
    [
        (lambda site: (site.folder / "m.csv").unlink(), "ok", "could not be read"),
        (frozen, "degraded", "without moving"),
        (lambda site: write_until(site, MORNING - 60 * HOUR), "degraded", "no new data"),
    ],
)
def test_a_file_that_fails_or_is_mended_shows_within_a_minute_and_once(flat, fault, status, words):
    driven = Driven(flat)
    fault(flat)
    for _ in range(5):
        driven.at(driven.now + 30 * SECOND)
        setpoint = driven.setpoint()
        assert (setpoint["status"], words in str(setpoint["warnings"])) == (status, True)
    write_until(flat, MORNING)
    driven.at(driven.now + 30 * SECOND)
    assert (driven.setpoint()["status"], driven.setpoint()["warnings"]) == ("ok", [])
    assert len(driven.runs()) == 3
