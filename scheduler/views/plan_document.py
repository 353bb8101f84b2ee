"""A plan for programs. These names are promised: add to them, never change them."""

from collections.abc import Sequence
from dataclasses import asdict

from scheduler.core.document import Document
from scheduler.core.notice import as_notices
from scheduler.core.timegrid import utc_text
from scheduler.plant.asset import KINDS, Figures
from scheduler.plant.cost import Cost
from scheduler.plant.schedule import Step
from scheduler.record.run import Run
from scheduler.views.notices import notice_fields
from scheduler.views.plan_view import PlanView

# A spreadsheet may go by position, so these keep their places and newer columns go last.
_FIRST_COLUMNS = (
    *("load_kw", "pv_kw", "curtailed_kw", "dump_kw", "surplus_kw", "unserved_kw", "diesel_kw"),
    *("battery_kw", "battery_loss_kw", "soc", "soc_usable", "soh", "reserve_up_required_kw"),
    *("reserve_up_kw", "reserve_down_required_kw", "reserve_down_kw", "fuel_litres"),
)
_LATER_COLUMNS = ("flexible_kw", "wind_kw", "soc_floor", "renewable_cap_kw")


def plan_document(view: PlanView, remarks: Sequence[str] = ()) -> Document:
    """The whole plan, with any remarks on how it was stored."""
    run = view.run
    battery = view.initial_battery
    return {
        "run_id": run.id,
        "site": view.site.name,
        "status": view.status,
        "stale": view.stale,
        "advisory": run.advisory,
        **notice_fields((*view.notices, *as_notices("remark", remarks))),
        "created_at": utc_text(run.created_at),
        "start": utc_text(view.steps[0].start),
        "end": utc_text(view.steps[-1].end),
        "initial": {
            "soc": battery and battery.soc,
            "soh": battery and battery.soh,
            "running": list(run.problem.plant.running(view.initial)),
            "origin": asdict(run.origin),
        },
        "cost": cost_document(view.cost),
        "currency": view.site.currency,
        "totals": view.totals,
        "reserve": {"method": run.reserve_method},
        "solver": {"seconds": run.solver_seconds, "gap": run.schedule.gap},
        "steps": [step_document(view, *pair) for pair in view.runs_and_steps],
    }


def cost_document(cost: Cost) -> dict[str, float]:
    """A cost and its parts."""
    return {"total": cost.total, **cost.parts}


def step_document(view: PlanView, run: Run, step: Step) -> Document:
    """One step: its numbers, its policy, each asset's own setpoint and state, and the reasons."""
    running_kw = step.running_kw
    reasons = view.reasons(run, step)
    return {
        "time": utc_text(step.start),
        **step_numbers(step),
        "battery_mode": step.policy.battery_mode,
        "units": {name: running_kw.get(name, 0.0) for name in view.units},
        "running": list(running_kw),
        "assets": asset_figures(step),
        "reasons": {name: reason.text for name, reason in reasons.items()},
        "causes": {name: reason.cause for name, reason in reasons.items()},
        "curtailment_reason": view.curtailment_reason(run, step),
        "run_id": run.id,
    }


def step_numbers(step: Step) -> Figures:
    """The whole plant's figures. None where it has no battery, no fuel curves or no cap."""
    return {
        "load_kw": step.load_kw,
        **{kind.total: 0.0 for kind in KINDS.values()},  # an older run may not know a kind
        **step.totals,
        "surplus_kw": step.surplus_kw,
        "unserved_kw": step.unserved_kw,
        "reserve_up_required_kw": step.up.required_kw,
        "reserve_up_kw": round(step.up.held_kw, 6),
        "reserve_down_required_kw": step.down.required_kw,
        "reserve_down_kw": round(step.down.held_kw, 6),
        "standing_reserve_kw": float(step.standing_kw),
        "soc_floor": step.policy.soc_floor,
        "renewable_cap_kw": step.policy.renewable_cap_kw,
    }


def asset_figures(step: Step) -> dict[str, Figures]:
    """The power and state of each asset that is not a unit."""
    return {
        name: {"power_kw": own.power_kw, **own.figures}
        for name, own in step.assets.items()
        if name not in step.running
    }


def plan_rows(view: PlanView) -> list[Document]:
    """A flat row for each step, with the plan's status on every one so that no export hides it."""
    return [_row(view, run, step) for run, step in view.runs_and_steps]


def _row(view: PlanView, run: Run, step: Step) -> Document:
    numbers = step_numbers(step)
    running_kw = step.running_kw
    reasons = view.reasons(run, step)
    return {
        "time": utc_text(step.start),
        **{name: numbers[name] for name in _FIRST_COLUMNS},
        **{f"{name}_kw": running_kw.get(name, 0.0) for name in view.units},
        "run_id": run.id,
        "status": view.status,
        **{name: numbers[name] for name in _LATER_COLUMNS},
        "battery_mode": step.policy.battery_mode,
        "reasons": " ".join(f"{name}: {reason.text}" for name, reason in reasons.items()),
        **{f"assets.{name}.power_kw": own["power_kw"] for name, own in asset_figures(step).items()},
        **numbers,
    }
