"""A plan for an operator at a terminal."""

from collections.abc import Callable, Sequence

from scheduler.core.timegrid import DAY, HOUR, span_text
from scheduler.plant.schedule import Reserve, Step
from scheduler.report.flows import flows_in
from scheduler.report.plan_summary import summary_facts, units_text
from scheduler.report.plan_view import PlanView
from scheduler.report.terminal import console, print_facts, print_table, print_warnings

Column = tuple[str, Callable[[Step], str]]


def print_plan(view: PlanView, remarks: Sequence[str] = ()) -> None:
    out = console()
    period = span_text(view.steps[0].start, view.steps[-1].end, view.zone)
    out.print(f"Plan for {view.site.name}, {period} ({view.site.timezone})", style="bold")
    out.print("Power in kW. Sun and wind are net of what is curtailed. Reserve is held/needed.\n")
    columns = _columns(view)
    rows = [[cell(step) for _, cell in columns] for step in view.steps]
    print_table([header for header, _ in columns], rows, left=(0, len(columns) - 1))
    out.print()
    verdict = "DEGRADED: read the warnings" if view.degraded else "ok"
    print_facts([*summary_facts(view), ("Status", f"{verdict} (audited; run {view.run.id})")])
    print_warnings([*(notice.text for notice in view.notices), *remarks])


def _columns(view: PlanView) -> list[Column]:
    clock = "%a %H:%M" if view.steps[-1].end - view.steps[0].start > DAY + HOUR else "%H:%M"
    columns: list[Column] = [("Time", lambda step: f"{step.start.astimezone(view.zone):{clock}}")]
    columns += [_power("Load", lambda step: step.load_kw)]
    columns += [_power(flow.name, flow.kw) for flow in flows_in(view.runs_and_steps)]
    if view.initial_battery:
        columns.append(("SoC", lambda step: f"{step.total('soc'):z.0%}"))
        columns.append(("Mode", lambda step: step.policy.battery_mode or ""))
    return [
        *columns,
        ("Res. up", lambda step: _reserve(step.up)),
        ("Res. down", lambda step: _reserve(step.down)),
        ("Running", lambda step: units_text(list(step.running))),
    ]


def _power(name: str, kw: Callable[[Step], float]) -> Column:
    return name, lambda step: f"{kw(step):z.0f}" if kw(step) else "."


def _reserve(reserve: Reserve) -> str:
    return f"{reserve.held_kw:.0f}/{reserve.required_kw:.0f}"
