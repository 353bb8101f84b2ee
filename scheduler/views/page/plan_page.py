"""A plan for an operator in a browser."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from textwrap import fill

from scheduler.core.timegrid import local_text, period_text
from scheduler.views.orders import orders_of
from scheduler.views.page.battery_charts import Reading, charge_chart, health_chart
from scheduler.views.page.html_page import Block, Facts, Table, Warnings, page
from scheduler.views.page.plan_timeline import Timeline
from scheduler.views.page.power_charts import dispatch_chart, reserve_chart
from scheduler.views.page.run_sheet import run_sheet
from scheduler.views.page.unit_chart import unit_chart
from scheduler.views.plan_summary import summary_facts
from scheduler.views.plan_view import PlanView
from scheduler.views.step_columns import column_key, curtailment_notes, step_columns
from scheduler.views.verdict import Verdict


def plan_page(view: PlanView, health: Sequence[Reading], now: datetime) -> str:
    """The plan as one file, with charts that can be zoomed."""
    subtitle = f"{plan_period_text(view)}. This page was made at {local_text(now, view.zone)}."
    return page(f"Plan for {view.site.name}", subtitle, plan_blocks(view, health, now))


def plan_period_text(view: PlanView) -> str:
    """When the plan is for, and by which clock."""
    start = view.steps[0].start
    end = view.steps[-1].end
    offsets = {step.start.astimezone(view.zone).utcoffset() for step in view.steps}
    change = "; the clocks change" if len(offsets) > 1 else ""
    return f"{period_text(start, end, view.zone)} ({view.site.timezone}{change})"


def plan_blocks(
    view: PlanView, health: Sequence[Reading], now: datetime, opening: Sequence[Block] = ()
) -> list[Block]:
    """Whether the plan may be followed, the `opening`, and the plan. It prints as a run sheet."""
    timeline = Timeline(view, now)
    has_battery = any(step.policy.battery_mode for step in view.steps)
    runs = ", ".join(part.run.id for part in view.parts)
    curtailment = curtailment_notes(view)
    verdict = Verdict.of(view, "page", now)
    return [
        *_status(verdict, timeline),
        *opening,
        Warnings(verdict.remarks),
        *([Warnings(view.window_texts, "Booked", "note")] if view.window_texts else []),
        dispatch_chart(timeline),
        unit_chart(timeline, view.units),
        *_order_table(timeline),
        *([Warnings(curtailment, "Curtailment", "note")] if curtailment else []),
        *([charge_chart(timeline)] if has_battery else []),
        reserve_chart(timeline),
        Facts(
            [*summary_facts(view), ("Audited run" + "s" * (len(view.parts) > 1), runs)], "Totals"
        ),
        *(health_chart(timeline, health) if has_battery else []),
        _step_table(timeline),
        run_sheet(view, now, on_screen=False),
    ]


def _status(verdict: Verdict, timeline: Timeline) -> Iterator[Warnings]:
    """Green is only for a sound plan that is in force."""
    zone = timeline.zone
    if verdict.has_expired:
        title = f"EXPIRED: this plan ended at {local_text(timeline.end, zone)}"
        yield Warnings(["Do not run the plant by it."], title, "alarm")
    if timeline.view.is_provisional:
        why = "It shows what the bookings and forecasts come to. The real plan may differ."
        yield Warnings([why], "PROVISIONAL: this day has not been planned yet")
    if verdict.is_advice:
        why = "The plant runs as it did before, and no setpoint is offered to its controller."
        yield Warnings([why], "TRIAL: this plan is advice only", "note")
    if verdict.faults:
        grave = [*verdict.faults, *(f"What to do: {text}" for text in verdict.cures)]
        yield Warnings(grave, "DEGRADED: read this before following the plan", "alarm")
    if timeline.now < timeline.start and not timeline.view.is_provisional:
        yield Warnings([], f"Not started: this plan begins at {local_text(timeline.start, zone)}")
    if timeline.gaps:
        spans = [period_text(start, end, zone) for start, end in timeline.gaps]
        yield Warnings(spans, "No plan covers these times")
    if timeline.current and not verdict.faults:
        yield Warnings([], f"OK: in force until {local_text(_reach(timeline), zone)}", "ok")


def _reach(timeline: Timeline) -> datetime:
    return min((start for start, _ in timeline.gaps if start > timeline.now), default=timeline.end)


def _order_table(timeline: Timeline) -> list[Table]:
    orders = orders_of(timeline.view)
    rows = [[timeline.clock(o.at), f"{o.action} {o.name}. {o.why}"] for o in orders]
    coming = [
        row for row, order in enumerate(orders) if timeline.current and order.at > timeline.now
    ]
    table = Table(
        ["When", "Do"],
        rows,
        "Starts and stops",
        left=(0, 1),
        marked_row=min(coming, default=None),
        wrapped=(1,),
    )
    return [table] if rows else []


def _step_table(timeline: Timeline) -> Table:
    columns = step_columns(timeline.view)
    times = [timeline.clock(slot.start) for slot in timeline.slots]
    return Table(
        ["From", *(fill(column.header, 7, break_long_words=False) for column in columns)],
        list(zip(times, *(column.cells for column in columns), strict=True)),
        "Step by step",
        f"{column_key(timeline.view)} Reserve is held/needed.",
        wrapped=(2,),
        left=[0, *(place for place, column in enumerate(columns, start=1) if column.is_text)],
        marked_row=timeline.slots.index(timeline.current) if timeline.current else None,
    )
