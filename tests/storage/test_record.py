import json
import resource
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import pytest

from scheduler.planning.plant_watch import glance
from scheduler.record import database
from scheduler.record.migrations import MIGRATIONS
from scheduler.views.served import ServedHealth
from scheduler.views.status import status_document
from tests.sites import Site, utc


def dump(path):
    with closing(sqlite3.connect(path)) as connection:
        return list(connection.iterdump())


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: b"",
        lambda whole: b"not a database" * 99,
        lambda whole: whole[: len(whole) // 2],
        lambda whole: whole[:8192] + b"\xff" * 8192 + whole[16384:],
        lambda whole: whole.replace(b"x\x9c", b"??"),  # the head of each stored run
    ],
)
def test_a_damaged_record_is_refused_with_its_cure_and_left_alone(site, damage):
    site.plan("2017-06-15")
    path = site.state_dir.record_path
    path.write_bytes(damaged := damage(path.read_bytes()))
    for command in (["run-now", "--date", "2017-06-16"], ["status"], ["check"]):
        outcome = site.run(*command)
        assert (outcome.code, "Restore it from a backup" in outcome.err) == (1, True), command
    assert path.read_bytes() == damaged


def test_a_full_disk_changes_nothing_and_the_next_run_works(site):
    first, path = site.plan("2017-06-15"), site.state_dir.record_path
    before, limits = dump(path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size, limits[1]))
    try:
        outcome = site.run("run-now", "--date", "2017-06-16")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (outcome.code, "disk has room" in outcome.err, outcome.out) == (1, True, "")
    assert dump(path) == before
    assert site.plan("2017-06-16")["initial"]["soh"] == first["steps"][-1]["soh"]


def test_a_backup_restores(site, tmp_path):
    plan = site.plan("2017-06-15")
    assert site.run("backup", tmp_path / "copy").code == 0
    assert site.run("backup", tmp_path / "copy").code == 2
    shutil.rmtree(site.state)
    site.state.mkdir()
    shutil.copy(tmp_path / "copy", site.state_dir.record_path)
    assert site.json("show") == plan


def test_a_record_is_not_shared_between_sites(site):
    site.plan("2017-06-15")
    outcome = site.change(site={"name": "other"}).run("run-now")
    assert (outcome.code, "belongs to the site 'test'" in outcome.err) == (2, True)


def test_a_migration_is_applied_whole_or_not_at_all_and_an_older_program_refuses_it(
    site, monkeypatch
):
    plan, path = site.plan("2017-06-15"), site.state_dir.record_path
    before = dump(path)
    with monkeypatch.context() as newer:
        newer.setattr(database, "MIGRATIONS", (*MIGRATIONS, "CREATE TABLE a (b);\nnonsense"))
        assert (site.run("show").code, dump(path)) == (1, before)
        newer.setattr(database, "MIGRATIONS", (*MIGRATIONS, "CREATE TABLE a (b);\n"))
        assert site.json("show") == plan
    assert "written by a newer" in site.run("show").err


def test_a_stored_run_replays_from_its_own_inputs(site):
    plan = site.plan("2017-06-15")
    replayed = site.change(battery=None, pv=None, history={"pv": None}).json(
        "replay", plan["run_id"]
    )
    assert (replayed["steps"], replayed["warnings"]) == (plan["steps"], plan["warnings"])


RELEASED = Path(__file__).parent / "released"


def released_site(version, folder):
    site = Site(folder)
    shutil.copy(RELEASED / str(version) / "site.toml", site.config)
    site.state.mkdir()
    with closing(sqlite3.connect(site.state_dir.record_path)) as connection:
        connection.executescript((RELEASED / str(version) / "record.sql").read_text())
    return site


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_a_record_from_each_release_opens_whole_and_is_planned_on(version, tmp_path):
    site = released_site(version, tmp_path)
    then = json.loads((RELEASED / str(version) / "shown.json").read_text())

    assert contains(site.json("show", "--date", "2017-06-15"), then)
    status = site.json("status")
    assert [window["note"] for window in status["windows"]] == ["injectors"]
    assert "capacity test" in [correction["note"] for correction in status["corrections"]]
    assert status["backlog"]["pending"] == 0
    assert site.plan("2017-06-16")["initial"]["soh"] == pytest.approx(0.9, abs=1e-3)


