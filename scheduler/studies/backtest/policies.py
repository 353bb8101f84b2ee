"""The ways of running the plant that a backtest compares."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scheduler.core.series import PowerSeries
from scheduler.optimise.schedule import Step
from scheduler.plant.losses import PAPER_CONSTANT_EFFICIENCY
from scheduler.settings.file_source import FileSource
from scheduler.settings.plant import initial_state, plant_of
from scheduler.settings.schema import Settings
from scheduler.studies.backtest.expectations import Expectations, as_replanned
from scheduler.studies.backtest.period import Period
from scheduler.studies.backtest.planned import run_planned
from scheduler.studies.backtest.plant import SimulatedPlant
from scheduler.studies.backtest.rules import run_rule

POLICIES = (
    "scheduler",
    "paper",
    "constant-efficiency",
    "load-following",
    "cycle-charging",
    "perfect-foresight",
)

_ONCE_A_DAY = {"replan_hours": 0, "replan_soc_drift": 1.0}


@dataclass(frozen=True)
class Outcome:
    steps: list[Step]
    unplanned_starts: int
    expectations: Expectations
    plans: int


def run_policy(name: str, period: Period) -> Outcome:
    settings = period.settings
    plant = SimulatedPlant(plant_of(settings), initial_state(settings), period)
    if name in ("load-following", "cycle-charging"):
        expectations, plans = as_replanned(period), 0
        run_rule(plant, expectations, cycle_charging=name == "cycle-charging")
    else:
        sources = period.sources | (_the_truth(period) if name == "perfect-foresight" else {})
        planned = run_planned(plant, _beliefs(name, settings), sources)
        expectations, plans = planned.expectations, planned.plans
    return Outcome(plant.steps, plant.unplanned_starts, expectations, plans)


def _beliefs(name: str, settings: Settings) -> Settings:
    """The site file as that policy's planner would have it."""
    round_trip = PAPER_CONSTANT_EFFICIENCY**2
    known = FileSource(source="csv", path=Path("what-happened"))
    changes: dict[str, dict[str, dict[str, Any]]] = {
        "scheduler": {},
        "paper": {"reserve": {"method": "ramp"}, "plan": {**_ONCE_A_DAY, "lookahead_hours": 0}},
        "constant-efficiency": {"battery": {"efficiency": [(0.0, round_trip), (1.0, round_trip)]}},
        "perfect-foresight": {
            "forecast": {"load": known, "pv": known},
            "reserve": {"confidence": 0.0},
            "plan": {**_ONCE_A_DAY, "lookahead_hours": max(24, settings.plan.lookahead_hours)},
        },
    }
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
        "forecast.pv": PowerSeries(grid.start, grid.step, period.pv_kw),
    }
