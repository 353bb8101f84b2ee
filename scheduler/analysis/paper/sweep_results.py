"""The sweep for people and programs."""

from collections.abc import Callable

import plotly.graph_objects as go

from scheduler.analysis.paper.sweep import CONFIDENCES, NO_BATTERY, Size, Sweep
from scheduler.core.document import Document
from scheduler.core.notice import as_notices
from scheduler.core.timegrid import utc_text
from scheduler.views.notices import notice_fields
from scheduler.views.page import charts
from scheduler.views.page.html_page import Chart, Facts, Table, Warnings
from scheduler.views.presentation import Presentation, figure, site_line

_LEVELS = [f"{level:.0%}" for level in CONFIDENCES]
_SHORT = '"short" marks a run in which the plant cannot do all that is asked.'


def present_sweep(sweep: Sweep) -> Presentation:
    """The sweep, for people and programs."""
    day = sweep.day
    runs = [_run(sweep, size, level) for size in sweep.points for level in CONFIDENCES]
    facts = [
        ("Day", f"{day.day}{', the most typical in load less PV' if day.typical else ''}"),
        ("Reserve", f"from the hour-to-hour changes (ramps) of {day.period}"),
        ("Plant", "the site's diesels and rules; each battery starts and ends half full"),
        ("Precision", f"each cost is within about {_worst_gap(sweep):.2%} of the least possible"),
    ]
    relative = _table(
        sweep,
        lambda size, level: figure(sweep.relative_cost(size, level), ".1f"),
        "Relative cost by confidence",
        f"Per cent of the same battery's cost at a confidence of 0 (Eq. 47). {_SHORT}",
    )
    costs = _table(
        sweep,
        lambda size, level: figure(sweep.points[size][level].cost),
        "The day's cost by confidence",
    )
    return Presentation(
        title="Reserve confidence and battery size",
        subtitle=site_line(sweep.settings.site),
        document=_document(sweep, runs),
        rows=[run | {"shortfalls": " ".join(run["shortfalls"])} for run in runs],
        blocks=[
            Facts(facts),
            relative,
            costs,
            *_cost_charts(sweep),
            _reserve_chart(sweep),
            *_shortfalls(sweep),
        ],
    )


def _document(sweep: Sweep, runs: list[Document]) -> Document:
    day = sweep.day
    return {
        "site": sweep.settings.site.name,
        "date": day.day.isoformat(),
        "runs": runs,
        "times": [utc_text(time) for time in day.grid.times()],
        "reserve": [
            {"confidence": level, "up_kw": list(up_kw), "down_kw": list(down_kw)}
            for level, (up_kw, down_kw) in day.reserve_kw.items()
        ],
        **notice_fields(as_notices("remark", sweep.warnings)),
    }


def _run(sweep: Sweep, size: Size, level: float) -> Document:
    point = sweep.points[size][level]
    return {
        "power_kw": size.power_kw,
        "energy_kwh": size.energy_kwh,
        "confidence": level,
        "status": "short" if point.shortfalls else "ok",
        "cost": point.cost,
        "relative_cost": sweep.relative_cost(size, level),
        "gap": point.gap,
        "shortfall_kw": point.shortfall_kw,
        "shortfalls": list(point.shortfalls),
    }


def _worst_gap(sweep: Sweep) -> float:
    points = (point for by_level in sweep.points.values() for point in by_level.values())
    return max((point.gap for point in points if not point.shortfalls), default=0.0)


def _name(size: Size) -> str:
    if size == NO_BATTERY:
        return "No battery"
    return f"{size.power_kw:,.7g} kW, {size.energy_kwh:,.8g} kWh"


def _table(
    sweep: Sweep, cell: Callable[[Size, float], str], title: str, explanation: str = ""
) -> Table:
    rows = [
        [_name(size)]
        + ["short" if point.shortfalls else cell(size, level) for level, point in points.items()]
        for size, points in sweep.points.items()
    ]
    return Table(("Battery", *_LEVELS), rows, title, explanation)


def _shortfalls(sweep: Sweep) -> list[Warnings]:
    texts = [
        f"{_name(size)}, at {level:.0%}: {' '.join(point.shortfalls)}"
        for size, points in sweep.points.items()
        for level, point in points.items()
        if point.shortfalls
    ]
    return [Warnings(texts, "Runs that fall short")] if texts else []


def _cost_charts(sweep: Sweep) -> list[Chart]:
    axis = {"title": "Confidence", "type": "category"}
    figure = go.Figure(layout={"xaxis": axis, "yaxis_ticksuffix": "%", "height": 420})
    powers = sorted({size.power_kw for size in sweep.points})
    for size in sweep.points:
        rank = sum(
            s.power_kw == size.power_kw and s.energy_kwh < size.energy_kwh for s in sweep.points
        )
        colour = (charts.INK, *charts.PALETTE)[powers.index(size.power_kw)]
        line = {"color": colour, "dash": ("dot", "dash", "solid")[rank]}
        costs = [sweep.relative_cost(size, level) for level in CONFIDENCES]
        if any(costs):
            figure.add_scatter(x=_LEVELS, y=costs, name=_name(size), line=line)
    why = "Eq. 47. A line stops where the plant falls short."
    return [Chart("Relative cost", figure, why)] if figure.data else []


def _reserve_chart(sweep: Sweep) -> Chart:
    zone = sweep.settings.site.zone
    hours = [time.astimezone(zone).hour for time in sweep.day.grid.times()]
    figure = go.Figure(layout={"xaxis": {"title": "Local hour", "dtick": 3}, "yaxis_title": "kW"})
    for name, colour, level in zip(_LEVELS, charts.PALETTE, CONFIDENCES, strict=False):
        up_kw, down_kw = sweep.day.reserve_kw[level]
        style = {"name": name, "legendgroup": name, "mode": "lines", "line_color": colour}
        figure.add_scatter(x=hours, y=up_kw, **style)
        figure.add_scatter(x=hours, y=[-kw for kw in down_kw], showlegend=False, **style)
    return Chart("Reserve asked for", figure, "By confidence: upward above zero, downward below.")
