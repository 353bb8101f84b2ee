"""A trip is answered at once, however long the plant takes to solve."""

import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from scheduler.daemon.jobs import Daemon
from scheduler.planning.operator_actions import report_trip
from scheduler.planning.solver import GuardedSolver, SolveInterruptedError, solve_here
from scheduler.plant.problem import SolverLimits
from tests.servers import wait_until
from tests.sites import utc


def test_a_trip_ends_the_solve_for_tomorrow_and_gets_a_short_one(site):
    now = [utc("2026-03-10T12:00")]
    asked = []

    def solver(problem, limits):
        asked.append((problem.grid.begins, limits.seconds))
        if len(asked) == 2:
            with site.state_dir.writing() as record:
                report_trip(record, "dg-1", "tripped", now[0])
            now[0] += timedelta(seconds=1)
            daemon.run_lane("watch")
            assert interrupts
            raise SolveInterruptedError
        return solve_here(problem, limits)

    interrupts = []
    daemon = Daemon(
        site.change(solver={"time_limit_seconds": 600}).state_dir, solver, lambda: now[0]
    )
    daemon.interrupt_solve = lambda: interrupts.append(now[0])
    daemon.prepare()
    daemon.tick()
    now[0] = utc("2026-03-10T17:20")
    daemon.tick()
    assert asked[1:3] == [(utc("2026-03-10T23:00"), 600), (now[0], 5)]
    assert (len(interrupts), daemon.errors) == (1, {})


def test_a_solve_that_is_interrupted_is_no_failure_of_the_solver():
    solver = GuardedSolver([sys.executable, "-c", "import time; time.sleep(600)"])
    with ThreadPoolExecutor() as pool, pytest.raises(SolveInterruptedError):
        solving = pool.submit(solver, None, SolverLimits())
        wait_until(lambda: solver.interrupt() or solving.done())
        solving.result()
