"""What was expected of each step, and how that compares with what happened."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from scheduler.analysis.backtest.period import Period, ReplayFeeds
from scheduler.analysis.workers import report_share
from scheduler.core.clock import wall_hours
from scheduler.core.notice import Notice, said_once
from scheduler.core.series import Floats
from scheduler.core.timegrid import DAY, Grid, day_start, hours_into, local_day
from scheduler.forecast.forecast_set import ForecastRequest
from scheduler.planning.inputs import Inputs
from scheduler.planning.problem import problem_of
from scheduler.planning.triggers import is_regular
from scheduler.plant.problem import Problem
from scheduler.record.record import Record
from scheduler.settings.plant import plant_of


@dataclass(frozen=True)
class Expectations:
    """What was expected of each step of a period, as a problem of that step alone."""

    steps: list[Problem]
    notices: tuple[Notice, ...] = ()

    def coverage(self, period: Period) -> dict[str, float]:
        """The share of steps whose error in net load was within the reserve sized for it."""
        load_error_kw = self._load_error_kw(period)
        net_error_kw = load_error_kw - self._source_error_kw(period, period.available_kw)
        errors = zip(self.steps, load_error_kw, net_error_kw, strict=True)
        covered = np.array([step.covers(0, *kw) for step, *kw in errors])[period.measured]
        hours = (wall_hours(period.grid, period.settings.site.zone) % 24)[period.measured]
        shares = {}
        for direction, each in zip(("up", "down"), covered.T, strict=True):
            shares[direction] = float(each.mean())
            shares[f"worst_hour_{direction}"] = min(
                float(each[hours == h].mean()) for h in set(hours)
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
        return period.load_kw - [each.load_kw[0] for each in self.steps]

    def _source_error_kw(self, period: Period, names: Iterable[str]) -> Floats:
        error_kw = np.zeros(period.grid.count)
        for name in names:
            error_kw += period.available_kw[name] - [
                each.available_kw[name][0] for each in self.steps
            ]
        return error_kw


def day_ahead(period: Period) -> Expectations:
    """Each day as it was forecast at `plan.run_at` on the day before."""
    settings = period.settings
    zone = settings.site.zone
    run_at = settings.plan.run_at.hour + settings.plan.run_at.minute / 60
    days = sorted({local_day(time, zone) for time in period.grid.times()})
    issues = [(hours_into(day - DAY, run_at, zone), day_start(day, zone)) for day in days]
    return _expectations(period, issues, reads_meters=False)


def as_replanned(period: Period) -> Expectations:
    """Each step as the scheduler's last regular plan before it saw it."""
    settings = period.settings
    if settings.plan.replan_hours == 0:
        return day_ahead(period)
    zone = settings.site.zone
    issues = [
        (time, time)
        for time in period.grid.times()
        # A change of the clocks can leave a day with no midnight.
        if time == day_start(local_day(time, zone), zone) or is_regular(settings, time, True)
    ]
    return _expectations(period, issues, reads_meters=True)


def _expectations(
    period: Period, issues: Sequence[tuple[datetime, datetime]], *, reads_meters: bool
) -> Expectations:
    """Each issue is a time of forecasting, and the time from which that forecast holds."""
    settings = period.settings
    feeds = ReplayFeeds(period.sources)
    archive = Record.in_memory(settings).forecast_archive
    ends = [start for _, start in issues[1:]] + [period.grid.end]
    plant = plant_of(settings)
    steps: list[Problem] = []
    notices: list[Notice] = []
    for (issued_at, start), end in zip(issues, ends, strict=True):
        grid = Grid.spanning(start, end, period.grid.step)
        readings = period.readings(plant, issued_at) if reads_meters else None
        request = ForecastRequest(grid, end, readings=readings)
        forecasts = Inputs(settings, feeds, archive, issued_at).forecasts(request)
        problem = problem_of(plant, {}, grid, forecasts)
        steps += [problem.one_step(index, *grid.period(index)) for index in range(grid.count)]
        notices += forecasts.notices
        report_share(len(steps) / period.grid.count)
    return Expectations(steps, tuple(said_once(notices)[:3]))
