"""Up to a day of plan on one A4 page, for a plant that is run by hand."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import partial
from textwrap import fill, shorten

from scheduler.core.timegrid import hours_into, local_day, local_text, period_text
from scheduler.plant.asset import OFF, figure
from scheduler.plant.schedule import Step
from scheduler.plant.storage import usable_from_soc
from scheduler.views.flows import VISIBLE_KW, kw_text
from scheduler.views.now_and_next import cures
from scheduler.views.orders import Order, orders_of, orders_text
from scheduler.views.page.html_page import Sheet, Table
from scheduler.views.plan_summary import summary_facts, units_text
from scheduler.views.plan_view import PlanView

Steps = Sequence[Step]
"""Those of one row: at most an hour, with no start or stop within it."""

_KEY = (
    "Power in kW, as the mean until the next row; a battery discharges above zero. Fixed: hold it "
    "there, and let the diesels take the swings. Follow: let it take them, down to the charge "
    "shown. Charge is as the BMS shows it, at the row's end."
)
_MOST_WARNINGS, _LONGEST_WARNING, _WIDEST_CELL = 6, 300, 24
# A4 within its margins, less the heading. A character's width allows for wide system fonts.
_WIDTH_PT, _HEIGHT_PT, _CHARACTER_EM, _LARGEST_PT = 535, 735, 0.64, 10.0
_LINE_EM, _ROW_PADDING_EM, _CELL_PADDING_EM = 1.2, 0.45, 0.8  # as in page.css


def run_sheet(whole: PlanView, now: datetime, *, on_screen: bool = True) -> Sheet:
    """The first day's worth of the view. Without `on_screen`, it appears only in print."""
    view = _first_day(whole)
    table, warnings = _table(view), _warnings(view, now)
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
    texts = ["EXPIRED: do not run the plant by this."] * (now >= view.steps[-1].end)
    texts += ["TRIAL: this plan is advice only."] * view.run.advisory
    texts += [f"DEGRADED: {n.text}" for n in view.notices if n.degrades]
    texts += [*cures(view, view.start), *(n.text for n in view.notices if not n.degrades)]
    more = len(texts) - _MOST_WARNINGS
    shown = [shorten(text, _LONGEST_WARNING) for text in texts[:_MOST_WARNINGS]]
    return shown + [f"There are {more} more warnings. `show` lists them."] * (more > 0)


def _table(view: PlanView) -> Table:
    orders: dict[datetime, list[Order]] = {}
    for order in orders_of(view):
        orders.setdefault(order.at, []).append(order)
    rows, why = list[list[Step]](), list[str]()
    for run, step in view.runs_and_steps:
        on_the_hour = not step.start.astimezone(view.zone).minute
        if not rows or on_the_hour or step.start in orders or step.start == run.start:
            rows.append([])
            why.append(", ".join(dict.fromkeys(r.label for r in view.reasons(run, step).values())))
        rows[-1].append(step)
    changes = len({step.start.astimezone(view.zone).utcoffset() for step in view.steps}) > 1
    clock = "%H:%M %Z" if changes else "%H:%M"
    columns = [
        ("Time", [f"{row[0].start.astimezone(view.zone):{clock}}" for row in rows]),
        ("Do", [orders_text(orders.get(row[0].start, [])) for row in rows]),
        ("Running", [units_text(list(row[0].running)) for row in rows]),
        ("Why", why),
        *((header, list(map(cell, rows))) for header, cell in _figures(view)),
    ]
    used = [(header, cells) for n, (header, cells) in enumerate(columns) if n < 4 or any(cells)]
    lines = zip(*([_wrapped(cell) for cell in cells] for _, cells in used), strict=True)
    return Table([_wrapped(header, 12) for header, _ in used], list(lines), left=range(4))


def _figures(view: PlanView) -> Iterator[tuple[str, Callable[[Steps], str]]]:
    plant = view.runs_and_steps[-1][0].problem.plant
    yield "Load", _mean(lambda step: step.load_kw)
    yield "SHED", _mean(lambda step: step.unserved_kw)
    yield "Diesel", _mean(lambda step: step.total("diesel_kw"))
    sources = view.runs_and_steps[-1][0].problem.available_kw
    delivered = _mean(lambda step: sum(step.assets.get(name, OFF).power_kw for name in sources))
    yield view.renewables_label, delivered
    yield "Cap", lambda steps: _cap(steps) if delivered(steps) or _is_curtailed(steps) else ""
    for load in plant.switched_loads:
        yield load.name, _own_power(load.name)
    for battery in plant.storage:
        yield (
            "Battery" if battery.name == battery.kind else battery.name,
            _own_power(battery.name, "0"),
        )
        yield "Mode", partial(_mode, battery.name)
        yield "Charge", partial(_charge, battery.name)


def _mean(kw: Callable[[Step], float], none: str = "") -> Callable[[Steps], str]:
    def cell(steps: Steps) -> str:
        mean_kw = sum(kw(step) * step.hours for step in steps) / sum(step.hours for step in steps)
        return kw_text(mean_kw) if abs(mean_kw) >= VISIBLE_KW else none

    return cell


def _own_power(name: str, none: str = "") -> Callable[[Steps], str]:
    return _mean(lambda step: step.assets.get(name, OFF).power_kw, none)


def _is_curtailed(steps: Steps) -> bool:
    return any(step.total("curtailed_kw") for step in steps)


def _cap(steps: Steps) -> str:
    caps_kw = [kw for step in steps if (kw := step.policy.renewable_cap_kw) is not None]
    return kw_text(min(caps_kw)) if caps_kw else ""


def _mode(name: str, steps: Steps) -> str:
    """That of most of the row."""
    following = [
        s.assets[name] for s in steps if s.policy.battery_mode == "follow" and name in s.assets
    ]
    if 2 * len(following) <= len(steps):
        return "fixed" * (name in steps[0].assets)
    floor = usable_from_soc(figure(following[-1], "soc_floor"), figure(following[-1], "soh"))
    return f"follow {floor:.0%}"


def _charge(name: str, steps: Steps) -> str:
    assets = steps[-1].assets
    return f"{figure(assets[name], 'soc_usable'):.0%}" if name in assets else ""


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
