"""What to do now and next: the lines that the page and `status` open with."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

from scheduler.core.document import Document
from scheduler.core.timegrid import local_day
from scheduler.plant.asset import OFF, AssetStep, figure
from scheduler.plant.schedule import Step
from scheduler.record.run import Run
from scheduler.views.flows import VISIBLE_KW, floor_on_bms, kw_text, name_for_people
from scheduler.views.orders import Order, is_ruled_out, just_due, orders_of, orders_text
from scheduler.views.plan_summary import units_text
from scheduler.views.plan_view import PlanView
from scheduler.views.verdict import Verdict
from scheduler.views.windows import window_texts

Line = tuple[str, str]
"""A label, and its sentences."""

WRONG = "Wrong"
CURE = "What to do"

_MOST_UNITS_LISTED = 8
_MINUTE = timedelta(minutes=1)


def now_and_next(view: PlanView | None, status: Document, now: datetime) -> list[Line]:
    """`status` has the charge as it is now."""
    if view is None:
        return [
            ("Now", "NO PLAN covers now."),
            *_measured(status),
            (CURE, "Run the plant by its own controller or by hand until there is one."),
        ]
    run, step = next((run, step) for run, step in view.runs_and_steps if now < step.end)
    in_force = [each for each in view.bookings if each.window.start <= now < each.window.end]
    out = {each.window.target for each in in_force if each.window.kind == "out"}
    orders = [order for order in orders_of(view) if not is_ruled_out(order, view, now)]
    verdict = Verdict.of(view, "terminal", now)
    return [
        *_units(view, run, step),
        *_just_due(view, orders, now),
        *_coming([order for order in orders if order.is_engine and order.at > now], view, now),
        *_measured(status),
        *_batteries(run, step, status["state"]["assets"], out),
        *_sources(view, run, step, out),
        *_loads(view, run, step, [order for order in orders if order.at > now], out, now),
        *(("Booked", text) for text in window_texts(in_force, view.zone)),
        *((WRONG, text) for text in verdict.faults),
        *((CURE, text) for text in verdict.cures),
    ]


def _units(view: PlanView, run: Run, step: Step) -> Iterator[Line]:
    names = list(step.running)
    reasons = view.reasons(run, step)
    few = len(names) <= _MOST_UNITS_LISTED
    listing = ", ".join(names) if few else units_text(names)
    now = f"Run {listing}." if names else "Run no diesel."
    yield "Now", f"Advice only: {now}" if run.advisory else now
    for _, group in groupby(names, lambda name: name if few else reasons[name]):
        alike = list(group)
        kw = kw_text(sum(step.assets[name].power_kw for name in alike))
        yield units_text(alike), f"{kw} kW. {reasons[alike[0]].text}"


def _measured(status: Document) -> Iterator[Line]:
    phrases = {
        "load_kw": "load {} kW",
        "pv_kw": "sun {} kW",
        "wind_kw": "wind {} kW",
        "reserve_up_kw": "{} kW to spare",
    }
    measured = {key: kw for key, kw in status["measured"].items() if kw is not None}
    if text := ", ".join(phrases[key].format(kw_text(kw)) for key, kw in measured.items()):
        yield "Measured", f"{text[0].upper()}{text[1:]}."


def _just_due(view: PlanView, orders: list[Order], now: datetime) -> Iterator[Line]:
    if due := just_due(view, orders, now):
        first, *others = dict.fromkeys(
            _clock(at, view.zone, now) for at in sorted(o.at for o in due)
        )
        yield "Just due", f"{orders_text(due)}, {'since' if others else 'at'} {first}."


def _coming(orders: list[Order], view: PlanView, now: datetime) -> Iterator[Line]:
    """The engines' next two, each with its reasons."""
    for label, (at, group) in zip(("Next", "Then"), groupby(orders, lambda o: o.at), strict=False):
        own = list(group)
        hours, minutes = divmod(-((now - at) // _MINUTE), 60)
        wait = f"{hours} h {minutes:02} min" if hours else f"{minutes} min"
        reasons = " ".join(dict.fromkeys(order.why for order in own))
        yield label, f"{orders_text(own)} at {_clock(at, view.zone, now)}, in {wait}. {reasons}"
    if not orders:
        end = _clock(view.end, view.zone, now)
        yield "Next", f"No start or stop of an engine before the plans end, at {end}."


def _batteries(run: Run, step: Step, states: Document, out: set[str]) -> Iterator[Line]:
    for battery in run.problem.plant.storage:
        name = battery.name
        own = step.assets[name]
        if "soc" not in (state := states.get(name, {})):
            continue  # the site file has lost it since
        charge = f"Charge about {state['soc_usable']:.0%}."
        order = f"Hold it {_battery_doing(own)}: the diesels take the swings."
        if step.policy.battery_mode == "follow":
            limit = ", down to" if step.running else "; the plan needs it above"
            swings = f"Let it take the swings{limit} {floor_on_bms(own):.0%}"
            if state["soc_usable"] < floor_on_bms(own) - 0.01 and step.running:
                swings = f"Let it take the swings, but give nothing below {floor_on_bms(own):.0%}"
            order = f"{swings}. Expect it {_battery_doing(own)}."
        label = "Battery" if name == battery.kind else f"Battery {name}"
        yield label, charge if name in out else f"{charge} {order}"


def _battery_doing(own: AssetStep) -> str:
    kw = f"{kw_text(abs(own.power_kw))} kW"
    if abs(own.power_kw) < VISIBLE_KW:
        return "at rest"
    if not own.running:
        return f"on standby, drawing {kw}"
    return f"discharging at {kw}" if own.power_kw > 0 else f"charging at {kw}"


def _sources(view: PlanView, run: Run, step: Step, out: set[str]) -> Iterator[Line]:
    for name in (name for name in run.problem.available_kw if name not in out):
        own = step.assets[name]
        spare_kw = figure(own, "curtailed_kw")
        text = f"{kw_text(own.power_kw + spare_kw)} kW expected"
        text += f", of which {kw_text(own.power_kw)} kW is used" * (spare_kw >= VISIBLE_KW)
        yield name_for_people(run.problem.plant.by_name[name]), f"{text}."
    if run.problem.renewable_kw(run.index_of(step)) >= VISIBLE_KW:
        why = view.curtailment_reason(run, step)
        if (cap_kw := step.policy.renewable_cap_kw) is not None:
            cap = f"Cap {view.renewables_label.lower()} at {kw_text(cap_kw)} kW."
        else:
            cap = "None: the controller turns away what is spare." if why else "Take all there is."
        yield "Cap", f"{cap} {why}" if why else cap


def _loads(
    view: PlanView, run: Run, step: Step, coming: list[Order], out: set[str], now: datetime
) -> Iterator[Line]:
    for load in (a for a in run.problem.dispatchable if a.sign < 0 and a.name not in out):
        own = step.assets.get(load.name, OFF)
        text = f"Run at {kw_text(own.power_kw)} kW." if own.power_kw else "Off."
        for order in [order for order in coming if order.name == load.name][:1]:
            text += f" {order.action} at {_clock(order.at, view.zone, now)}. {order.why}"
        if load.is_switched or own.power_kw:
            yield name_for_people(load), text


def _clock(moment: datetime, zone: ZoneInfo, now: datetime) -> str:
    days = (local_day(moment, zone) - local_day(now, zone)).days
    layout = {0: "%H:%M", 1: "%H:%M tomorrow"}.get(days, "%H:%M on %a %d %b")
    return moment.astimezone(zone).strftime(layout)
