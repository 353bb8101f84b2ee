"""A backtest for people: its tables and charts."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
import plotly.graph_objects as go

from scheduler.analysis.backtest.policies import BASELINES, FOR_STUDY, POLICIES
from scheduler.analysis.backtest.results import Backtest, backtest_document
from scheduler.analysis.savings import fuel_measure, saving_text, sources_text
from scheduler.core.document import Document
from scheduler.core.timegrid import local_text, period_text
from scheduler.plant.cost import added_costs
from scheduler.settings.operation import SiteTable
from scheduler.views.page.charts import PALETTE
from scheduler.views.page.html_page import Block, Chart, Facts, Paragraph, Table, Warnings
from scheduler.views.presentation import Presentation, change, figure, site_line

_MOST_POINTS = 400
_ADDED_COSTS = added_costs()
_SHOWN_UNLESS_ZERO = {"unmet_kwh", *_ADDED_COSTS}
_BASELINE_NAMES = {
    "as-run": "the station really burnt",
    "start-stop": "a start-stop controller",
    "load-following": "load following with the same forecasts",
    "cycle-charging": "cycle charging with the same forecasts",
}
_SHORTFALLS = {
    "unserved_kwh": "It SHEDS {:,.0f} kWh more than that.",
    "unmet_kwh": "It leaves flexible loads SHORT by {:,.0f} kWh more than that.",
}
_LOG_IS_ENGINES_ONLY = (
    "`as-run` is the engines' logged power on the site file's fuel curves. It has fuel and starts "
    "only, so the saving against it leaves out wear, curtailment and heat."
)
_SPILL_COLUMNS = (
    ("Curtailed\nkWh", "curtailed_kwh", ",.0f"),
    *((f"{name.capitalize()}\ncost", key, "z,.0f") for key, name in _ADDED_COSTS.items()),
)
_WEAR_COLUMNS = (
    ("Starts", "starts", ",d"),
    ("Run\nhours", "diesel_hours", ",.0f"),
    ("Battery\ncycles", "full_cycles", ",.1f"),
    ("Battery\nhealth", "soh", ".2%"),
    ("Wear\ncost", "wear_cost", ",.0f"),
)
_SECURITY_COLUMNS = (
    ("Unplanned\nstarts", "unplanned_starts", ",d"),
    ("Unserved\nkWh", "unserved_kwh", ",.0f"),
    ("Flexible\nshort kWh", "unmet_kwh", ",.0f"),
    ("Surplus\nkWh", "surplus_kwh", ",.0f"),
    ("Reserve\nenough up", "coverage_up", ".1%"),
    ("Reserve\nenough down", "coverage_down", ".1%"),
)
_COST_TITLE = "Fuel as it was burnt; cost with any energy left for later valued alike"
_SOURCES = {"load": "load", "pv": "PV"}


def present_backtest(backtest: Backtest) -> Presentation:
    """The verdict against the truest baseline, then each policy's cost, wear and security."""
    document = backtest_document(backtest)
    period = backtest.period
    site = period.settings.site
    policies = {n: figures for n, figures in document["policies"].items() if n not in FOR_STUDY}
    studied = {n: figures for n, figures in document["policies"].items() if n in FOR_STUDY}
    base = next((name for name in BASELINES if name in policies), next(iter(document["policies"])))
    base_figures = document["policies"][base]
    coverage = document["coverage"]
    errors = {key.removesuffix("_mae_kw"): kw for key, kw in document["forecast"].items() if kw}
    error_text = ", ".join(
        f"{_SOURCES.get(name, name)} {kw:,.1f} kW" for name, kw in errors.items()
    )
    facts = [
        ("Period", period_text(period.grid.start, period.grid.end, site.zone)),
        ("Simulated", f"every {period.grid.step / period.parts / timedelta(minutes=1):g} minutes"),
        ("Day-ahead error", f"{error_text} on average" if errors else "none"),
        (
            "Day-ahead reserve",
            f"was enough in {coverage['up']:.1%} of steps upward ({coverage['worst_hour_up']:.1%} "
            f"at the worst hour) and {coverage['down']:.1%} downward",
        ),
    ]
    blocks: list[Block] = [Paragraph(text, "In the log") for text in document["log_findings"]]
    blocks.append(Facts(facts))
    if policies:
        blocks += [
            _cost_table(_COST_TITLE, policies, base, base_figures, site),
            *([Paragraph(_LOG_IS_ENGINES_ONLY)] if "as-run" in policies else []),
            _table("Wear", policies, _WEAR_COLUMNS),
            _table("Security, under the plans in force", policies, _SECURITY_COLUMNS),
            *_charts(backtest, list(policies), base),
        ]
    if studied:
        blocks.append(_cost_table("For study: the paper's ways", studied, base, base_figures, site))
    rows = [{"policy": name, **figures} for name, figures in document["policies"].items()]
    said = verdict(document, site)
    return Presentation("Backtest", site_line(site), document, rows, blocks, said)


