"""A plan for an operator at a terminal."""

from collections.abc import Callable, Sequence

from scheduler.core.timegrid import DAY, HOUR, span_text
from scheduler.optimise.schedule import Reserve, Step
from scheduler.report.plan_summary import summary_facts, units_text
from scheduler.report.plan_view import PlanView
from scheduler.report.terminal import console, print_facts, print_table, print_warnings

Column = tuple[str, Callable[[Step], str]]


def print_plan(view: PlanView, remarks: Sequence[str] = ()) -> None:
    out = console()
    period = span_text(view.steps[0].start, view.steps[-1].end, view.zone)
    out.print(f"Plan for {view.site.name}, {period} ({view.site.timezone})", style="bold")
    out.print("Power in kW. A positive battery discharges. Reserve is held/needed.\n")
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
    powers: list[tuple[str, Callable[[Step], float]]] = [
        ("Load", lambda step: step.load_kw),
        ("PV", lambda step: step.pv_kw),
        ("Curtail", lambda step: step.setpoints.curtailed_kw),
        ("Dump", lambda step: step.setpoints.dump_kw),
        ("SURPLUS", lambda step: step.setpoints.surplus_kw),
        ("SHED", lambda step: step.setpoints.unserved_kw),
        ("Diesel", lambda step: step.setpoints.diesel_kw),
        ("Battery", lambda step: step.setpoints.battery_kw),
    ]
    columns += [_power(name, kw) for name, kw in powers if any(map(kw, view.steps))]
    if view.initial.battery:
        columns.append(("SoC", lambda step: f"{step.battery.soc:z.0%}" if step.battery else ""))
    return [
        *columns,
        ("Res. up", lambda step: _reserve(step.up)),
        ("Res. down", lambda step: _reserve(step.down)),
        ("Running", lambda step: units_text(list(step.setpoints.running_kw))),
    ]


def _power(name: str, kw: Callable[[Step], float]) -> Column:
    return name, lambda step: f"{kw(step):z.0f}" if kw(step) else "."


def _reserve(reserve: Reserve) -> str:
    return f"{reserve.held_kw:.0f}/{reserve.required_kw:.0f}"
