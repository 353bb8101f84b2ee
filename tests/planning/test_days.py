"""Local days, whatever the clocks do."""

import json
import os
import subprocess
from datetime import datetime, timedelta
from itertools import pairwise

import pytest

from scheduler.core.timegrid import DAY, FAR_FUTURE, FAR_PAST
from scheduler.daemon.jobs import Daemon
from scheduler.planning.solver import solve_here
from tests.sites import COMMAND, utc


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(
    ("day", "next_day", "hours"),
    [("2026-03-29", "2026-03-30", 23), ("2026-10-25", "2026-10-26", 25)],
)
def test_a_clock_change_gives_a_short_or_long_day_that_joins_the_next(
    site, day, next_day, hours, minutes
):
    site.change(site={"timezone": "Atlantic/Canary"}, plan={"step_minutes": minutes})
    first, second = site.plan(day), site.plan(next_day)
    assert len(first["steps"]) == hours * 60 // minutes
    times = [datetime.fromisoformat(step["time"]) for step in first["steps"] + second["steps"]]
    assert {later - earlier for earlier, later in pairwise(times)} == {timedelta(minutes=minutes)}
    assert second["initial"]["soh"] == first["steps"][-1]["soh"]


@pytest.mark.parametrize("midnight", ["2026-03-29T00:00", "2026-10-24T23:00"])
def test_a_run_time_that_is_skipped_or_repeated_fires_once(site, midnight):
    site.change(site={"timezone": "Atlantic/Canary"}, plan={"run_at": "01:30"})
    clock = [utc(midnight)]
    daemon = Daemon(site.state_dir, solve_here, lambda: clock[0])
    daemon.prepare()
    while clock[0] < utc(midnight) + DAY / 4:
        daemon.tick()
        clock[0] += timedelta(minutes=10)
    with site.state_dir.reading() as record:
        runs = record.plans.starting_between(FAR_PAST, FAR_FUTURE)
    assert [run.reason for run in runs] == ["no plan covered now", "daily plan"]
    assert f"{runs[1].created_at:%H:%M}" == ("01:00" if "03-29" in midnight else "00:30")


@pytest.mark.parametrize(
    ("zone", "start"),
    [("Australia/Brisbane", "2026-06-14T14:00:00Z"), ("Asia/Kolkata", "2026-06-14T18:30:00Z")],
)
def test_the_host_s_zone_does_not_matter(site, zone, start):
    site.change(site={"timezone": zone})
    command = [
        *COMMAND,
        "run-now",
        "--date",
        "2026-06-15",
        "--dry-run",
        "--format",
        "json",
        *site.options,
    ]
    printed = subprocess.run(
        command, env=os.environ | {"TZ": "America/Anchorage"}, capture_output=True, check=True
    )
    there, here = json.loads(printed.stdout), site.plan("2026-06-15")
    assert here["steps"][0]["time"] == start
    for plan in (there, here):
        for step in plan["steps"]:
            del step["run_id"]
    assert there["steps"] == here["steps"]
