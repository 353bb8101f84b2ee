"""A plan's starts and stops, as someone who runs the plant by hand needs them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from scheduler.plant.asset import OFF
from scheduler.plant.schedule import Step
from scheduler.record.run import Run
from scheduler.views.flows import kw_text
from scheduler.views.plan_view import PlanView


@dataclass(frozen=True)
class Order:
    """One start or stop of a unit or a flexible load."""

    at: datetime
    action: Literal["Start", "Stop"]
    name: str
    why: str = ""


def orders_of(view: PlanView) -> list[Order]:
    """In the order in which to do them: at any one time, starts come before stops."""
    orders: list[Order] = []
    before = set[str]()
    for index, (run, step) in enumerate(view.runs_and_steps):
        plant = run.problem.plant
        names = [*plant.units, *(load.name for load in plant.switched_loads)]
        if not index or step.start == run.start:  # a run may begin from what was measured
            state = run.state_at(step.start)
            before = {name for name in names if state[name].running}
        after = {name for name in names if step.assets.get(name, OFF).running}
        started = after - before - set(view.kept_on.get(step.start, ()))
        orders += _starts(view, run, step, [name for name in names if name in started])
        orders += _stops(run, step, [name for name in names if name in before - after])
        before = after
    return orders


def orders_text(orders: list[Order]) -> str:
    """Those of one time, such as `Start dg-2 and stop dg-1`."""
    names = {
        action: ", ".join(order.name for order in orders if order.action == action)
        for action in ("Start", "Stop")
    }
    text = " and ".join(f"{action.lower()} {of}" for action, of in names.items() if of)
    return text[:1].upper() + text[1:]


def _starts(view: PlanView, run: Run, step: Step, names: list[str]) -> Iterator[Order]:
    for name in names:
        why = f"At {kw_text(step.assets[name].power_kw)} kW."
        if name in step.running:
            why += f" {view.reasons(run, step)[name].text}"
        yield Order(step.start, "Start", name, why)


def _stops(run: Run, step: Step, names: list[str]) -> Iterator[Order]:
    for name in names:
        in_service = run.problem.conditions[name][run.index_of(step)].output_limit_kw
        yield Order(step.start, "Stop", name, "" if in_service else "It is out of service.")
