"""The ways of running the plant that a backtest compares."""

from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from scheduler.analysis.backtest.expectations import Expectations, as_replanned
from scheduler.analysis.backtest.period import Period
from scheduler.analysis.backtest.planned import Planner
from scheduler.analysis.workers import report_share
from scheduler.assets.battery.curves import PAPER_CONSTANT_EFFICIENCY
from scheduler.core.errors import InputError
from scheduler.core.series import PowerSeries
from scheduler.core.timegrid import DAY
from scheduler.plant.cost import Cost
from scheduler.plant.problem import Problem
from scheduler.plant.schedule import Step
from scheduler.plant.totals import added, totals_of
from scheduler.settings.file_source import FileSource
from scheduler.settings.plant import initial_state, plant_of
from scheduler.settings.quantities import quantities
from scheduler.settings.schema import Settings
from scheduler.simulation.driver import OperatingPolicy, by_rule, drive
from scheduler.simulation.period_cost import PeriodCost, period_cost
from scheduler.simulation.plant import SimulatedPlant
from scheduler.simulation.rules import Rule
from scheduler.simulation.station import Station

BASELINES = ("as-run", "start-stop", "load-following", "cycle-charging")
"""What a saving is measured against, the truest first."""
FOR_STUDY = ("paper", "constant-efficiency")
POLICIES = ("scheduler", *BASELINES, "perfect-foresight", *FOR_STUDY)
_RULES = ("load-following", "cycle-charging")
_DAYS_RIGHT = 7
_CLOSED_LOOP = ("scheduler", "constant-efficiency")
_ONCE_A_DAY = {"replan_hours": 0, "replan_soc_drift": 1.0}


@dataclass(frozen=True)
class PolicyRun:
    """What the simulated plant did under one policy, or the real engines by their log."""

    steps: list[Step]
    """None of a log, which knows only the engines."""
    cost: PeriodCost
    running_cost: list[float]
    """The valued cost from the start to the end of each of the period's steps."""
    unplanned_starts: int | None
    expectations: Expectations | None
    """None with no forecast."""
    plans: int


def run_policy(name: str, period: Period) -> PolicyRun:
    """The simulated plant, run through the period under one policy."""
    if name == "as-run":
        return _as_run(period)
    initial = initial_state(period.settings)
    simulated = SimulatedPlant(plant_of(period.settings), initial)
    policy, expected = _policy(name, period)
    steps: list[Step] = []
    step_costs = []
    before = initial
    for lived in drive(simulated, policy, map(period.actuals, range(period.grid.count))):
        steps += lived
        step_costs.append(
            period_cost(simulated.plant, before, lived, simulated.state).valued["cost"] or 0.0
        )
        before = simulated.state
        report_share(len(step_costs) / period.grid.count)
    return PolicyRun(
        steps=steps,
        cost=period_cost(simulated.plant, initial, steps, simulated.state),
        running_cost=list(accumulate(step_costs)),
        unplanned_starts=simulated.unplanned_starts,
        expectations=Expectations(expected) if expected else None,
        plans=policy.plans if isinstance(policy, Planner) else 0,
    )


def _policy(name: str, period: Period) -> tuple[OperatingPolicy, list[Problem]]:
    """With what it expects of each step. A planner adds to that as it goes."""
    settings = period.settings
    if name == "start-stop":
        return Station(settings.station, period.actuals(0)[0]), []
    if name in _RULES:
        expected = as_replanned(period).steps
        return by_rule(Rule(cycle_charging=name == "cycle-charging"), expected), expected
    sources = period.sources | (_the_truth(period) if name == "perfect-foresight" else {})
    planner = Planner(_beliefs(name, settings), sources, period.grid.end, name in _CLOSED_LOOP)
    return planner, planner.expected


def _as_run(period: Period) -> PolicyRun:
    if isinstance(log := period.engine_log, InputError):
        raise log
    plant = plant_of(period.settings)
    engines = added(unit.figures for unit in log.values())
    spent = Cost(fuel=engines.pop("fuel") or 0.0, start=engines.pop("start") or 0.0)
    litres = engines["fuel_litres"]
    totals = dict.fromkeys(totals_of([], plant)) | engines
    totals["load_kwh"] = float(period.load_kw.sum() * period.grid.step_hours)
    totals["co2_kg"] = litres and litres * plant.co2_kg_per_litre
    costs = np.sum([unit.costs for unit in log.values()], axis=0)
    running_cost = costs.reshape(period.grid.count, -1).sum(axis=1).cumsum().tolist()
    return PolicyRun([], PeriodCost(plant, spent, totals, 0.0), running_cost, None, None, plans=0)


def _beliefs(name: str, settings: Settings) -> Settings:
    """The site file as that policy's planner would have it."""
    round_trip = PAPER_CONSTANT_EFFICIENCY**2
    known = FileSource(source="csv", path=Path("what-happened"))
    changes: dict[str, dict[str, dict[str, Any]]] = {
        "scheduler": {},
        "paper": {"reserve": {"method": "ramp"}, "plan": {**_ONCE_A_DAY, "lookahead_hours": 0}},
        "constant-efficiency": {"battery": {"efficiency": [(0.0, round_trip), (1.0, round_trip)]}},
        "perfect-foresight": {
            "forecast": dict.fromkeys(quantities(settings), known),
            "reserve": {"confidence": 0.0},
            "plan": {**_ONCE_A_DAY, "lookahead_hours": max(24, settings.plan.lookahead_hours)},
        },
    }
    # In a backtest every plan is followed, even at a site that is on trial.
    settings = settings.model_copy(update={"plan": _changed(settings.plan, {"advisory": False})})
    return settings.model_copy(
        update={
            table: _changed(getattr(settings, table), update)
            for table, update in changes[name].items()
            if getattr(settings, table)
        }
    )


def _changed(table: Any, update: dict[str, Any]) -> Any:
    if isinstance(table, list):
        return [_changed(each, update) for each in table]
    return table.model_copy(update=update)


def _the_truth(period: Period) -> dict[str, PowerSeries]:
    """Forecasts that are what happened, and have been so for some days."""
    grid = period.grid
    start = grid.start - _DAYS_RIGHT * DAY
    forecasts = {}
    for name, kw in ({"load": period.load_kw} | period.available_kw).items():
        before_kw = period.sources[f"history.{name}"].means(
            start, grid.step, (grid.start - start) // grid.step
        )
        forecasts[f"forecast.{name}"] = PowerSeries(start, grid.step, np.append(before_kw, kw))
    return forecasts
