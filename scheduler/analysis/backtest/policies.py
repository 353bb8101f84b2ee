"""The ways of running the plant that a backtest compares."""

from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

from scheduler.analysis.backtest.expectations import Expectations, as_replanned
from scheduler.analysis.backtest.period import Period
from scheduler.analysis.backtest.planned import Planner
from scheduler.analysis.workers import report_share
from scheduler.assets.battery.curves import PAPER_CONSTANT_EFFICIENCY
from scheduler.core.series import PowerSeries
from scheduler.plant.schedule import Step
from scheduler.settings.file_source import FileSource
from scheduler.settings.plant import initial_state, plant_of
from scheduler.settings.quantities import quantities
from scheduler.settings.schema import Settings
from scheduler.simulation.driver import by_rule, drive
from scheduler.simulation.period_cost import PeriodCost, period_cost
from scheduler.simulation.plant import SimulatedPlant
from scheduler.simulation.rules import Rule

POLICIES = (
    "scheduler",
    "paper",
    "constant-efficiency",
    "load-following",
    "cycle-charging",
    "perfect-foresight",
)

RULES = ("load-following", "cycle-charging")
_CLOSED_LOOP = ("scheduler", "constant-efficiency")
_ONCE_A_DAY = {"replan_hours": 0, "replan_soc_drift": 1.0}


@dataclass(frozen=True)
class PolicyRun:
    """What the simulated plant did under one policy."""

    steps: list[Step]
    cost: PeriodCost
    running_cost: list[float]
    """The valued cost from the start to the end of each of the period's steps."""
    unplanned_starts: int
    expectations: Expectations
    plans: int


def run_policy(name: str, period: Period) -> PolicyRun:
    """The simulated plant, run through the period under one policy."""
    settings = period.settings
    initial = initial_state(settings)
    simulated = SimulatedPlant(plant_of(settings), initial)
    planner = None
    if name in RULES:
        expected = as_replanned(period).steps
        policy = by_rule(Rule(cycle_charging=name == "cycle-charging"), expected)
    else:
        sources = period.sources | (_the_truth(period) if name == "perfect-foresight" else {})
        planner = Planner(_beliefs(name, settings), sources, period.grid.end, name in _CLOSED_LOOP)
        policy = planner
        expected = planner.expected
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
        expectations=Expectations(expected),
        plans=planner.plans if planner else 0,
    )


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
    grid = period.grid
    return {
        "forecast.load": PowerSeries(grid.start, grid.step, period.load_kw),
        **{
            f"forecast.{n}": PowerSeries(grid.start, grid.step, kw)
            for n, kw in period.available_kw.items()
        },
    }
