"""One planning cycle. The daemon, `run-now` and the backtest all come through here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from uuid import uuid4

from scheduler.core.errors import SchedulerError
from scheduler.core.notice import Notice
from scheduler.core.series import IssuedForecast
from scheduler.core.timegrid import FAR_FUTURE, FAR_PAST, HOUR, Grid, step_start
from scheduler.forecast.forecast_set import ForecastRequest
from scheduler.optimise.audit import audit
from scheduler.optimise.shortfalls import final_shortfall_notices, shortfall_notices
from scheduler.planning.inputs import Inputs, is_live
from scheduler.planning.planning_period import PlanningPeriod
from scheduler.planning.problem import problem_of
from scheduler.planning.replay import short_runs
from scheduler.planning.services import next_services, start_order_hours
from scheduler.planning.solver import Solver
from scheduler.planning.starting_state import StateTracker
from scheduler.planning.telemetry import PlantTelemetry, live_limits, live_outages, read_telemetry
from scheduler.planning.unit_telemetry import manual_windows
from scheduler.planning.window_notices import limit_notice, manual_notice, window_notices
from scheduler.plant.plant import Plant
from scheduler.plant.problem import Problem, SolverLimits
from scheduler.plant.schedule import Schedule, Step
from scheduler.plant.windows import Window
from scheduler.record.record import Record
from scheduler.record.run import Run
from scheduler.record.windows import Booking
from scheduler.settings.schema import Settings
from scheduler.sources.feeds import Feeds

_MOMENT = timedelta(seconds=1)
_URGENT_SECONDS = 5.0
_URGENT_PATIENCE_SECONDS = 1.0
_POOR_GAP = 0.05
LATEST_STORED = timedelta(minutes=3)
"""A plan that is ready later than this after its start would rewrite what the plant has done."""


class OvertakenError(SchedulerError):
    """A plan was out of date by the time it was ready, and should be made again."""


@dataclass(frozen=True)
class Draft:
    """An audited run that has not been stored."""

    run: Run
    weather: dict[str, IssuedForecast]
    follows: str | None
    """The id of the newest run when this one was begun."""
    bookings: frozenset[Booking]
    """The windows on record then."""


def new_run_id(now: datetime) -> str:
    """A unique id that sorts by time."""
    return f"{now:%Y%m%d-%H%M%S}-{uuid4().hex[:6]}"


@dataclass(frozen=True)
class Cycle:
    """Makes and stores a plan."""

    settings: Settings
    record: Record
    feeds: Feeds
    solver: Solver
    unattended: bool = False
    supposed_out: Sequence[str] = ()
    """For `what-if`: the assets to take as out of service."""
    supposed_scales: Mapping[str, float] = field(default_factory=dict)
    """For `what-if`: by name, a factor for the load or the size of a source."""

    def plan(self, period: PlanningPeriod, now: datetime, run_id: str) -> Draft:
        """Forecast, solve and audit the period. Nothing is stored."""
        settings = self.settings
        record = self.record
        follows = record.plans.newest_id()
        bookings = record.windows.between(FAR_PAST, FAR_FUTURE)
        period, grid = self._on_grid(period)
        live = is_live(period.start, now)
        telemetry = read_telemetry(record, self.feeds, now) if live else PlantTelemetry()
        limited = live_limits(record.plant, telemetry, min(now, period.start))
        windows = (*self._windows(telemetry, grid, now), *limited, *telemetry.storage_limits)

        inputs = Inputs(settings, self.feeds, record.forecast_archive, now, self.unattended)
        request = ForecastRequest(
            grid, period.end, windows, telemetry.readings, self.supposed_scales
        )
        forecasts = inputs.forecasts(request)
        starting = StateTracker(record.settings, record).at(period.start, telemetry.observations)
        manual = manual_windows(record, telemetry, starting.state, grid.begins)
        problem = problem_of(self._plant(), starting.state, grid, forecasts)
        problem = replace(
            problem,
            windows=(*windows, *manual),
            start_order_hours=start_order_hours(
                next_services(record, starting.state, period.start)
            ),
            not_in_auto=telemetry.not_in_auto,
            storage_before_kw=self._storage_before_kw(period.start),
        )
        limits = self._limits(period, now)
        solved = self.solver(problem, limits)
        audit(problem, solved.schedule)
        notices = [*inputs.notices, *forecasts.notices, *telemetry.notices, *starting.notices]
        zone = settings.site.zone
        notices += window_notices(bookings, problem.plant, period.start, grid.end, zone)
        notices += [limit_notice(w) for w in limited if w.touches(period.start, period.end)]
        notices += [manual_notice(window, problem) for window in manual]
        notices += _short_runs(problem, solved.schedule, period.end)
        notices += self._schedule_notices(problem, solved.schedule, period)
        run = Run(
            id=run_id,
            created_at=now,
            reason=period.reason,
            end=period.end,
            problem=problem,
            limits=limits,
            schedule=solved.schedule,
            solver_seconds=solved.seconds,
            origin=starting.origin,
            unplanned=starting.unplanned,
            last_correction=starting.last_correction,
            reserve_method=forecasts.reserve.method,
            reserve_quantiles_kw=forecasts.reserve.quantiles_kw,
            notices=tuple(dict.fromkeys(notices)),
            measured_charges=starting.measured_charges,
            advisory=settings.plan.advisory,
        )
        return Draft(run, inputs.weather, follows, frozenset(bookings))

    def store(self, draft: Draft, now: datetime | None = None) -> None:
        """Put the run on the timeline, or raise OvertakenError. `now` is when it was ready."""
        run = draft.run
        record = self.record
        with record.db.transaction():
            self._check_in_time(draft, now or run.created_at)
            record.add_run(run)
            if draft.weather:
                record.forecast_archive.add_weather(draft.weather)
            self._flag_what_it_missed(draft)
            record.settle_stale(run.created_at)
            record.prune(run.created_at)

    def _windows(self, telemetry: PlantTelemetry, grid: Grid, now: datetime) -> list[Window]:
        """Those on record, and any outage that telemetry shows: a dry run does not book it."""
        windows = [booking.window for booking in self.record.bookings_as_of(now, grid.begins)]
        windows = [window for window in windows if window.touches(grid.begins, grid.end)]
        booked = {w.target for w in windows if w.kind == "out" and w.start <= grid.begins}
        windows += [w for w in live_outages(telemetry, grid.begins) if w.target not in booked]
        return windows + [Window(name, "out", grid.begins, grid.end) for name in self.supposed_out]

    def _storage_before_kw(self, start: datetime) -> dict[str, float]:
        just_before = start - timedelta(milliseconds=1)
        if not (part := self.record.plans.covering(just_before)):
            return {}
        problem = part.run.problem
        step = part.step_at(just_before)
        conditions = problem.conditions_in(part.run.index_of(step))
        return {
            store.name: step.assets[store.name].power_kw - store.resting_kw(conditions[store.name])
            for store in problem.plant.storage
        }

    def _plant(self) -> Plant:
        """With each source at the size that is supposed."""
        plant = self.record.plant
        scales = self.supposed_scales
        assets = (
            replace(asset, rated_kw=asset.rated_kw * scale)
            if (scale := scales.get(name))
            else asset
            for name, asset in plant.by_name.items()
        )
        return replace(plant, assets=tuple(assets)) if scales else plant

    def _check_in_time(self, draft: Draft, now: datetime) -> None:
        run = draft.run
        plans = self.record.plans
        if plans.newest_id() != draft.follows:
            raise OvertakenError("Another plan was stored while this one was being made.")
        late = now - max(run.start, run.created_at) > LATEST_STORED and run.created_at < run.end
        if late and any(slot.was_lived(now) for slot in plans.slots(run.start, min(run.end, now))):
            raise OvertakenError("The plan was ready too long after its start.")

    def _flag_what_it_missed(self, draft: Draft) -> None:
        """Operators and telemetry do not wait for a solve, so it may already be stale."""
        run = draft.run
        record = self.record
        changed = draft.bookings ^ set(record.windows.between(FAR_PAST, FAR_FUTURE))
        since = [booking.window.start for booking in changed]
        since += [
            c.applies_from
            for c in record.corrections.perhaps_not_in(run)
            if c.id > run.last_correction
        ]
        if since:
            reason = "a window or the plant's state changed while it was being made"
            record.mark_stale(max(min(since), run.start), run.end, reason, run.created_at)

    def _limits(self, period: PlanningPeriod, now: datetime) -> SolverLimits:
        """A plant whose plan no longer fits is waiting. The next re-plan has time to do better."""
        limits = self.settings.solver.limits
        part = self.record.plans.covering(now)
        if not (part and part.stale_before(now + _MOMENT) and now - _MOMENT < period.start <= now):
            return limits
        return SolverLimits(
            limits.gap, min(limits.seconds, _URGENT_SECONDS), _URGENT_PATIENCE_SECONDS
        )

    def _on_grid(self, period: PlanningPeriod) -> tuple[PlanningPeriod, Grid]:
        """The period in whole steps but for its first, and the grid that adds the look-ahead."""
        plan = self.settings.plan
        first = step_start(period.start, plan.step, self.settings.site.zone)
        # Where clocks change by half an hour, the last step runs over and the next plan cuts it.
        end = Grid.spanning(first, period.end, plan.step).end
        grid = Grid.spanning(first, end + plan.lookahead_hours * HOUR, plan.step)
        return replace(period, end=end), replace(grid, elapsed=period.start - first)

    def _schedule_notices(
        self, problem: Problem, schedule: Schedule, period: PlanningPeriod
    ) -> list[Notice]:
        beyond = [step for step in schedule.steps if step.start >= period.end]
        coming = shortfall_notices(beyond, problem.plant, self.settings.site.zone)
        notices = [
            replace(notice, text=f"Just after this plan ends: {notice.text}", degrades=False)
            for notice in coming
        ]
        published = schedule.steps[: len(schedule.steps) - len(beyond)]
        notices += _on_one_converter(problem, published)
        notices += final_shortfall_notices(schedule.steps[-1], problem.plant)
        if schedule.timed_out or schedule.gap > max(_POOR_GAP, self.settings.solver.gap):
            cause = (
                "reached its time limit" if schedule.timed_out else "could not finish its search"
            )
            text = (
                f"The solver {cause}. This is the best plan that it found; it passed the audit, "
                f"and one up to {schedule.gap:.1%} cheaper may exist."
            )
            notices.append(Notice("solver-stopped", text, degrades=schedule.gap > _POOR_GAP))
        return notices


def _short_runs(problem: Problem, schedule: Schedule, end: datetime) -> list[Notice]:
    """Only a window can make a plan cut a minimum run short."""
    if not problem.windows:
        return []
    notices = []
    state = problem.state
    for step in (step for step in schedule.steps if step.start < end):
        after = problem.plant.advance(state, step.assets, step.start, step.end)
        notices += short_runs(problem.plant, state, after, "is stopped by an outage or a booking")
        state = after
    return notices


def _on_one_converter(problem: Problem, steps: Sequence[Step]) -> list[Notice]:
    """Whoever asks for N-1 expects to survive any one failure, but it covers only the units."""
    plant = problem.plant
    if not plant.rules.n_minus_1 or plant.rules.n_minus_1_batteries:
        return []
    hours = 0.0
    for index, step in enumerate(steps):
        formers = (s for s in plant.storage if s.forms_grid(problem.conditions[s.name][index]))
        is_alone = not step.running and sum(step.assets[s.name].running for s in formers) == 1
        hours += step.hours * is_alone
    text = (
        f"For {hours:.3g} hours no engine runs, and the island rests on one battery's converter. "
        "reserve.n_minus_1 covers only the engines: set reserve.n_minus_1_batteries to survive "
        "its loss too."
    )
    return [Notice("one-converter", text)] if hours else []
