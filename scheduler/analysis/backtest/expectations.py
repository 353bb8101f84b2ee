"""What was expected of each step, and how that compares with what happened."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from scheduler.analysis.backtest.period import Period, ReplayFeeds
from scheduler.analysis.workers import report_share
from scheduler.core.clock import wall_hours
from scheduler.core.series import Floats
from scheduler.core.timegrid import DAY, Grid, day_start, hours_into, local_day
from scheduler.forecast.forecast_set import ForecastRequest
from scheduler.planning.inputs import Inputs
from scheduler.planning.problem import problem_of
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.problem import Problem
from scheduler.record.record import Record
from scheduler.settings.plant import initial_state, plant_of

_TOLERANCE_KW = 1e-3


@dataclass(frozen=True)
class Expected:
    """The forecast and reserve for one step."""

    load_kw: float
    available_kw: dict[str, float]
    reserve_up_kw: float
    reserve_down_kw: float
    firm_up_kw: float | None
    swing_kw: float

    @classmethod
    def of(cls, problem: Problem, index: int) -> "Expected":
        """What a plan expected of one of its steps."""
        available_kw = {name: kw[index] for name, kw in problem.available_kw.items()}
        reserve_kw = problem.reserve_up_kw[index], problem.reserve_down_kw[index]
        firm_up_kw = problem.firm_up_kw[index] if problem.firm_up_kw else None
        return cls(
            problem.load_kw[index], available_kw, *reserve_kw, firm_up_kw, problem.swing_in(index)
        )

    def problem(self, plant: Plant, state: PlantState, grid: Grid) -> Problem:
        """The one step, for a rule to decide."""
        available_kw = {name: (kw,) for name, kw in self.available_kw.items()}
        reserve_kw = (self.reserve_up_kw,), (self.reserve_down_kw,)
        firm_up_kw = None if self.firm_up_kw is None else (self.firm_up_kw,)
        return Problem(
            plant,
            state,
            grid,
            (self.load_kw,),
            dict(available_kw),
            *reserve_kw,
            firm_up_kw=firm_up_kw,
            swing_kw=(self.swing_kw,),
        )


@dataclass(frozen=True)
class Expectations:
    """What was expected of each step of a period."""

    steps: list[Expected]
    warnings: tuple[str, ...] = ()

    def coverage(self, period: Period) -> dict[str, float]:
        """The share of steps whose error in net load was within the reserve sized for it."""
        error_kw = self._load_error_kw(period) - self._source_error_kw(period, period.available_kw)
        hours = (wall_hours(period.grid, period.settings.site.zone) % 24)[period.measured]
        up_kw, down_kw = np.array([(e.reserve_up_kw, e.reserve_down_kw) for e in self.steps]).T
        # Under a cap, sun and wind beyond the forecast ask nothing of the reserve.
        is_capped = [each.firm_up_kw is not None for each in self.steps]
        fall_kw = -np.where(is_capped, self._load_error_kw(period), error_kw)
        shares = {}
        for direction, margin_kw in (("up", up_kw - error_kw), ("down", down_kw - fall_kw)):
            known = (margin_kw >= -_TOLERANCE_KW)[period.measured]
            shares[direction] = float(known.mean())
            shares[f"worst_hour_{direction}"] = min(
                float(known[hours == h].mean()) for h in set(hours)
            )
        return shares

    def errors(self, period: Period) -> dict[str, float]:
        """The mean absolute error of the load, and of each kind of source."""
        kinds: dict[str, list[str]] = {"pv": [], "wind": []}
        for table in period.settings.renewables:
            kinds.setdefault(table.kind, []).append(table.name)
        errors_kw = {"load": self._load_error_kw(period)}
        errors_kw |= {kind: self._source_error_kw(period, names) for kind, names in kinds.items()}
        return {
            f"{k}_mae_kw": float(np.abs(kw)[period.measured].mean()) for k, kw in errors_kw.items()
        }

    def _load_error_kw(self, period: Period) -> Floats:
        return period.load_kw - [each.load_kw for each in self.steps]

    def _source_error_kw(self, period: Period, names: Iterable[str]) -> Floats:
        error_kw = np.zeros(period.grid.count)
        for name in names:
            error_kw += period.available_kw[name] - [each.available_kw[name] for each in self.steps]
        return error_kw


def day_ahead(period: Period) -> Expectations:
    """Each day as it was forecast at `plan.run_at` on the day before."""
    settings, zone = period.settings, period.settings.site.zone
    run_at = settings.plan.run_at.hour + settings.plan.run_at.minute / 60
    days = sorted({local_day(time, zone) for time in period.grid.times()})
    issues = [(hours_into(day - DAY, run_at, zone), day_start(day, zone)) for day in days]
    return _expectations(period, issues, reads_meters=False)


def as_replanned(period: Period) -> Expectations:
    """Each step as the scheduler's last regular plan before it saw it."""
    zone, hours = period.settings.site.zone, period.settings.plan.replan_hours
    if not hours:
        return day_ahead(period)
    clock = [(time, time.astimezone(zone)) for time in period.grid.times()]
    issues = [(time, time) for time, local in clock if not (local.minute or local.hour % hours)]
    return _expectations(period, issues, reads_meters=True)


def _expectations(
    period: Period, issues: Iterable[tuple[datetime, datetime]], *, reads_meters: bool
) -> Expectations:
    """Each issue is a time of forecasting, and the time from which that forecast holds."""
    settings, issues = period.settings, list(issues)
    feeds, forecast_archive = (
        ReplayFeeds(period.sources),
        Record.in_memory(settings).forecast_archive,
    )
    ends = [start for _, start in issues[1:]] + [period.grid.end]
    plant, state = plant_of(settings), initial_state(settings)
    steps, warnings = list[Expected](), dict[str, None]()
    for (issued_at, start), end in zip(issues, ends, strict=True):
        grid = Grid.spanning(start, end, period.grid.step)
        readings = period.readings(plant, issued_at) if reads_meters else None
        request = ForecastRequest(grid, end, readings=readings)
        forecasts = Inputs(settings, feeds, forecast_archive, issued_at).forecasts(request)
        problem = problem_of(plant, state, grid, forecasts)
        steps += [Expected.of(problem, index) for index in range(grid.count)]
        warnings |= dict.fromkeys(notice.text for notice in forecasts.notices)
        report_share(len(steps) / period.grid.count)
    return Expectations(steps, tuple(warnings)[:3])
