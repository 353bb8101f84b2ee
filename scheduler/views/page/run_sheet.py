"""Up to a day of plan on one A4 page, for a plant that is run by hand."""

from collections.abc import Sequence
from datetime import datetime
from textwrap import fill, shorten

from scheduler.core.timegrid import hours_into, local_day, local_text, period_text
from scheduler.views.page.html_page import Sheet, Table
from scheduler.views.plan_summary import summary_facts
from scheduler.views.plan_view import PlanView
from scheduler.views.sheet_columns import TEXT_COLUMNS, sheet_columns
from scheduler.views.verdict import Verdict

"""Those of one row: at most an hour, with no start or stop within it."""

_KEY = (
    "Power in kW, as the mean until the next row; a battery discharges above zero. Fixed: hold it "
    "there, and let the diesels take the swings. Follow: let it take them, down to the charge "
    "shown. Charge is as the BMS shows it, at the row's end."
)
_MOST_WARNINGS = 6
_LONGEST_WARNING = 300
_WIDEST_CELL = 24
# A4 within its margins, less the heading. A character's width allows for wide system fonts.
_WIDTH_PT = 535
_HEIGHT_PT = 735
_CHARACTER_EM = 0.64
_LARGEST_PT = 10.0
# As in page.css.
_LINE_EM = 1.2
_ROW_PADDING_EM = 0.45
_CELL_PADDING_EM = 0.8


def run_sheet(whole: PlanView, now: datetime, *, on_screen: bool = True) -> Sheet:
    """The first day's worth of the view. Without `on_screen`, it appears only in print."""
    view = _first_day(whole)
    table = _table(view)
    warnings = _warnings(view, now)
    totals = "; ".join(f"{label}: {text}" for label, text in summary_facts(view)[:2])
    made = f"Printed {local_text(now, view.zone)} from run {view.run.id}. Newer plans replace it."
    period = period_text(view.steps[0].start, view.steps[-1].end, view.zone)
    notes = [_KEY, f"{totals}. {made}"]
    title = f"Run sheet for {shorten(view.site.name, 40)}, {period}"
    return Sheet(title, warnings, table, notes, _font_pt(table, [*warnings, *notes]), on_screen)


def _first_day(view: PlanView) -> PlanView:
    start = view.steps[0].start
    hour = start.astimezone(view.zone).hour
    end = min(view.end, hours_into(local_day(start, view.zone), hour + 24, view.zone))
    return view.between(start, end)


def _warnings(view: PlanView, now: datetime) -> list[str]:
    verdict = Verdict.of(view, "paper", now)
    texts = ["EXPIRED: do not run the plant by this."] if verdict.has_expired else []
    texts += ["TRIAL: this plan is advice only."] if verdict.is_advice else []
    texts += [*(f"DEGRADED: {text}" for text in verdict.faults), *verdict.cures, *verdict.remarks]
    more = len(texts) - _MOST_WARNINGS
    shown = [shorten(text, _LONGEST_WARNING) for text in texts[:_MOST_WARNINGS]]
    return shown + [f"There are {more} more warnings. `show` lists them."] * (more > 0)


def _table(view: PlanView) -> Table:
    columns = sheet_columns(view)
    rows = zip(*([_wrapped(cell) for cell in cells] for _, cells in columns), strict=True)
    return Table(
        [_wrapped(header, 12) for header, _ in columns], list(rows), left=range(TEXT_COLUMNS)
    )


def _wrapped(text: str, width: int = _WIDEST_CELL) -> str:
    return fill(text, width, break_on_hyphens=False)


def _font_pt(table: Table, paragraphs: Sequence[str]) -> float:
    """The largest size at which everything fits. Cells are wrapped here, so their size is known."""
    rows = [[cell.split("\n") for cell in row] for row in (table.headers, *table.rows)]
    widths = (
        max(len(line) for cell in cells for line in cell) for cells in zip(*rows, strict=True)
    )
    width_em = sum(width * _CHARACTER_EM + _CELL_PADDING_EM for width in widths)
    size_pt = min(_LARGEST_PT, _WIDTH_PT / width_em)
    line_length = _WIDTH_PT / (size_pt * _CHARACTER_EM)
    lines = [max(map(len, row)) for row in rows] + [len(p) // line_length + 1 for p in paragraphs]
    height_em = sum(count * _LINE_EM + _ROW_PADDING_EM for count in lines)
    return round(min(size_pt, _HEIGHT_PT / height_em), 2)