def verdict(document: Document, site: SiteTable) -> Warnings | None:
    """Whether the scheduler beat the truest baseline. Serving less than it is never a win."""
    savings = document["savings"]
    policies = document["policies"]
    if not savings:
        return None
    truest, *others = savings
    saving = savings[truest]
    shortfalls = _shortfalls(policies["scheduler"], policies[truest])
    texts = [
        f"It burns {saving_text(saving, policies[truest], _BASELINE_NAMES[truest], site)}",
        *shortfalls,
        f"Where from: {sources_text(saving, site)}",
    ]
    key, _ = fuel_measure(saving, site)
    if abs(policies[truest][key] - policies["scheduler"][key] - saving[key]) >= 1:
        texts.insert(1, "That counts the energy that each leaves for later, which the table omits.")
    for name in (each for each in others if each == "start-stop"):
        texts.append(
            f"It burns {saving_text(savings[name], policies[name], _BASELINE_NAMES[name], site)}"
        )
        texts += _shortfalls(policies["scheduler"], policies[name])
    if document["log_findings"]:
        texts.append("That is the most that it could save: the log shows more, as follows.")
    whom = "what the station did" if truest == "as-run" else _BASELINE_NAMES[truest]
    if saving["cost"] > 0 and round(saving[key]) >= 0 and not shortfalls:
        return Warnings(texts, f"The scheduler beats {whom} on these days", "ok")
    return Warnings(texts, f"The scheduler DOES NOT BEAT {whom} on these days", "alarm")


def _shortfalls(ours: Document, baseline: Document) -> list[str]:
    more_kwh = {key: ours[key] - (baseline[key] or 0.0) for key in _SHORTFALLS}
    return [_SHORTFALLS[key].format(kwh) for key, kwh in more_kwh.items() if kwh > 0.5]


def _against(figures: Document, base: Document) -> float | None:
    """The difference in cost, as a share of what the base spent before any credit for heat."""
    credits = sum(min(0.0, base.get(key) or 0.0) for key in _ADDED_COSTS)
    unknown_to_base = ("wear_cost", "curtailment_cost", *_ADDED_COSTS)
    left_out = sum(figures[key] or 0.0 for key in unknown_to_base if base[key] is None)
    return change(figures["cost"] - left_out - credits, base["cost"] - credits)


def _cost_table(
    title: str, policies: Document, base: str, base_figures: Document, site: SiteTable
) -> Table:
    compared = {
        name: figures
        | {
            "against": _against(figures, base_figures),
            "fuel": site.shown("fuel_litres", figures["fuel_litres"]),
        }
        for name, figures in policies.items()
    }
    fuel_columns = (
        (f"Fuel\n{site.fuel_label}", "fuel", ",.0f"),
        ("Diesel\nkWh", "diesel_kwh", ",.0f"),
    )
    cost_columns = ("Cost", "cost", ",.0f"), (f"Against\n{base}", "against", "+z.2%")
    return _table(title, compared, (*fuel_columns, *cost_columns, *_SPILL_COLUMNS))


def _table(title: str, policies: Document, columns: Sequence[tuple[str, str, str]]) -> Table:
    def is_shown(key: str) -> bool:
        values = [figures[key] for figures in policies.values()]
        return any(values) if key in _SHOWN_UNLESS_ZERO else any(v is not None for v in values)

    shown = [column for column in columns if is_shown(column[1])]
    rows = [
        [name, *(figure(figures[key], layout) for _, key, layout in shown)]
        for name, figures in policies.items()
    ]
    return Table(["Policy", *(header for header, _, _ in shown)], rows, title)


def _charts(backtest: Backtest, names: Sequence[str], base: str) -> list[Chart]:
    boundaries = {end for _, end in backtest.period.grid.periods()}
    lived = {name: steps for name in names if (steps := backtest.outcomes[name].steps)}
    ends = {
        name: [index for index, step in enumerate(steps) if step.end in boundaries]
        for name, steps in lived.items()
    }
    costs = {name: np.array(backtest.outcomes[name].running_cost) for name in names}
    extra = {name: cost - backtest.outcomes[base].running_cost for name, cost in costs.items()}
    curtailed = {
        name: np.cumsum([step.total("curtailed_kw") * step.hours for step in steps])[ends[name]]
        for name, steps in lived.items()
    }
    charts = [
        Chart(f"Cost above {base}", _lines(backtest, extra), "Added up from the start.")
        if len(costs) > 1
        else Chart("Cost", _lines(backtest, costs), "Added up from the start."),
        Chart(
            "Curtailed sun and wind",
            _lines(backtest, curtailed),
            "In kWh, added up from the start.",
        ),
    ]
    health = {
        name: np.array([100 * step.total("soh") for step in steps])[ends[name]]
        for name, steps in lived.items()
    }
    if backtest.period.settings.battery:
        charts.append(Chart("Battery health", _lines(backtest, health), "In percent."))
    return charts if lived else charts[:1]


def _lines(backtest: Backtest, series: dict[str, np.ndarray]) -> go.Figure:
    grid = backtest.period.grid
    zone = backtest.period.settings.site.zone
    shown = np.unique(np.linspace(0, grid.count - 1, _MOST_POINTS).round().astype(int))
    times = [local_text(grid.time(int(index) + 1), zone) for index in shown]
    return go.Figure(
        [
            go.Scatter(
                x=times,
                y=values[shown].round(4).tolist(),
                name=name,
                mode="lines",
                line={"color": PALETTE[POLICIES.index(name)]},
            )
            for name, values in series.items()
        ],
        layout={"hovermode": "x unified", "showlegend": True},
    )
