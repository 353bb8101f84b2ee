"""The stored form of a run: it loses nothing, guesses nothing, and cannot change unnoticed."""

import json
import sqlite3
import zlib
from contextlib import closing
from dataclasses import fields, is_dataclass, replace
from datetime import time, timedelta
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

from scheduler.assets.flexible_load.physics import FlexibleState
from scheduler.core.curve import Curve
from scheduler.plant.asset import KINDS
from scheduler.plant.schedule import Schedule
from scheduler.record.run import Run
from scheduler.record.stored_run import VERSION, decode, encode
from tests.plants import (
    START,
    battery,
    boiler,
    flexible,
    group,
    plant_with,
    problem,
    steps_of,
    window,
    with_wind,
)
from tests.sites import Site

PINNED = Path(__file__).with_name(f"stored_fields_{VERSION}.txt")


def stored_fields():
    """A line for each field of each dataclass that a stored run can hold."""
    lines, seen = [f"kind {name}" for name in KINDS], set()
    hints = [Run, *KINDS.values(), *(kind.state_type for kind in KINDS.values())]
    while hints:
        hint = hints.pop()
        hints += get_args(hint)
        if isinstance(hint, type) and is_dataclass(hint) and hint not in seen:
            seen.add(hint)
            hints += (get_type_hints(hint)[field.name] for field in fields(hint))
            lines += (f"{hint.__name__}.{field.name}" for field in fields(hint))
    return sorted(lines)


def test_the_stored_fields_change_only_with_the_version():
    assert stored_fields() == PINNED.read_text().splitlines(), (
        "Runs on record would no longer open. If this VERSION has been released, raise it and add "
        "a reader for it. Then pin the new fields with `python -m tests.storage.test_stored_run`."
    )


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """A site with one plan on record, and that run as it is stored."""
    site = Site(tmp_path_factory.mktemp("site"))
    site.plan("2017-06-15")
    with closing(sqlite3.connect(site.state_dir.record_path)) as record:
        ((document,),) = record.execute("SELECT document FROM runs")
    return site, document


def test_every_kind_of_asset_and_its_state_come_back_as_they_were(planned):
    store = battery(standby_kw=2, charge_taper=Curve((0, 1), (1, 0.1)), full_charge_every_hours=48)
    water = replace(flexible(90, 10), timezone="Europe/Rome", opens=time(0, 30))
    fuel = Curve((0, 100), (3, 28))
    units = group(litres_per_hour=fuel, max_continuous_kw=85, start_time=timedelta(seconds=90))
    plant = plant_with([units], [store, battery(name="second"), water, boiler()], dump_load_kw=20)
    state = {"water": FlexibleState(True, 0.5, 12.5, START)}
    derated = replace(window("battery", "derated", 0, 1, 30), direction="intake")
    day = with_wind(problem(plant, [60], pv=10, units=state, windows=[derated]), 1 / 3)
    day = replace(day, grid=replace(day.grid, elapsed=timedelta(seconds=61.000001)))
    steps = steps_of(day, {"dg-1": 50, "battery": 10, "pv": 10, "water": 10})
    run = replace(decode(planned[1]), problem=day, schedule=Schedule(steps, gap=0.01))

    assert {asset.kind for asset in day.plant.assets} == set(KINDS)
    assert decode(encode(run)) == run


def test_a_run_that_was_read_is_written_the_same(planned):
    assert encode(decode(planned[1])) == planned[1]


def shown_after(planned, path, change):
    """What `show` says once the part of the stored run at that path has been changed."""
    site, document = planned
    stored = json.loads(zlib.decompress(document))
    change(reduce(getitem, path, stored))
    with closing(sqlite3.connect(site.state_dir.record_path)) as record, record:
        record.execute("UPDATE runs SET document = ?", [zlib.compress(json.dumps(stored).encode())])
    before = site.state_dir.record_path.read_bytes()
    outcome = site.run("show", "--date", "2017-06-15")
    assert (outcome.code, outcome.out, "Traceback" in outcome.err) == (1, "", False)
    assert site.state_dir.record_path.read_bytes() == before
    return " ".join(outcome.err.split())


PROBLEM = ("run", "problem")
UNIT = (*PROBLEM, "plant", "assets", -1)


@pytest.mark.parametrize(
    ("path", "owner", "name"),
    [
        (("run",), "Run", "reason"),
        (UNIT, "Genset", "start_cost"),
        ((*PROBLEM, "state", "battery"), "StorageState", "soh"),
        (("run", "schedule", "steps", 3, "policy"), "Policy", "soc_floor"),
    ],
)
def test_a_field_that_is_missing_renamed_or_unknown_takes_no_default(planned, path, owner, name):
    for change, odd in (
        (lambda part: part.pop(name), name),
        (lambda part: part.update(zz=part.pop(name)), f"{name}, zz"),
        (lambda part: part.update(zz=1), "zz"),
    ):
        said = shown_after(planned, path, change)
        assert f"{owner} differs in {odd})" in said
        assert "Restore it from a backup" in said


@pytest.mark.parametrize(
    ("path", "change", "named"),
    [
        ((), {"version": VERSION + 1}, f"(version {VERSION + 1})"),
        (UNIT, {"kind": "hydro"}, "(an asset of the kind 'hydro')"),
    ],
)
def test_a_version_or_a_kind_from_a_newer_release_is_refused(planned, path, change, named):
    said = shown_after(planned, path, lambda part: part.update(change))
    assert f"a newer microgrid-scheduler wrote {named}. Install that version again" in said


@pytest.mark.parametrize(
    ("path", "name"), [((), "version"), (UNIT, "kind"), ((*PROBLEM, "state"), "dg-1")]
)
def test_a_run_without_its_version_a_kind_or_a_state_is_damaged(planned, path, name):
    assert "Restore it from a backup" in shown_after(planned, path, lambda part: part.pop(name))


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in stored_fields()))
