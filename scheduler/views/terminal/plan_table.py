"""A plan for an operator at a terminal."""

from collections.abc import Sequence
from itertools import accumulate

from scheduler.core.timegrid import DAY, HOUR, period_text
from scheduler.views.now_and_next import CURE
from scheduler.views.plan_summary import summary_facts
from scheduler.views.plan_view import PlanView
from scheduler.views.step_columns import column_key, curtailment_notes, step_columns
from scheduler.views.terminal.console import console, print_facts, print_table, print_warnings
from scheduler.views.verdict import Verdict

_FEWEST_COLUMNS = 5


def print_plan(view: PlanView, remarks: Sequence[str] = ()) -> None:
    """Its steps, its totals and its warnings."""
    out = console()
    start = view.steps[0].start
    verdict = Verdict.of(view, "terminal", start)
    period = period_text(start, view.steps[-1].end, view.zone)
    out.print(f"Plan for {view.site.name}, {period} ({view.site.timezone})", style="bold")
    out.print(f"{column_key(view)} Reserve is held/needed.\n")
    _print_steps(view)
    out.print()
    status = "DEGRADED: read the warnings" if verdict.faults else "ok"
    status += ", as advice only" if verdict.is_advice else ""
    print_facts([*summary_facts(view), ("Status", f"{status} (audited; run {view.run.id})")])
    print_warnings(view.window_texts, "Booked")
    print_warnings(curtailment_notes(view), "Note")
    print_warnings([*verdict.faults, *verdict.remarks, *remarks])
    print_warnings(verdict.cures, CURE)


def _print_steps(view: PlanView) -> None:
    """A narrow terminal loses the last columns, rather than folding numbers over two lines."""
    columns = step_columns(view)
    several_days = view.steps[-1].end - view.steps[0].start > DAY + HOUR
    clock = "%a %H:%M" if several_days else "%H:%M"
    cells = [["Time", *(f"{step.start.astimezone(view.zone):{clock}}" for step in view.steps)]]
    cells += [[column.header, *(cell or "." for cell in column.cells)] for column in columns]
    ends = accumulate(max(map(len, column)) + 2 for column in cells)
    shown = max(_FEWEST_COLUMNS, sum(end - 2 <= console().width for end in ends))
    headers, *rows = zip(*cells[:shown], strict=True)
    left = [0, *(place for place, column in enumerate(columns, start=1) if column.is_text)]
    print_table(headers, rows, left)
    if hidden := [column[0] for column in cells[shown:]]:
        console().print(f"Widen the window, or add `| less -S`, for {', '.join(hidden)}.")
