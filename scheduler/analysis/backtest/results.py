"""A whole backtest, and its figures. These names are promised: add, never change."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from scheduler.analysis.backtest.expectations import Expectations, day_ahead
from scheduler.analysis.backtest.period import Period
from scheduler.analysis.backtest.policies import POLICIES, PolicyRun, run_policy
from scheduler.analysis.workers import run_all
from scheduler.core.document import Document
from scheduler.core.errors import InputError
from scheduler.core.notice import as_notices
from scheduler.core.spelling import did_you_mean
from scheduler.core.timegrid import utc_text
from scheduler.plant.storage import battery_at_end
from scheduler.views.notices import notice_fields


@dataclass(frozen=True)
class Backtest:
    """Each policy's outcome over one period."""

    period: Period
    outcomes: dict[str, PolicyRun]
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
    by_name = {n: o for n, o in zip(policies, outcomes, strict=True) if isinstance(o, PolicyRun)}
    return Backtest(period, by_name, forecasts)


def _task(period: Period, policy: str | None) -> PolicyRun | Expectations:
    return day_ahead(period) if policy is None else run_policy(policy, period)


def backtest_document(backtest: Backtest) -> Document:
    """A backtest for programs."""
    period = backtest.period
    return {
        "site": period.settings.site.name,
        "start": utc_text(period.grid.start),
        "end": utc_text(period.grid.end),
        **notice_fields((*as_notices("data-note", period.warnings), *backtest.day_ahead.notices)),
        "policies": {name: policy_figures(o, period) for name, o in backtest.outcomes.items()},
        "coverage": backtest.day_ahead.coverage(period),
        "forecast": backtest.day_ahead.errors(period),
    }


def policy_figures(outcome: PolicyRun, period: Period) -> Document:
    """One policy's cost, totals and coverage."""
    steps = outcome.steps
    grid = period.grid
    cost = outcome.cost
    last = battery_at_end(cost.plant.storage, steps[-1].assets)
    coverage = outcome.expectations.coverage(period)
    return {
        "cost": cost.valued["cost"],
        **{f"{name}_cost": amount for name, amount in cost.spent.parts.items()},
        "stored_energy_cost": cost.owed["cost"],
        "unmet_cost": cost.unmet["cost"],
        **cost.totals,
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
