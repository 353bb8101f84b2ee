"""A plan for programs. These names are promised: add to them, never change them."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from scheduler.core.timegrid import utc_text
from scheduler.optimise.schedule import Cost, Step
from scheduler.record.run import Run
from scheduler.report.plan_view import PlanView

Document = dict[str, Any]


def plan_document(view: PlanView) -> Document:
    run, battery = view.run, view.initial.battery
    return {
        "run_id": run.id,
        "site": view.site.name,
        "status": view.status,
        "stale": view.stale,
        "warnings": [notice.text for notice in view.notices],
        "created_at": utc_text(run.created_at),
        "start": utc_text(view.steps[0].start),
        "end": utc_text(view.steps[-1].end),
        "initial": {
            "soc": battery and battery.soc,
            "soh": battery and battery.soh,
            "running": list(view.initial.running),
            "origin": asdict(run.origin),
        },
        "cost": cost_document(view.cost),
        "totals": view.totals,
        "reserve": {"method": run.reserve_method},
        "solver": {"seconds": run.solver_seconds, "gap": run.schedule.gap},
        "steps": [step_document(*pair, view.units) for pair in view.runs_and_steps],
    }


def cost_document(cost: Cost) -> dict[str, float]:
    return {"total": cost.total, **asdict(cost)}


def step_document(run: Run, step: Step, units: Iterable[str]) -> Document:
    running_kw = step.setpoints.running_kw
    return {
        "time": utc_text(step.start),
        **step_numbers(step),
        "units": {name: running_kw.get(name, 0.0) for name in units},
        "running": list(running_kw),
        "run_id": run.id,
    }


def step_numbers(step: Step) -> dict[str, float | None]:
    """None where the plant has no battery, or no fuel curves."""
    told, battery = step.setpoints, step.battery
    return {
        "load_kw": step.load_kw,
        "pv_kw": step.pv_kw,
        "curtailed_kw": told.curtailed_kw,
        "dump_kw": told.dump_kw,
        "surplus_kw": told.surplus_kw,
        "unserved_kw": told.unserved_kw,
        "diesel_kw": round(told.diesel_kw, 6),
        "battery_kw": told.battery_kw,
        "battery_loss_kw": round(step.battery_loss_kw, 6),
        "soc": battery.soc if battery else None,
        "soc_usable": battery.soc_usable if battery else None,
        "soh": battery.soh if battery else None,
        "reserve_up_required_kw": step.up.required_kw,
        "reserve_up_kw": round(step.up.held_kw, 6),
        "reserve_down_required_kw": step.down.required_kw,
        "reserve_down_kw": round(step.down.held_kw, 6),
        "fuel_litres": step.fuel_litres,
    }


def plan_rows(view: PlanView) -> list[Document]:
    """A flat row for each step, with the plan's status on every one so that no export hides it."""
    return [
        {"time": utc_text(step.start), **step_numbers(step)}
        | {f"{name}_kw": step.setpoints.running_kw.get(name, 0.0) for name in view.units}
        | {"run_id": run.id, "status": view.status}
        for run, step in view.runs_and_steps
    ]
