"""The coming year in the closed loop: every day by a quick rule, corrected by the scheduler.

Planning each hour of a year takes far too long. So `start-stop` runs the plant through every past
year, both it and the scheduler run some sample days, and the years are corrected by the difference.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import groupby
from operator import call
from typing import Any

import numpy as np

from scheduler.analysis.backtest.planned import Planner
from scheduler.analysis.changes import with_average_ageing
from scheduler.analysis.outlook.past_years import PastYears
from scheduler.analysis.workers import report_share, run_all
from scheduler.assets.battery.curves import root_days_between
from scheduler.assets.battery.physics import Battery
from scheduler.core.series import PowerSeries
from scheduler.core.timegrid import DAY, HOUR, day_start
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.schedule import Step
from scheduler.plant.windows import Window
from scheduler.record.coming_year import YEAR_DAYS, ComingYear
from scheduler.settings.plant import plant_of
from scheduler.settings.schema import Settings
from scheduler.settings.sources import ForecastTable
from scheduler.simulation.driver import OperatingPolicy, drive
from scheduler.simulation.period_cost import period_cost
from scheduler.simulation.plant import Actual, SimulatedPlant
from scheduler.simulation.station import Station

SAMPLED_DAYS = 12
_SAMPLING_TASKS = 2
_SAMPLING_SECONDS = 30.0  # of each task's CPU for each plant: a slow one gets fewer days
_SOLVE_SECONDS = 1.0
_REPLAN_HOURS = 2
_HISTORY_DAYS = 90
_BY_RATIO = ("fuel_litres", "diesel_kwh", "fuel_cost")

DayFigures = dict[str, float]
Sample = tuple[DayFigures, DayFigures]
"""One day by the rule, and by the scheduler."""


@dataclass(frozen=True, eq=False)
class Case:
    """A plant, its state on the first day, its outages, and the years that it is run through."""

    settings: Settings
    state: PlantState
    windows: tuple[Window, ...]
    past: PastYears

    @property
    def start(self) -> datetime:
        """When its first day begins."""
        return day_start(self.past.first, self.settings.site.zone)

    def hours(self, year: int, day: int, windows: Sequence[Window] = ()) -> list[Actual]:
        """What happens on one day."""
        kw = {
            name: rows[year, 24 * day : 24 * day + 24].tolist()
            for name, rows in self.past.kw.items()
        }
        load_kw = kw.pop("load")
        actuals = []
        for hour in range(24):
            start = self.start + day * DAY + hour * HOUR
            available_kw = {name: own[hour] for name, own in kw.items()}
            in_force = tuple(window for window in windows if window.touches(start, start + HOUR))
            actuals.append(Actual(start, start + HOUR, load_kw[hour], available_kw, in_force))
        return actuals

    def new_plant(self) -> SimulatedPlant:
        """Wear is priced at its mean over each battery's life, as money for a new one is."""
        return SimulatedPlant(
            plant_of(with_average_ageing(self.settings, self.past.first)), self.state
        )


def coming_years(
    cases: Sequence[Case], now: datetime, *, in_parallel: bool = True
) -> list[ComingYear]:
    """One for each case. All are corrected on the very same days."""
    years = range(cases[0].past.count)
    tasks: list[Callable[[], object]] = [partial(_sample, cases, n) for n in range(_SAMPLING_TASKS)]
    tasks += [partial(_year_by_rule, case, year) for case in cases for year in years]
    results: list[Any] = (
        run_all(call, tasks, label="outlook") if in_parallel else list(map(call, tasks))
    )
    samples = [day for task in results[:_SAMPLING_TASKS] for day in task]
    by_rule = iter(results[_SAMPLING_TASKS:])
    return [
        _corrected(case, [next(by_rule) for _ in years], [day[index] for day in samples], now)
        for index, case in enumerate(cases)
    ]


def _year_by_rule(case: Case, year: int) -> list[DayFigures]:
    simulated = case.new_plant()
    station = Station(case.settings.station, case.hours(year, 0)[0], case.windows)
    days = []
    for day in range(YEAR_DAYS):
        days.append(_live(simulated, station, case.hours(year, day, case.windows)))
        report_share(day / YEAR_DAYS)
    return days


