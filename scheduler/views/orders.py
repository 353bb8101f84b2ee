"""A plan's starts and stops, as someone who runs the plant by hand needs them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import Literal

from scheduler.plant.asset import OFF
from scheduler.plant.schedule import Step
from scheduler.record.run import Run
from scheduler.views.flows import VISIBLE_KW, kw_text
from scheduler.views.plan_view import PlanView


@dataclass(frozen=True)
class Order:
    """One start or stop of a unit or a flexible load."""

    at: datetime
    """When to give it. An engine is started early enough to take load in time."""
    holds_from: datetime
    """The start of the first step in which it has taken effect."""
    action: Literal["Start", "Stop"]
    name: str
    is_engine: bool
    why: str


def orders_of(view: PlanView) -> list[Order]:
    """In the order in which to do them: at any one time, engines first, and starts before stops."""
    orders: list[Order] = []
    before = set[str]()
    earlier = None
    for run, step in view.runs_and_steps:
        plant = run.problem.plant
        names = [*plant.units, *(load.name for load in plant.switched_loads)]
        if not earlier or step.start == run.start:  # a run may begin from what was measured
            state = run.state_at(step.start)
            before = {name for name in names if state[name].running}
        after = {name for name in names if step.assets.get(name, OFF).running}
        started = after - before - set(view.kept_on.get(step.start, ()))
        orders += _starts(view, run, step, [name for name in names if name in started])
        for name in (name for name in names if name in before - after):
            why = _why_stop(name, run, earlier, step, [n for n in step.running if n in started])
            orders.append(Order(step.start, step.start, "Stop", name, name in plant.units, why))
        before = after
        earlier = step
    return sorted(orders, key=lambda order: (order.at, not order.is_engine, order.action))


def orders_text(orders: Sequence[Order]) -> str:
    """Those of one time, such as `Start dg-2 and stop dg-1`."""
    runs = groupby(orders, lambda order: order.action.lower())
    text = " and ".join(f"{action} {', '.join(o.name for o in own)}" for action, own in runs)
    return text[:1].upper() + text[1:]


def _starts(view: PlanView, run: Run, step: Step, names: list[str]) -> Iterator[Order]:
    for name in names:
        kw = kw_text(step.assets[name].power_kw)
        if unit := run.problem.plant.units.get(name):
            # None can be given before the plan that calls for it was made.
            at = max(step.start - unit.start_time, min(step.start, run.created_at))
            ready = f" from {step.start.astimezone(view.zone):%H:%M}" * (at < step.start)
            why = f"At {kw} kW{ready}. {view.reasons(run, step)[name].text}"
            yield Order(at, step.start, "Start", name, True, why)
        else:
            why = f"At {kw} kW. Power for it costs least then."
            yield Order(step.start, step.start, "Start", name, False, why)


def _why_stop(name: str, run: Run, earlier: Step | None, step: Step, started: list[str]) -> str:
    plant = run.problem.plant
    if not run.problem.conditions[name][run.index_of(step)].output_limit_kw:
        return "It is out of service."
    if name not in plant.units:
        return "It needs no more now, or its power costs less at another time."
    if started:
        return f"{' and '.join(started)} {'takes' if len(started) == 1 else 'take'} over."
    rest = "the other engines are enough" if step.running else "no engine is needed"
    rises_kw = {}
    if earlier:
        sources = run.problem.available_kw
        loads = [asset.name for asset in plant.assets if asset.sign < 0]
        batteries = [store.name for store in plant.storage]
        rises_kw = {
            "The load falls": earlier.load_kw - step.load_kw - _rise_kw(loads, earlier, step),
            "There is more sun or wind": _rise_kw(list(sources), earlier, step),
            "The battery takes over": _rise_kw(batteries, earlier, step),
        }
    cause = max(rises_kw, key=rises_kw.__getitem__, default=None)
    return (
        f"{cause}, so {rest}."
        if cause and rises_kw[cause] > VISIBLE_KW
        else f"{rest.capitalize()}."
    )


def _rise_kw(names: list[str], earlier: Step, later: Step) -> float:
    return sum(
        later.assets.get(n, OFF).power_kw - earlier.assets.get(n, OFF).power_kw for n in names
    )
