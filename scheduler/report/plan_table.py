"""A plan for an operator at a terminal."""

from collections.abc import Sequence

from scheduler.core.timegrid import DAY, HOUR, span_text
from scheduler.report.now_and_next import CURE, cures
from scheduler.report.plan_summary import summary_facts
from scheduler.report.plan_view import PlanView
from scheduler.report.step_columns import KEY, curtailment_notes, step_columns
from scheduler.report.terminal import console, print_facts, print_table, print_warnings


def print_plan(view: PlanView, remarks: Sequence[str] = ()) -> None:
    """Its steps, its totals and its warnings."""
    out, start, end = console(), view.steps[0].start, view.steps[-1].end
    period = span_text(start, end, view.zone)
    out.print(f"Plan for {view.site.name}, {period} ({view.site.timezone})", style="bold")
    out.print(f"{KEY}\n")
    columns, clock = step_columns(view), "%a %H:%M" if end - start > DAY + HOUR else "%H:%M"
    rows = [
        [
            f"{step.start.astimezone(view.zone):{clock}}",
            *(c.cell(run, step) or "." for c in columns),
        ]
        for run, step in view.runs_and_steps
    ]
    left = [0, *(place for place, column in enumerate(columns, start=1) if column.is_text)]
    print_table(["Time", *(column.header for column in columns)], rows, left)
    out.print()
    verdict = "DEGRADED: read the warnings" if view.degraded else "ok"
    print_facts([*summary_facts(view), ("Status", f"{verdict} (audited; run {view.run.id})")])
    print_warnings(curtailment_notes(view), "Note")
    print_warnings([*(notice.text for notice in view.notices), *remarks])
    print_warnings(cures(view, start), CURE)
