"""`study sweep`: one day on the real fleet, by confidence and battery size (Figs. 16 and 17)."""

from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import product
from zoneinfo import ZoneInfo

from scheduler.analysis.paper.history import Year
from scheduler.analysis.paper.models import battery_of
from scheduler.analysis.paper.sweep_day import SweepDay, sweep_day
from scheduler.analysis.workers import run_all
from scheduler.assets.battery.settings import BatteryTable
from scheduler.optimise.audit import audit
from scheduler.optimise.shortfalls import (
    final_shortfall_notices,
    shortfall_kw,
    shortfall_notices,
)
from scheduler.planning.solver import solve_here
from scheduler.plant.problem import Problem, SolverLimits
from scheduler.settings.plant import initial_state, plant_of
from scheduler.settings.schema import Settings

CONFIDENCES = (0.0, 0.5, 0.8, 0.9, 0.95, 0.99, 1.0)

_POWER_FACTORS = (0.25, 0.5, 1.0)
_DURATION_FACTORS = (0.5, 1.0, 2.0)
_STAND_IN_HOURS = 2


@dataclass(frozen=True)
class Size:
    """A battery's ratings."""

    power_kw: float
    energy_kwh: float


NO_BATTERY = Size(0.0, 0.0)


@dataclass(frozen=True)
class Point:
    """The result of one battery size at one confidence."""

    cost: float | None
    """None if the plan falls short: its cost would be that of another, easier, job."""
    shortfall_kw: float
    shortfalls: tuple[str, ...]
    gap: float
    timed_out: bool


@dataclass(frozen=True)
class Sweep:
    """One day, planned with every battery size at every confidence."""

    settings: Settings
    day: SweepDay
    points: dict[Size, dict[float, Point]]
    """For each size, by confidence."""
    warnings: list[str]

    def relative_cost(self, size: Size, confidence: float) -> float | None:
        """Eq. 47: per cent of the same battery's cost at a confidence of 0."""
        cost = self.points[size][confidence].cost
        base = self.points[size][0.0].cost
        return 100 * cost / base if cost is not None and base else None


def study_sweep(
    settings: Settings, year: Year, day: date | None = None, dask_address: str | None = None
) -> Sweep:
    """Run the sweep on a day of the year; by default, its most typical."""
    battery_of(plant_of(settings))  # refuses several
    chosen = sweep_day(year, day, CONFIDENCES, settings.reserve)
    reference = settings.battery[0] if settings.battery else _stand_in_battery(chosen, year)
    factors = product(_POWER_FACTORS, _DURATION_FACTORS)
    tables = [None, *(_resized(reference, power, duration) for power, duration in factors)]
    problems = [
        _problem(
            settings.model_copy(update={"battery": [table] if table else []}), chosen, confidence
        )
        for table, confidence in product(tables, CONFIDENCES)
    ]
    limits = settings.solver.limits
    solve = partial(_solve, limits, year.zone)
    solved = run_all(solve, problems, label="Sweep", dask_address=dask_address)
    in_order = iter(solved)
    points = {_size(table): {level: next(in_order) for level in CONFIDENCES} for table in tables}
    return Sweep(settings, chosen, points, [*chosen.warnings, *_warnings(settings, solved)])


def _stand_in_battery(day: SweepDay, year: Year) -> BatteryTable:
    mean_load_kw = sum(day.load_kw) / len(day.load_kw)
    power_kw = max(0.1, float(f"{mean_load_kw:.2g}"))
    energy_kwh = _STAND_IN_HOURS * power_kw
    return BatteryTable(power_kw=power_kw, energy_kwh=energy_kwh, commissioned=year.first_day)


def _resized(table: BatteryTable, power: float, duration: float) -> BatteryTable:
    """It starts half full and must end so, or a larger one would bring more free energy."""
    midway = (table.soc_min + table.soc_max) / 2
    return table.model_copy(
        update={
            "power_kw": table.power_kw * power,
            "charge_kw": table.charge_kw and table.charge_kw * power,
            "discharge_kw": table.discharge_kw and table.discharge_kw * power,
            "energy_kwh": table.energy_kwh * power * duration,
            "initial_soc": midway,
            "final_soc": midway,
        }
    )


def _size(table: BatteryTable | None) -> Size:
    return Size(table.power_kw, table.energy_kwh) if table else NO_BATTERY


def _problem(settings: Settings, day: SweepDay, confidence: float) -> Problem:
    up_kw, down_kw = day.reserve_kw[confidence]
    plant = plant_of(settings)
    state = initial_state(settings)
    # They are curtailed alike, so the first source stands for all.
    available_kw = {
        t.name: (0.0,) * day.grid.count if k else day.pv_kw
        for k, t in enumerate(settings.renewables)
    }
    return Problem(plant, state, day.grid, day.load_kw, available_kw, up_kw, down_kw)


def _solve(limits: SolverLimits, zone: ZoneInfo, problem: Problem) -> Point:
    schedule = solve_here(problem, limits).schedule
    audit(problem, schedule)
    plant = problem.plant
    steps = schedule.steps
    short = (*shortfall_notices(steps, plant, zone), *final_shortfall_notices(steps[-1], plant))
    return Point(
        cost=None if short else schedule.cost.total,
        shortfall_kw=max(shortfall_kw(step, plant) for step in steps),
        shortfalls=tuple(notice.text for notice in short),
        gap=schedule.gap,
        timed_out=schedule.timed_out,
    )


def _warnings(settings: Settings, points: list[Point]) -> list[str]:
    texts = []
    if not settings.battery:
        texts.append(
            "The site has no [battery]. The sizes tried are the paper's kind of battery, scaled "
            "to the day's mean load."
        )
    if short := sum(point.cost is None for point in points):
        texts.append(
            f"In {short} of {len(points)} runs the plant cannot do all that is asked. They are "
            "marked as short and have no cost; the report and the JSON say what is lacking."
        )
    if gaps := [point.gap for point in points if point.timed_out and point.cost is not None]:
        texts.append(
            f"The solver reached its time limit in {len(gaps)} of the runs, whose costs may be "
            f"up to {max(gaps):.1%} too high."
        )
    return texts
