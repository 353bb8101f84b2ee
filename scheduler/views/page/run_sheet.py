"""Up to a day of plan on one A4 page, for a plant that is run by hand."""

from collections.abc import Sequence
from datetime import datetime
from itertools import groupby
from textwrap import fill, shorten

from scheduler.core.timegrid import hours_into, local_day, local_text, period_text
from scheduler.plant.schedule import Step
from scheduler.record.run import Run
from scheduler.views.orders import Order, just_due, orders_of, orders_text
from scheduler.views.page.html_page import Sheet, Table
from scheduler.views.plan_summary import summary_facts
from scheduler.views.plan_view import PlanView
from scheduler.views.step_columns import Column, Row, column_key, step_columns
from scheduler.views.verdict import Verdict

_MOST_WARNINGS = 6
_LONGEST_WARNING = 300
_WIDEST_CELL = 24
# A4 within its margins, less the heading. A character's width allows for wide system fonts.
_UPRIGHT_PT = 535, 720
_SIDEWAYS_PT = 780, 475
_GOOD_PT = 8.0
_CHARACTER_EM = 0.64
_LARGEST_PT = 10.0
# As in page.css.
_LINE_EM = 1.2
_ROW_PADDING_EM = 0.45
_CELL_PADDING_EM = 0.8


def run_sheet(whole: PlanView, now: datetime, *, on_screen: bool = True) -> Sheet:
    """The first day's worth of the view. Without `on_screen`, it appears only in print."""
    view = _first_day(whole)
    table = _table(view, now)
    warnings = [*_warnings(view, now), *view.window_texts]
    totals = "; ".join(f"{label}: {text}" for label, text in summary_facts(view)[:2])
    made = f"As of {local_text(now, view.zone)}, from run {view.run.id}. Newer plans replace it."
    period = period_text(view.steps[0].start, view.steps[-1].end, view.zone)
    notes = [f"{column_key(view)} Each is the mean until the next row.", f"{totals}. {made}"]
    title = f"Run sheet for {shorten(view.site.name, 40)}, {period}"
    upright_pt = _font_pt(table, [*warnings, *notes], *_UPRIGHT_PT)
    sideways_pt = _font_pt(table, [*warnings, *notes], *_SIDEWAYS_PT)
    is_sideways = upright_pt < min(sideways_pt, _GOOD_PT)
    font_pt = sideways_pt if is_sideways else upright_pt
    return Sheet(title, warnings, table, notes, font_pt, on_screen, is_sideways)


def _first_day(view: PlanView) -> PlanView:
    start = view.steps[0].start
    hour = start.astimezone(view.zone).hour
    end = min(view.end, hours_into(local_day(start, view.zone), hour + 24, view.zone))
    return view.between(start, end)


def _warnings(view: PlanView, now: datetime) -> list[str]:
    verdict = Verdict.of(view, "paper", now)
    texts = ["EXPIRED: do not run the plant by this."] if verdict.has_expired else []
    texts += ["PROVISIONAL: this day has not been planned yet."] if view.is_provisional else []
    texts += ["TRIAL: this plan is advice only."] if verdict.is_advice else []
    texts += [*(f"DEGRADED: {text}" for text in verdict.faults), *verdict.cures, *verdict.remarks]
    more = len(texts) - _MOST_WARNINGS
    shown = [shorten(text, _LONGEST_WARNING) for text in texts[:_MOST_WARNINGS]]
    return shown + [f"There are {more} more warnings. `show` lists them."] * (more > 0)


def _table(view: PlanView, now: datetime) -> Table:
    orders = orders_of(view)
    rows = _rows(view, {order.holds_from for order in orders})
    starts = [row[0][1].start for row in rows]
    changes = len({start.astimezone(view.zone).utcoffset() for start in starts}) > 1
    clock = "%H:%M %Z" if changes else "%H:%M"
    to_do = [_to_do([o for o in orders if o.holds_from == start], view) for start in starts]
    if starts[0] <= now < rows[0][-1][1].end:  # an order of the plan before may still be due
        due = just_due(view, orders, now)
        to_do[0] = orders_text([order for order in due if order.holds_from <= now]) or to_do[0]
    columns = [
        Column(
            "Time", [f"{start.astimezone(view.zone):{clock}}" for start in starts], is_text=True
        ),
        Column("Do", to_do, is_text=True),
        *step_columns(view, rows),
    ]
    return Table(
        [_wrapped(column.header, 8) for column in columns],
        list(zip(*(map(_wrapped, column.cells) for column in columns), strict=True)),
        left=[place for place, column in enumerate(columns) if column.is_text],
    )


def _rows(view: PlanView, switches: set[datetime]) -> Sequence[Row]:
    """One for each hour, and for each start, stop or new plan."""
    rows: list[list[tuple[Run, Step]]] = []
    for run, step in view.runs_and_steps:
        on_the_hour = not step.start.astimezone(view.zone).minute
        if not rows or on_the_hour or step.start in switches or step.start == run.start:
            rows.append([])
        rows[-1].append((run, step))
    return rows


def _to_do(orders: list[Order], view: PlanView) -> str:
    """A start that must come before its row says when."""
    texts = []
    for at, group in groupby(orders, lambda order: order.at):
        own = list(group)
        early = f" at {at.astimezone(view.zone):%H:%M}" * (at < own[0].holds_from)
        texts.append(orders_text(own) + early)
    return ". ".join(texts)


def _wrapped(text: str, width: int = _WIDEST_CELL) -> str:
    return fill(text, width, break_on_hyphens=False, break_long_words=len(text) > _WIDEST_CELL)


def _font_pt(table: Table, paragraphs: Sequence[str], width_pt: float, height_pt: float) -> float:
    """The largest size at which everything fits. Cells are wrapped here, so their size is known."""
    rows = [[cell.split("\n") for cell in row] for row in (table.headers, *table.rows)]
    widths = (
        max(len(line) for cell in cells for line in cell) for cells in zip(*rows, strict=True)
    )
    width_em = sum(width * _CHARACTER_EM + _CELL_PADDING_EM for width in widths)
    size_pt = min(_LARGEST_PT, width_pt / width_em)
    line_length = width_pt / (size_pt * _CHARACTER_EM)
    lines = [max(map(len, row)) for row in rows] + [len(p) // line_length + 1 for p in paragraphs]
    height_em = sum(count * _LINE_EM + _ROW_PADDING_EM for count in lines)
    return round(min(size_pt, height_pt / height_em), 2)
