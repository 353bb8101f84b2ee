"""A plan for an operator in a browser."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from scheduler.assets.battery.physics import BatteryState
from scheduler.core.timegrid import local_text, span_text
from scheduler.plant.schedule import Reserve
from scheduler.report.battery_charts import charge_chart, health_chart
from scheduler.report.flows import flows_in, kw_text
from scheduler.report.html_page import Block, Facts, Table, Warnings, page
from scheduler.report.plan_summary import summary_facts, units_text
from scheduler.report.plan_timeline import Slot, Timeline
from scheduler.report.plan_view import PlanView
from scheduler.report.plant_now import plant_now
from scheduler.report.power_charts import dispatch_chart, reserve_chart
from scheduler.report.unit_chart import unit_chart
from scheduler.settings.operation import SiteTable

_TROUBLES = "The scheduler is having trouble"


def plan_page(
    view: PlanView,
    health: Sequence[tuple[datetime, BatteryState]],
    now: datetime,
    troubles: Sequence[str] = (),
    plotly_url: str | None = None,
    readings: Mapping[str, float] | None = None,
) -> str:
    """`troubles` are the daemon's current errors. For `plotly_url`, see `html_page.page`."""
    timeline = Timeline(view, now)
    has_battery = any(step.policy.battery_mode for step in view.steps)
    runs = ", ".join(part.run.id for part in view.parts)
    blocks: list[Block] = [
        *_status(view, timeline),
        *([Warnings(troubles, _TROUBLES)] if troubles else []),
        *([plant_now(readings, timeline.current.step)] if readings and timeline.current else []),
        Facts([*summary_facts(view), ("Audited run" + "s" * (len(view.parts) > 1), runs)]),
        dispatch_chart(timeline),
        unit_chart(timeline, view.units),
        *([charge_chart(timeline)] if has_battery else []),
        reserve_chart(timeline),
        *([health_chart(timeline, health)] if has_battery else []),
        _step_table(timeline, has_battery),
    ]
    change = "; the clocks change" if timeline.clocks_change else ""
    subtitle = (
        f"{span_text(timeline.start, timeline.end, view.zone)} ({view.site.timezone}{change}). "
        f"This page was made at {local_text(now, view.zone)}."
    )
    return page(f"Plan for {view.site.name}", subtitle, blocks, plotly_url)


def no_plan_page(site: SiteTable, troubles: Sequence[str]) -> str:
    advice = [
        "Run the plant by its own controller or by hand until there is one.",
        "The scheduler keeps trying; reload this page in a few minutes.",
        "On its computer, `microgrid-scheduler check` looks for the cause.",
    ]
    blocks = [Warnings(advice, "NO PLAN covers now", "alarm")]
    blocks += [Warnings(troubles, _TROUBLES)] if troubles else []
    return page(f"No plan for {site.name}", site.timezone, blocks)


def _status(view: PlanView, timeline: Timeline) -> Iterator[Warnings]:
    """Green is only for a sound plan that is in force."""
    zone = view.zone
    if timeline.now >= timeline.end:
        title = f"EXPIRED: this plan ended at {local_text(timeline.end, zone)}"
        yield Warnings(["Do not run the plant by it."], title, "alarm")
    if view.degraded:
        grave = [notice.text for notice in view.notices if notice.degrades]
        yield Warnings(grave, "DEGRADED: read this before following the plan", "alarm")
    if timeline.now < timeline.start:
        yield Warnings([], f"Not started: this plan begins at {local_text(timeline.start, zone)}")
    if timeline.gaps:
        spans = [span_text(start, end, zone) for start, end in timeline.gaps]
        yield Warnings(spans, "No plan covers these times")
    if timeline.current and not view.degraded:
        yield Warnings([], f"OK: in force until {local_text(_reach(timeline), zone)}", "ok")
    yield Warnings([notice.text for notice in view.notices if not notice.degrades])


def _reach(timeline: Timeline) -> datetime:
    return min((start for start, _ in timeline.gaps if start > timeline.now), default=timeline.end)


def _step_table(timeline: Timeline, has_battery: bool) -> Table:
    flows = flows_in(timeline.view.runs_and_steps)

    def row(slot: Slot) -> list[str]:
        step = slot.step
        return [
            timeline.clock(slot.start),
            units_text(list(step.running)),
            kw_text(step.load_kw),
            *(kw_text(flow.kw(step)) if flow.kw(step) else "" for flow in flows),
            *[f"{step.total('soc'):z.0%}" if step.policy.battery_mode else ""] * has_battery,
            _held_and_needed(step.up),
            _held_and_needed(step.down),
        ]

    powers = ["Load", *(flow.name for flow in flows)]
    return Table(
        ["From", "Running", *powers, *["SoC at end"] * has_battery, "Reserve up", "Reserve down"],
        [row(slot) for slot in timeline.slots],
        "Step by step",
        "Power in kW. Reserve is held / needed.",
        left=(0, 1),
        marked_row=timeline.slots.index(timeline.current) if timeline.current else None,
    )


def _held_and_needed(reserve: Reserve) -> str:
    return f"{kw_text(reserve.held_kw)} / {kw_text(reserve.required_kw)}"
