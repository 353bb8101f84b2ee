"""A run: one audited plan with everything that went into it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

from scheduler.core.notice import Notice
from scheduler.optimise.simulate import take_step
from scheduler.plant.plant import PlantState
from scheduler.plant.problem import Problem, SolverLimits
from scheduler.plant.schedule import Schedule, Step

Origin = Literal["initial", "planned", "guessed", "corrected", "measured"]


@dataclass(frozen=True)
class StateOrigin:
    """Where each part of a plan's starting state came from."""

    soc: Origin
    soh: Origin
    units: Origin


@dataclass(frozen=True)
class Run:
    """One solve: its problem, its audited schedule, and where its inputs came from."""

    id: str
    created_at: datetime
    reason: str
    end: datetime
    """Where the published steps stop and the look-ahead begins."""
    problem: Problem
    limits: SolverLimits
    schedule: Schedule
    solver_seconds: float
    origin: StateOrigin
    unplanned: tuple[datetime, datetime] | None
    """The time with no plan that makes the starting state a guess, if it is one."""
    last_correction: int
    """The newest correction that was on record when the run was made."""
    reserve_method: str
    reserve_quantiles_kw: dict[str, tuple[float, ...]]
    notices: tuple[Notice, ...]
    """All but the published steps' shortfalls, which are read from the steps themselves."""
    measured_charges: tuple[str, ...] = ()
    """The batteries whose starting charge came from telemetry."""
    advisory: bool = False
    """Whether it was advice only, which the plant did not follow."""

    @property
    def start(self) -> datetime:
        """When its first setpoints apply, which may be within a step."""
        return self.problem.grid.begins

    def steps_between(self, start: datetime, end: datetime) -> list[Step]:
        """The published steps that begin in the period."""
        return [step for step in self.schedule.steps if start <= step.start < min(end, self.end)]

    def index_of(self, step: Step) -> int:
        """The step's place in the problem's series."""
        return (step.start - self.problem.grid.start) // self.problem.grid.step

    def state_at(self, moment: datetime, steps: Sequence[Step] | None = None) -> PlantState:
        """The state that the plan gives for an instant, or that other steps in its place do."""
        state = self.problem.state
        plant = self.problem.plant
        own = self.steps_between(self.start, moment)
        for step in own if steps is None else steps[: len(own)]:
            state = plant.advance(state, step.assets, step.start, min(step.end, moment))
        return state


@dataclass(frozen=True)
class Stale:
    """From when a plan should be made again, and why."""

    since: datetime
    reason: str


@dataclass(frozen=True)
class ActivePlan:
    """The part of a run that no later one has replaced: from its start to `until`."""

    run: Run
    until: datetime
    stale: Stale | None = None

    def stale_before(self, moment: datetime) -> Stale | None:
        """Why it is stale, if it is so from before an instant."""
        return self.stale if self.stale and self.stale.since < moment else None

    def step_at(self, moment: datetime) -> Step:
        """The step under way at an instant that this plan covers."""
        step = next(step for step in self.run.schedule.steps if moment < step.end)
        return step if step.end <= self.until else self._cut_short(step)

    @property
    def steps(self) -> list[Step]:
        """Its steps. The last is cut short if a later run took over within it."""
        *whole, last = self.run.steps_between(self.run.start, self.until)
        return [*whole, last if last.end <= self.until else self._cut_short(last)]

    def _cut_short(self, step: Step) -> Step:
        """A later run may take over within a step."""
        run = self.run
        problem = self.run.problem
        before = run.state_at(step.start)
        part, _ = take_step(problem, run.index_of(step), before, step.dispatch, self.until)
        assets = {
            name: replace(own, figures=step.assets[name].figures | own.figures)
            for name, own in part.assets.items()
        }
        return replace(step, end=self.until, assets=assets, totals=part.totals, cost=part.cost)
