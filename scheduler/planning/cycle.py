"""One planning cycle. The daemon, `run-now` and the backtest all come through here."""

from dataclasses import dataclass, replace
from datetime import datetime
from uuid import uuid4

from scheduler.core.notice import Notice
from scheduler.core.series import IssuedForecast
from scheduler.core.timegrid import HOUR, Grid
from scheduler.forecast.forecast_set import ForecastSet
from scheduler.integrations.feeds import Feeds
from scheduler.optimise.audit import audit
from scheduler.optimise.shortfalls import describe_final_shortfalls, describe_shortfalls
from scheduler.planning.inputs import Inputs, is_live
from scheduler.planning.planning_period import PlanningPeriod
from scheduler.planning.solver import Solver
from scheduler.planning.starting_state import StateTracker
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.problem import Problem, SolverLimits
from scheduler.plant.schedule import Schedule
from scheduler.record.record import Record
from scheduler.record.run import Run
from scheduler.settings.plant import plant_of
from scheduler.settings.schema import Settings

_POOR_GAP = 0.05


@dataclass(frozen=True)
class Draft:
    """An audited run that has not been stored."""

    run: Run
    weather: dict[str, IssuedForecast]


def problem_of(plant: Plant, state: PlantState, grid: Grid, forecasts: ForecastSet) -> Problem:
    """The problem that the forecasts set, with no windows."""
    return Problem(
        plant=plant,
        state=state,
        grid=grid,
        load_kw=forecasts.load_kw,
        available_kw=forecasts.available_kw,
        reserve_up_kw=forecasts.reserve.up_kw,
        reserve_down_kw=forecasts.reserve.down_kw,
    )


def new_run_id(now: datetime) -> str:
    return f"{now:%Y%m%d-%H%M%S}-{uuid4().hex[:6]}"


@dataclass(frozen=True)
class Cycle:
    settings: Settings
    record: Record
    feeds: Feeds
    solver: Solver
    unattended: bool = False

    def plan(self, span: PlanningPeriod, now: datetime, run_id: str) -> Draft:
        settings, step = self.settings, self.settings.plan.step
        # Where clocks change by half an hour, the last step runs over and the next plan cuts it.
        span = replace(span, end=Grid.spanning(span.start, span.end, step).end)
        grid = Grid.spanning(span.start, span.end + settings.plan.lookahead_hours * HOUR, step)
        inputs = Inputs(settings, self.feeds, self.record.forecast_archive, now, self.unattended)
        outlook = inputs.forecasts(grid, span.end)
        measured, doubts = self.feeds.telemetry(now) if is_live(span.start, now) else ([], [])
        starting = StateTracker(settings, self.record).at(span.start, measured)
        problem = self._problem(grid, starting.state, outlook)
        limits = SolverLimits(settings.solver.gap, settings.solver.time_limit_seconds)
        solved = self.solver(problem, limits)
        audit(problem, solved.schedule)
        notices = [*inputs.notices, *outlook.notices, *doubts, *starting.notices]
        notices += self._schedule_notices(problem, solved.schedule, span)
        run = Run(
            id=run_id,
            created_at=now,
            reason=span.reason,
            end=span.end,
            problem=problem,
            limits=limits,
            schedule=solved.schedule,
            solver_seconds=solved.seconds,
            origin=starting.origin,
            unplanned=starting.unplanned,
            last_correction=starting.last_correction,
            reserve_method=outlook.reserve.method,
            reserve_quantiles_kw=outlook.reserve.quantiles_kw,
            notices=tuple(dict.fromkeys(notices)),
        )
        return Draft(run, inputs.weather)

    def is_overtaken(self, draft: Draft, now: datetime) -> bool:
        """Whether its first step began, on another plan's setpoints, while it was being made."""
        start = draft.run.start
        return draft.run.created_at < start < now and self.record.plans.covered_until(start) > start

    def store(self, draft: Draft) -> None:
        with self.record.db.transaction():
            self.record.add_run(draft.run)
            if draft.weather:
                self.record.forecast_archive.add_weather(draft.weather)
            self.record.settle_stale(draft.run.created_at)
            self.record.prune(draft.run.created_at)

    def _problem(self, grid: Grid, state: PlantState, outlook: ForecastSet) -> Problem:
        windows = tuple(b.window for b in self.record.windows.between(grid.start, grid.end))
        return replace(problem_of(plant_of(self.settings), state, grid, outlook), windows=windows)

    def _schedule_notices(
        self, problem: Problem, schedule: Schedule, span: PlanningPeriod
    ) -> list[Notice]:
        beyond = [step for step in schedule.steps if step.start >= span.end]
        coming = describe_shortfalls(beyond, problem.plant, self.settings.site.zone)
        missed = describe_final_shortfalls(schedule.steps[-1], problem.plant)
        notices = [Notice(f"Just after this plan ends: {text}") for text in coming]
        notices += [Notice(text, degrades=True) for text in missed]
        if schedule.timed_out or schedule.gap > max(_POOR_GAP, self.settings.solver.gap):
            cause = (
                "reached its time limit" if schedule.timed_out else "could not finish its search"
            )
            text = (
                f"The solver {cause}. This is the best plan that it found; it passed the audit, "
                f"and one up to {schedule.gap:.1%} cheaper may exist."
            )
            notices.append(Notice(text, degrades=schedule.gap > _POOR_GAP))
        return notices
