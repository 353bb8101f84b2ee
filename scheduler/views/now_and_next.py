"""What to do now and next: the lines that the page and `status` open with."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

from scheduler.core.document import Document
from scheduler.core.timegrid import FAR_FUTURE, local_day, utc_text
from scheduler.plant.asset import figure
from scheduler.plant.schedule import Step
from scheduler.plant.storage import usable_from_soc
from scheduler.record.run import Run
from scheduler.views.flows import VISIBLE_KW, kw_text
from scheduler.views.orders import Order, orders_of, orders_text
from scheduler.views.plan_summary import units_text
from scheduler.views.plan_view import PlanView
from scheduler.views.verdict import Verdict

Line = tuple[str, str]
"""A label, and its sentences."""

WRONG = "Wrong"
CURE = "What to do"

_DUE_FOR = timedelta(minutes=15)
_MOST_UNITS_LISTED = 8
_MINUTE = timedelta(minutes=1)


def now_and_next(view: PlanView | None, status: Document, now: datetime) -> list[Line]:
    """`status` gives the windows and the charge as they are now, which the plan may not know."""
    if view is None:
        return [
            ("Now", "NO PLAN covers now."),
            *_measured(status),
            (CURE, "Run the plant by its own controller or by hand until there is one."),
        ]
    run, step = next((run, step) for run, step in view.runs_and_steps if now < step.end)
    windows = [window for window in status["windows"] if window["from"] <= status["time"]]
    out = {window["target"] for window in windows if window["kind"] == "out"}
    verdict = Verdict.of(view, "terminal", now)
    return [
        *_units(view, run, step),
        *_switching(view, status["windows"], now),
        *_measured(status),
        *_batteries(run, step, status["state"]["assets"], out),
        *_sources_and_loads(view, run, step, out),
        *(_window(window, view.zone, now) for window in windows),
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


def _switching(view: PlanView, windows: list[Document], now: datetime) -> Iterator[Line]:
    """A plan that is stale may still give orders to what has since been taken out."""

    def is_ruled_out(order: Order) -> bool:
        at = utc_text(max(order.at, now))
        return any(
            (w["target"], w["kind"]) == (order.name, "out")
            and (w["from"] <= at if order.action == "Start" else w["from"] < at)
            and at < (w["to"] or utc_text(FAR_FUTURE))
            for w in windows
        )

    orders = [order for order in orders_of(view) if not is_ruled_out(order)]
    by_time = {at: orders_text(list(group)) for at, group in groupby(orders, lambda o: o.at)}
    if due := [at for at in by_time if now - _DUE_FOR < at <= now]:
        yield "Just due", f"{by_time[due[-1]]}, at {_clock(due[-1], view.zone, now)}."
    coming = [at for at in by_time if at > now]
    for label, at in zip(("Next", "Then"), coming, strict=False):
        hours, minutes = divmod(-((now - at) // _MINUTE), 60)
        wait = f"{hours} h {minutes:02} min" if hours else f"{minutes} min"
        yield label, f"{by_time[at]} at {_clock(at, view.zone, now)}, in {wait}."
    if not coming:
        yield (
            "Next",
            f"No start or stop before the plans end, at {_clock(view.end, view.zone, now)}.",
        )


def _batteries(run: Run, step: Step, states: Document, out: set[str]) -> Iterator[Line]:
    for battery in run.problem.plant.storage:
        name = battery.name
        own = step.assets[battery.name]
        if "soc" not in (state := states.get(name, {})):
            continue  # the site file has lost it since
        rated = f"{state['soc']:z.0%}"
        usable = f"{state['soc_usable']:.0%}"
        charge = f"Charge about {rated}" + (f" ({usable} on its BMS)." if usable != rated else ".")
        kw = f"{kw_text(abs(own.power_kw))} kW"
        doing = f"discharging at {kw}" if own.power_kw > 0 else f"charging at {kw}"
        doing = doing if own.running and abs(own.power_kw) >= VISIBLE_KW else "at rest"
        order = f"Hold it {doing}: the diesels take the swings."
        if step.policy.battery_mode == "follow":
            floor = usable_from_soc(figure(own, "soc_floor"), figure(own, "soh"))
            limit = "down to" if step.running else "the plan needs it above"
            swings = f"Let it take the swings{',' if step.running else ';'} {limit} {floor:.0%}"
            order = f"{swings} on its BMS. Expect it {doing}."
        label = "Battery" if name == battery.kind else f"Battery {name}"
        yield label, charge if name in out else f"{charge} {order}"


def _sources_and_loads(view: PlanView, run: Run, step: Step, out: set[str]) -> Iterator[Line]:
    available_kw = run.problem.renewable_kw(run.index_of(step))
    cap_kw = step.policy.renewable_cap_kw
    if available_kw >= VISIBLE_KW:
        cap = "Take all there is." if cap_kw is None else f"Cap at {kw_text(cap_kw)} kW."
        why = view.curtailment_reason(run, step) or ""
        yield view.renewables_label, f"{kw_text(available_kw)} kW expected. {cap} {why}".strip()
    for load in run.problem.plant.switched_loads:
        if load.name not in out:
            own = step.assets[load.name]
            yield load.name, f"Run at {kw_text(own.power_kw)} kW." if own.running else "Off."


def _window(window: Document, zone: ZoneInfo, now: datetime) -> Line:
    what = {"out": "is OUT", "must-run": "must run"}.get(window["kind"])
    what = what or f"is derated to {kw_text(window['limit_kw'])} kW"
    end = _clock(datetime.fromisoformat(window["to"]), zone, now) if window["to"] else None
    note = f" ({window['note']})" if window["note"] else ""
    return "Booked", f"{window['target']} {what} until {end or 'further notice'}{note}."


def _clock(moment: datetime, zone: ZoneInfo, now: datetime) -> str:
    days = (local_day(moment, zone) - local_day(now, zone)).days
    layout = {0: "%H:%M", 1: "%H:%M tomorrow"}.get(days, "%H:%M on %a %d %b")
    return moment.astimezone(zone).strftime(layout)
