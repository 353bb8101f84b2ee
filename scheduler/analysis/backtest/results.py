"""A whole backtest, and its figures. These names are promised: add, never change."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from scheduler.analysis.backtest.expectations import Expectations, day_ahead
from scheduler.analysis.backtest.period import Period
from scheduler.analysis.backtest.policies import POLICIES, Outcome, run_policy
from scheduler.analysis.workers import run_all
from scheduler.assets.battery.physics import Battery, battery_at_end
from scheduler.core.document import Document
from scheduler.core.errors import InputError
from scheduler.core.series import Floats
from scheduler.core.spelling import did_you_mean
from scheduler.core.timegrid import utc_text
from scheduler.plant.asset import Cost, figure
from scheduler.plant.schedule import Step
from scheduler.plant.totals import totals_of
from scheduler.settings.plant import initial_state, plant_of


@dataclass(frozen=True)
class Backtest:
    """Each policy's outcome over one period."""

    period: Period
    outcomes: dict[str, Outcome]
    day_ahead: Expectations


def chosen_policies(text: str | None) -> list[str]:
    """The names in `--policies`, or all of them."""
    names = list(POLICIES) if text is None else [name.strip() for name in text.split(",")]
    for name in names:
        if name not in POLICIES:
            raise InputError(
                f"There is no policy {name!r}.{did_you_mean(name, POLICIES)} "
                f"Give --policies from {','.join(POLICIES)}."
            )
    return list(dict.fromkeys(names))


def run_backtest(period: Period, policies: Sequence[str]) -> Backtest:
    """Run the policies, side by side on the machine's cores."""
    *outcomes, forecasts = run_all(partial(_task, period), [*policies, None], label="Backtest")
    assert isinstance(forecasts, Expectations)
    by_name = {n: o for n, o in zip(policies, outcomes, strict=True) if isinstance(o, Outcome)}
    return Backtest(period, by_name, forecasts)


def _task(period: Period, policy: str | None) -> Outcome | Expectations:
    return day_ahead(period) if policy is None else run_policy(policy, period)


def backtest_document(backtest: Backtest) -> Document:
    """A backtest for programs."""
    period = backtest.period
    return {
        "site": period.settings.site.name,
        "start": utc_text(period.grid.start),
        "end": utc_text(period.grid.end),
        "warnings": [*period.warnings, *backtest.day_ahead.warnings],
        "policies": {name: policy_figures(o, period) for name, o in backtest.outcomes.items()},
        "coverage": backtest.day_ahead.coverage(period),
        "forecast": backtest.day_ahead.errors(period),
    }


def policy_figures(outcome: Outcome, period: Period) -> Document:
    """One policy's cost, totals and coverage."""
    plant, steps, grid = plant_of(period.settings), outcome.steps, period.grid
    cost, last = (
        Cost.sum(step.cost for step in steps),
        battery_at_end(plant.of(Battery), steps[-1].assets),
    )
    stored = float(stored_energy_costs(steps, period)[-1])
    coverage = outcome.expectations.coverage(period)
    return {
        "cost": cost.total + stored,
        "fuel_cost": cost.fuel,
        "start_cost": cost.start,
        "curtailment_cost": cost.curtailment,
        "wear_cost": cost.wear,
        "stored_energy_cost": stored,
        **totals_of(steps, plant),
        "unplanned_starts": outcome.unplanned_starts,
        "shedding_steps": len(
            {(s.start - grid.start) // grid.step for s in steps if s.unserved_kw}
        ),
        "soh": last.soh if last else None,
        "full_cycles": last.full_cycles if last else None,
        "plans": outcome.plans,
        "coverage_up": coverage["up"],
        "coverage_down": coverage["down"],
        **outcome.expectations.errors(period),
    }


def stored_energy_costs(steps: Sequence[Step], period: Period) -> Floats:
    """By each step's end, the charge used up (or put by), at the fuel that it stands for."""
    plant, initial = plant_of(period.settings), initial_state(period.settings)
    used_kwh = np.zeros(len(steps))
    for battery in plant.of(Battery):
        socs = np.array([figure(step.assets[battery.name], "soc") for step in steps])
        used_kwh += (
            (initial[battery.name].soc - socs) * battery.energy_kwh / battery.drawn_per_kwh_out
        )
    return used_kwh * min(unit.full_load_cost_per_kwh for unit in plant.units.values())
