"""The ageing study for people and programs."""

import plotly.graph_objects as go

from scheduler.analysis.paper.ageing import BASE, AgeingStudy
from scheduler.analysis.paper.bench_facts import bench_document, bench_facts
from scheduler.analysis.paper.year_charts import daily
from scheduler.core.document import Document
from scheduler.core.notice import as_notices
from scheduler.views.notices import notice_fields
from scheduler.views.page import charts
from scheduler.views.page.html_page import Chart, Facts, Table
from scheduler.views.presentation import Presentation, change, figure, site_line

_CURVE_COLUMNS = (
    ("At empty", "rate_at_empty", ".5f"),
    ("At half", "rate_at_half", ".5f"),
    ("At full", "rate_at_full", ".6f"),
    ("Slope below half", "slope_below_half", ".6f"),
    ("Slope above half", "slope_above_half", ".6f"),
)
_RESULT_COLUMNS = (
    ("SoH", "soh", ".2%"),
    ("Cost", "cost", ",.0f"),
    ("Savings", "savings", "z,.0f"),
    ("Mean SoC", "mean_soc", ".1%"),
    ("SoH change", "soh_change", "+z.2%"),
    ("Cost change", "cost_change", "+z.3%"),
    ("Savings change", "savings_change", "+z.2%"),
)


def present_ageing(study: AgeingStudy) -> Presentation:
    """The ageing study, for people and programs."""
    models = {name: _curve(study, name) | _result(study, name) for name in study.outcomes}
    document = {
        "site": study.settings.site.name,
        **bench_document(study.plant, study.year),
        "cost_without_battery": study.cost_without_battery,
        "models": models,
        **notice_fields(as_notices("remark", study.warnings)),
    }

    def table(columns: tuple[tuple[str, str, str], ...], title: str, explanation: str) -> Table:
        rows = [
            (name, *(figure(model[key], layout) for _, key, layout in columns))
            for name, model in models.items()
        ]
        return Table(("Model", *(header for header, _, _ in columns)), rows, title, explanation)

    return Presentation(
        title="A year with each calendar ageing curve",
        subtitle=site_line(study.settings.site),
        document=document,
        rows=[{"model": name, **model} for name, model in models.items()],
        blocks=[
            Facts(bench_facts(study.plant, study.year)),
            table(_RESULT_COLUMNS, "After one year", "Each change is a share of the base's value."),
            table(
                _CURVE_COLUMNS,
                "Fade per square root of a day",
                "By state of charge. The base is this site's; the rest are the paper's Table 4.",
            ),
            *[_curves_chart(study), _health_chart(study)],
        ],
    )


def _curve(study: AgeingStudy, name: str) -> Document:
    empty, half, full = map(study.curves[name].at, (0.0, 0.5, 1.0))
    values = empty, half, full, 2 * (half - empty), 2 * (full - half)
    return {key: round(value, 9) for (_, key, _), value in zip(_CURVE_COLUMNS, values, strict=True)}


def _result(study: AgeingStudy, name: str) -> Document:
    outcome = study.outcomes[name]
    base = study.outcomes[BASE]
    assert outcome.battery and outcome.trace and base.battery
    savings = study.cost_without_battery - outcome.cost.total
    return {
        "soh": outcome.battery.soh,
        "cost": outcome.cost.total,
        "savings": savings,
        "fec": outcome.battery.full_cycles,
        "calendar_fade": outcome.battery.calendar_fade,
        "cycle_fade": outcome.battery.cycle_fade,
        "mean_soc": float(outcome.trace.soc.mean()),
        "soh_change": change(outcome.battery.soh, base.battery.soh),
        "cost_change": change(outcome.cost.total, base.cost.total),
        "savings_change": change(savings, study.cost_without_battery - base.cost.total),
        "unproven_cost": outcome.unproven_cost,
        "seconds": outcome.seconds,
    }


def _lines(study: AgeingStudy) -> dict[str, Document]:
    """Table 4 comes in threes, which share their lower half: a colour for each three."""
    others = [
        {"color": colour, "dash": dash, "width": 1.5}
        for colour in charts.PALETTE[:3]
        for dash in ("solid", "dash", "dot")
    ]
    return dict(zip(study.curves, [{"color": charts.INK, "width": 3}, *others], strict=True))


def _curves_chart(study: AgeingStudy) -> Chart:
    figure = go.Figure(layout={"xaxis": {"title": "State of charge", "tickformat": ".0%"}})
    for name, line in _lines(study).items():
        curve = study.curves[name]
        figure.add_scatter(x=curve.x, y=curve.y, name=name, mode="lines", line=line)
    return Chart("Calendar ageing curves", figure, "Fade per square root of a day.")


def _health_chart(study: AgeingStudy) -> Chart:
    figure = go.Figure(layout={"yaxis": {"tickformat": ".1~%", "hoverformat": ".2%"}})
    for name, line in _lines(study).items():
        if trace := study.outcomes[name].trace:
            figure.add_scatter(**daily(trace.soh, study.year.first_day), name=name, line=line)
    return Chart("State of health", figure, "Calendar and cycle fade together.")