def _sample(cases: Sequence[Case], task: int) -> list[list[Sample]]:
    """For each of this task's days, each case's sample. Even the first few span the seasons."""
    deadline = time.process_time() + _SAMPLING_SECONDS * len(cases)
    numbers = [5 * n % SAMPLED_DAYS for n in range(task, SAMPLED_DAYS, _SAMPLING_TASKS)]
    samples = []
    for number in numbers:
        began = time.process_time()
        day = int((number + 0.5) * YEAR_DAYS / SAMPLED_DAYS)
        samples.append([_by_both(case, number % case.past.count, day) for case in cases])
        report_share(len(samples) / len(numbers))
        if 2 * time.process_time() - began > deadline:
            break
    return samples


def _by_both(case: Case, year: int, day: int) -> Sample:
    """Both begin where a day by the rule has left the plant."""
    by_rule = case.new_plant()
    eve = case.hours(year, day - 1)
    station = Station(case.settings.station, eve[0])
    _live(by_rule, station, eve)
    by_plans = deepcopy(by_rule)
    hours = case.hours(year, day)
    planner = Planner(_quickened(case), _history(case, year, day), hours[-1].end, reads_meters=True)
    return _live(by_rule, station, hours), _live(by_plans, planner, hours)


def _quickened(case: Case) -> Settings:
    """Hourly steps, fewer plans, and forecasts from history alone."""
    settings = with_average_ageing(case.settings, case.past.first)
    replan_hours = settings.plan.replan_hours
    plan = {"step_minutes": 60, "horizon_hours": 24, "advisory": False}
    plan["replan_hours"] = _REPLAN_HOURS if replan_hours in (None, 1) else replan_hours
    window_days = min(settings.reserve.window_days, _HISTORY_DAYS)
    return settings.model_copy(
        update={
            "plan": settings.plan.model_copy(update=plan),
            "solver": settings.solver.model_copy(update={"time_limit_seconds": _SOLVE_SECONDS}),
            "reserve": settings.reserve.model_copy(update={"window_days": window_days}),
            "forecast": ForecastTable(),
        }
    )


def _history(case: Case, year: int, day: int) -> dict[str, PowerSeries]:
    """Up to the end of that day. Before its own first day, the year's end stands in."""
    first = day - _HISTORY_DAYS
    hours = np.arange(24 * first, 24 * (day + 1))
    start = case.start + first * DAY
    kw = {name: np.take(rows[year], hours, mode="wrap") for name, rows in case.past.kw.items()}
    kw["curtailment"] = np.zeros(len(hours))  # what was curtailed has been put back already
    return {f"history.{name}": PowerSeries(start, HOUR, own) for name, own in kw.items()}


def _live(simulated: SimulatedPlant, policy: OperatingPolicy, hours: list[Actual]) -> DayFigures:
    before = simulated.state
    (steps,) = drive(simulated, policy, [hours])
    return dict(_figures(simulated.plant, before, steps, simulated.state))


def _figures(
    plant: Plant, before: PlantState, steps: list[Step], after: PlantState
) -> Iterator[tuple[str, float]]:
    cost = period_cost(plant, before, steps, after)
    valued = cost.valued
    yield from ((name, figure) for name in _BY_RATIO if (figure := valued[name]) is not None)
    yield "wear_cost", cost.spent["wear"]
    yield "other_cost", cost.spent.total - cost.spent["fuel"] - cost.spent["wear"]
    yield from ((name, cost.totals[name] or 0.0) for name in ("load_kwh", "unserved_kwh"))
    for group, twins in groupby(plant.units.values(), lambda unit: unit.group):
        hours = (after[u.name].running_hours - before[u.name].running_hours for u in twins)
        yield f"run_hours.{group}", sum(hours)
    for battery in plant.of(Battery):
        old = before[battery.name]
        new = after[battery.name]
        root_days = root_days_between(battery.commissioned, steps[0].start, steps[-1].end)
        yield f"full_cycles.{battery.name}", new.full_cycles - old.full_cycles
        yield f"calendar_rate.{battery.name}", (new.calendar_fade - old.calendar_fade) / root_days


def _corrected(
    case: Case, years: list[list[DayFigures]], samples: list[Sample], now: datetime
) -> ComingYear:
    """Fuel by the ratio, since it may be nil for a season; all else by the mean difference."""
    daily = {}
    for name in years[0][0]:
        by_rule = np.array([[day[name] for day in year] for year in years])
        rule, scheduler = (np.mean([sample[side][name] for sample in samples]) for side in (0, 1))
        if name in _BY_RATIO and rule > 0.25 * by_rule.mean() > 0:
            by_rule *= scheduler / rule
        elif name != "unserved_kwh":  # too seldom for a sample to say
            by_rule += scheduler - rule
        daily[name] = by_rule.round(8).tolist()
    past = case.past
    return ComingYear(past.first, now, past.spans, daily, len(samples), past.notes)