def test_the_third_format_keeps_its_logbook_and_its_coming_year(tmp_path):
    site = released_site(3, tmp_path)
    assert site.json("status")["fuel"]["dipped_at"] == "2017-06-15T06:00:00Z"
    with site.state_dir.reading() as record:
        assert record.logbook.last("dg-1", "serviced").value == 1200
        assert len(record.coming_years.newest().years) == 4
        ((_, cancelled),) = record.windows.cancelled_since(utc("2017-06-15"))
        assert cancelled.note == "by mistake"


def contains(now, then):
    """Later releases may add keys, and change none."""
    if isinstance(then, dict):
        return all(key in now and contains(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(contains, now, then))
    return now == (pytest.approx(then) if isinstance(then, float) else then)


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE runs SET document = x'00' WHERE standing_until = start",
        "INSERT INTO reviews VALUES (1, '{')",
    ],
)
def test_no_backup_is_made_of_a_record_with_one_unreadable_row(site, tmp_path, statement):
    site.plan("2017-06-15"), site.plan("2017-06-15")
    with closing(sqlite3.connect(site.state_dir.record_path)) as record, record:
        record.execute(statement)
    (tmp_path / "copies").mkdir()
    outcome = site.run("backup", tmp_path / "copies" / "new")
    assert (outcome.code, "is damaged" in " ".join(outcome.err.split())) == (1, True)
    assert not any((tmp_path / "copies").iterdir())


@pytest.fixture
def syncing(monkeypatch):
    """The `synchronous` level of each commit and each backup."""
    levels = []

    class Watched(sqlite3.Connection):
        def note_level(self):
            levels.append(super().execute("PRAGMA synchronous").fetchone()[0])

        def execute(self, statement, *values):
            if statement == "COMMIT":
                self.note_level()
            return super().execute(statement, *values)

        def backup(self, target):
            target.note_level()
            super().backup(target)

    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, factory=Watched))
    return levels


def test_every_commit_is_carried_through_a_power_cut(site, tmp_path, monkeypatch, syncing):
    def levels():
        found = set(syncing)
        syncing.clear()
        return found

    extra = {3}
    with site.state_dir.writing() as record:
        assert levels() == extra, "creating"
        with record.db.transaction():
            record.outbox.retry_refused()
        assert levels() == extra, "writing"
        record.back_up(tmp_path / "copy")
        assert levels() == extra, "backing up"
    monkeypatch.setattr(database, "MIGRATIONS", [*MIGRATIONS, "CREATE TABLE later (x)"])
    with site.state_dir.reading():
        assert levels() == extra, "upgrading"


def test_what_holds_now_is_found_without_reading_the_past(site, monkeypatch):
    monkeypatch.setattr("scheduler.record.database._WHOLLY_CHECKED_BYTES", 0)
    site.json("run-now", "--from", "now")

    def steps_of_sqlite():
        steps = []
        with site.state_dir.reading() as record:
            record.db._connection.set_progress_handler(lambda: steps.append(1), 100)
            status_document(
                record,
                ServedHealth.of(glance(record, site.state_dir.feeds(), datetime.now(UTC)).health),
            )
        return len(steps)

    few = steps_of_sqlite()
    with closing(sqlite3.connect(site.state_dir.record_path)) as db, db:
        for at in range(3600, 3600 * 5000, 3600):
            db.execute("INSERT INTO runs VALUES (?1, ?1, ?1, ?1 + 3600, NULL, NULL, '', '')", [at])
            db.execute(
                "INSERT INTO windows VALUES (NULL, 'dg-1', 'out', ?1, ?1, 0, '', ?1, '')", [at]
            )
        db.execute("UPDATE runs SET rowid = rowid + 9999 WHERE rowid = 1")
    assert steps_of_sqlite() < 3 * few + 20
