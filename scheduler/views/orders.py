"""A plan's starts and stops, as someone who runs the plant by hand needs them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from typing import Literal

from scheduler.plant.asset import OFF
from scheduler.plant.schedule import Step
from scheduler.record.run import Run
from scheduler.views.flows import VISIBLE_KW, kw_text
from scheduler.views.plan_view import PlanView

RunStep = tuple[Run, Step]

DUE_FOR = timedelta(minutes=15)
_TELLING_SHARE = 0.25
_LOAD_FALLS = "The load falls"
_MORE_WEATHER = "There is more sun or wind"
_BATTERY = "The battery takes over"
# By why a unit ran: what frees it in any case, and what to say if nothing else has changed.
_RELEASED = {"window": "Its must-run window has ended", "min_up": "Its minimum run is over"}
_OUTLIVED = {
    "reserve": "It is no longer needed as reserve",
    "n_minus_1": "It is no longer needed against a failure",
    "keeps_charge": "The battery has charge enough",
    "charging": "The battery has charge enough",
}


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
            starting = [each for each in step.running if each in started]
            why = _why_stop(view, name, earlier, (run, step), starting)
            orders.append(Order(step.start, step.start, "Stop", name, name in plant.units, why))
        before = after
        earlier = run, step
    return sorted(orders, key=lambda order: (order.at, not order.is_engine, order.action))


def just_due(view: PlanView, own: Sequence[Order], now: datetime) -> list[Order]:
    """What the view's `own` orders and the recent plans' come to. One taken back is none."""
    step = next(step for step in view.steps if now < step.end)
    recent = PlanView(view.site, view.recent, now - DUE_FOR, now)
    orders = [order for order in orders_of(recent) if order.holds_from < view.start]
    orders += (order for order in own if not is_ruled_out(order, view, now))
    due = _net(orders, view, step, now)
    return sorted(due, key=lambda order: (not order.is_engine, order.action))


def is_ruled_out(order: Order, view: PlanView, now: datetime) -> bool:
    """A plan that is stale may still give orders to what has since been taken out."""
    at = max(order.holds_from, now)
    return any(
        (window.target, window.kind) == (order.name, "out")
        and (window.start <= at if order.action == "Start" else window.start < at)
        and at < window.end
        for window in (booking.window for booking in view.bookings)
    )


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


def _why_stop(
    view: PlanView, name: str, earlier: RunStep | None, now: RunStep, started: list[str]
) -> str:
    run, step = now
    if not run.problem.conditions[name][run.index_of(step)].output_limit_kw:
        return "It is out of service."
    if name not in run.problem.plant.units:
        return "It needs no more now, or its power costs less at another time."
    if started:
        return f"{' and '.join(started)} {'takes' if len(started) == 1 else 'take'} over."
    rest = "the other engines are enough" if step.running else "no engine is needed"
    if earlier is None or name not in earlier[1].running:
        return f"{rest.capitalize()}."
    cause = view.reasons(*earlier)[name].cause
    gave_kw = earlier[1].assets[name].power_kw
    why = _RELEASED.get(cause) or _change(earlier, now, gave_kw) or _OUTLIVED.get(cause)
    return f"{why}, and {rest}." if why else f"{rest.capitalize()}."


def _change(earlier: RunStep, later: RunStep, gave_kw: float) -> str | None:
    """What makes up for much of a unit's power. Load and weather come first: they are causes."""
    before = _powers_kw(*earlier)
    rises_kw = {what: kw - before[what] for what, kw in _powers_kw(*later).items()}
    enough_kw = max(_TELLING_SHARE * gave_kw, VISIBLE_KW)
    for choices in ((_LOAD_FALLS, _MORE_WEATHER), (_BATTERY,)):
        if rises_kw[largest := max(choices, key=rises_kw.__getitem__)] >= enough_kw:
            return largest
    return None


def _powers_kw(run: Run, step: Step) -> dict[str, float]:
    """Each rises when its sentence is true."""
    plant = run.problem.plant
    taken_kw = sum(step.assets.get(load.name, OFF).power_kw for load in plant.switched_loads)
    return {
        _LOAD_FALLS: -(step.load_kw + taken_kw),
        _MORE_WEATHER: run.problem.renewable_kw(run.index_of(step)),
        _BATTERY: sum(max(step.assets[store.name].power_kw, 0.0) for store in plant.storage),
    }


def _net(orders: list[Order], view: PlanView, step: Step, now: datetime) -> Iterator[Order]:
    by_name: dict[str, list[Order]] = {}
    for order in (each for each in orders if now - DUE_FOR < each.at <= now):
        by_name.setdefault(order.name, []).append(order)
    for name, own in by_name.items():
        last = own[-1]
        runs = last.holds_from > now or step.assets.get(name, OFF).running
        still_holds = runs == (last.action == "Start") and not is_ruled_out(last, view, now)
        if own[0].action == last.action and still_holds:
            yield last
