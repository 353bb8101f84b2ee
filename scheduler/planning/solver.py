"""Running the optimiser: here, or in a process that can be ended when it overruns."""

import pickle
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Protocol, TypeAlias

from scheduler.core.errors import SchedulerError
from scheduler.plant.problem import Problem, SolverLimits
from scheduler.plant.schedule import Schedule

WORKER = (sys.executable, "-P", "-m", "scheduler.planning.solver_worker")

Worker: TypeAlias = "subprocess.Popen[bytes]"


class SolveInterruptedError(SchedulerError):
    """The solve was ended on purpose."""


@dataclass(frozen=True)
class Solved:
    """A schedule, and how long it took to find."""

    schedule: Schedule
    seconds: float
    """Building, solving and reading back."""


class Solver(Protocol):
    """Anything that solves a problem, in this process or another."""

    def __call__(self, problem: Problem, limits: SolverLimits) -> Solved: ...


def solve_here(problem: Problem, limits: SolverLimits) -> Solved:
    """Solve in this process, where nothing can stop a solver that hangs."""
    from scheduler.optimise.solve import optimise  # HiGHS is loaded only where it is used

    started = perf_counter()
    schedule = optimise(problem, limits)
    return Solved(schedule, perf_counter() - started)


def deadline_seconds(limits: SolverLimits) -> float:
    """HiGHS may overrun its own limit, and a plan with shortfalls takes several solves."""
    return 2 * limits.seconds + 60


class GuardedSolver:
    """Each solve gets a fresh process, which also hands all of its memory back."""

    def __init__(self, command: Sequence[str] = WORKER, deadline: float | None = None) -> None:
        self._command = command
        self._deadline = deadline
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()

    def warm_up(self) -> None:
        """Start the next worker now, so that it has loaded HiGHS by the time it is needed."""
        if self._idle and self._idle[0].poll() is not None:
            self.close()
        if not self._idle:
            pipe = subprocess.PIPE
            self._idle.append(subprocess.Popen(self._command, stdin=pipe, stdout=pipe, stderr=pipe))

    def __call__(self, problem: Problem, limits: SolverLimits) -> Solved:
        self.warm_up()
        worker = self._idle.pop()
        deadline = self._deadline or deadline_seconds(limits)
        self._busy.add(worker)
        try:
            reply, stderr = worker.communicate(pickle.dumps((problem, limits)), deadline)
        except subprocess.TimeoutExpired:
            raise SchedulerError(
                f"The solver gave no answer in {deadline:.0f} s and was ended. Any earlier plan "
                "still stands. If this repeats, raise solver.gap or shorten the plan."
            ) from None
        finally:
            was_interrupted = worker not in self._busy
            self._busy.discard(worker)
            with worker:
                worker.kill()
        if worker.returncode != 0 and was_interrupted:
            raise SolveInterruptedError("The solve was given up.")
        if worker.returncode != 0:
            last_words = stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise SchedulerError(
                f"The solver stopped without a plan ({last_words or f'status {worker.returncode}'}"
                "). Any earlier plan still stands."
            )
        solved: Solved = pickle.loads(reply)
        return solved

    def interrupt(self) -> None:
        """End a solve that another thread is waiting for."""
        for worker in list(self._busy):
            self._busy.discard(worker)
            worker.kill()

    def close(self) -> None:
        """End the worker that is waiting for a problem, if there is one."""
        while self._idle:
            with self._idle.pop() as worker:
                worker.kill()
