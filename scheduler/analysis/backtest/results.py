"""A whole backtest, and its figures. These names are promised: add, never change."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from scheduler.analysis.backtest.expectations import Expectations, day_ahead
from scheduler.analysis.backtest.period import Period
from scheduler.analysis.backtest.policies import (
    BASELINES,
    FOR_STUDY,
    POLICIES,
    PolicyRun,
    run_policy,
)
from scheduler.analysis.log_findings import log_findings
from scheduler.analysis.savings import sources_of_saving
from scheduler.analysis.workers import run_all
from scheduler.core.document import Document
from scheduler.core.errors import InputError
from scheduler.core.notice import as_notices
from scheduler.core.spelling import did_you_mean
from scheduler.core.timegrid import utc_text
from scheduler.plant.cost import Cost
from scheduler.plant.storage import battery_at_end
from scheduler.settings.plant import plant_of
from scheduler.views.notices import notice_fields

_ERRORS = ("load_mae_kw", "pv_mae_kw", "wind_mae_kw")


@dataclass(frozen=True)
class Backtest:
    """Each policy's outcome over one period."""

    period: Period
    outcomes: dict[str, PolicyRun]
    day_ahead: Expectations


def chosen_policies(text: str | None, period: Period, *, for_people: bool) -> list[str]:
    """The names in `--policies`; or all that the site has, less those for study `for_people`."""
    has_log = not isinstance(period.engine_log, InputError)
    if text is None:
        left_out = [] if has_log else ["as-run"]
        if for_people:
            left_out += FOR_STUDY if period.settings.battery else (*FOR_STUDY, "cycle-charging")
        return [name for name in POLICIES if name not in left_out]
    names = [name.strip() for name in text.split(",")]
    if "as-run" in names and isinstance(period.engine_log, InputError):
        raise period.engine_log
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
        "savings": _savings(backtest.outcomes),
        "log_findings": _log_findings(period) if "as-run" in backtest.outcomes else [],
        "coverage": backtest.day_ahead.coverage(period),
        "forecast": backtest.day_ahead.errors(period),
    }


def _savings(outcomes: Mapping[str, PolicyRun]) -> Document:
    """The scheduler's against each baseline that was run, the truest first."""
    savings = {}
    for name in (each for each in BASELINES if {"scheduler", each} <= outcomes.keys()):
        ours = outcomes["scheduler"].cost
        if name == "as-run":  # a log knows no wear, curtailment or heat
            ours = replace(ours, spent=Cost(fuel=ours.spent["fuel"], start=ours.spent["start"]))
        baseline = outcomes[name].cost
        savings[name] = ours.saving_against(baseline) | sources_of_saving(ours, baseline)
    return savings


def _log_findings(period: Period) -> list[str]:
    assert not isinstance(period.engine_log, InputError)
    hours = period.grid.step_hours
    renewable_kwh = hours * sum(float(kw.sum()) for kw in period.available_kw.values())
    load_kwh = hours * float(period.load_kw.sum())
    return log_findings(plant_of(period.settings), period.engine_log, load_kwh, renewable_kwh)


def policy_figures(outcome: PolicyRun, period: Period) -> Document:
    """One policy's cost, totals and coverage. What it cannot know is None."""
    steps = outcome.steps
    grid = period.grid
    cost = outcome.cost
    last = battery_at_end(cost.plant.storage, steps[-1].assets) if steps else None
    expected = outcome.expectations
    coverage = expected.coverage(period) if expected else {}
    shedding = {(step.start - grid.start) // grid.step for step in steps if step.unserved_kw}
    return {
        "cost": cost.valued["cost"],
        **{
            f"{name}_cost": amount if steps or name in ("fuel", "start") else None
            for name, amount in cost.spent.parts.items()
        },
        "stored_energy_cost": cost.owed["cost"],
        "unmet_cost": cost.unmet["cost"],
        **cost.totals,
        "unplanned_starts": outcome.unplanned_starts,
        "shedding_steps": len(shedding) if steps else None,
        "soh": last.soh if last else None,
        "full_cycles": last.full_cycles if last else None,
        "plans": outcome.plans,
        "coverage_up": coverage.get("up"),
        "coverage_down": coverage.get("down"),
        **(expected.errors(period) if expected else dict.fromkeys(_ERRORS)),
    }
