"""A backtest for people: its tables and charts."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
import plotly.graph_objects as go

from scheduler.analysis.backtest.policies import POLICIES, RULES
from scheduler.analysis.backtest.results import Backtest, backtest_document
from scheduler.core.document import Document
from scheduler.core.timegrid import local_text, period_text
from scheduler.plant.cost import added_costs
from scheduler.views.page.charts import PALETTE
from scheduler.views.page.html_page import Block, Chart, Facts, Table, Warnings
from scheduler.views.presentation import Presentation, change, figure, site_line

_MOST_POINTS = 400
_ADDED_COSTS = added_costs()
_SHOWN_UNLESS_ZERO = {"unmet_kwh", *_ADDED_COSTS}
_SHORTFALLS = {
    "unserved_kwh": "It SHEDS {:,.0f} kWh more than that controller.",
    "unmet_kwh": "It leaves flexible loads SHORT by {:,.0f} kWh more than that controller.",
}

_COST_COLUMNS = (
    ("Diesel\nkWh", "diesel_kwh", ",.0f"),
    ("Fuel\nlitres", "fuel_litres", ",.0f"),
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
_SOURCES = {"load": "load", "pv": "PV"}


def present_backtest(backtest: Backtest) -> Presentation:
    """The verdict against the rules, then each policy's cost, wear and security."""
    document = backtest_document(backtest)
    period = backtest.period
    policies = document["policies"]
    coverage = document["coverage"]
    errors = {key.removesuffix("_mae_kw"): kw for key, kw in document["forecast"].items() if kw}
    error_text = ", ".join(
        f"{_SOURCES.get(name, name)} {kw:,.1f} kW" for name, kw in errors.items()
    )
    facts = [
        ("Period", period_text(period.grid.start, period.grid.end, period.settings.site.zone)),
        ("Simulated", f"every {period.grid.step / period.parts / timedelta(minutes=1):g} minutes"),
        ("Day-ahead error", f"{error_text} on average" if errors else "none"),
        (
            "Day-ahead reserve",
            f"was enough in {coverage['up']:.1%} of steps upward ({coverage['worst_hour_up']:.1%} "
            f"at the worst hour) and {coverage['down']:.1%} downward",
        ),
    ]
    blocks: list[Block] = [
        Facts(facts),
        _cost_table(policies),
        _table("Wear", policies, _WEAR_COLUMNS),
        _table("Security, under the plans in force", policies, _SECURITY_COLUMNS),
        *_charts(backtest),
    ]
    rows = [{"policy": name, **figures} for name, figures in policies.items()]
    said = verdict(policies, period.settings.site.currency)
    return Presentation("Backtest", site_line(period.settings.site), document, rows, blocks, said)


def verdict(policies: Document, currency: str | None) -> Warnings | None:
    """Whether the scheduler beat the rules. Serving less than a rule is never a win."""
    rules = [rule for rule in RULES if {"scheduler", rule} <= policies.keys()]
    if not rules:
        return None
    ours = policies["scheduler"]
    texts = []
    wins = True
    for rule in rules:
        saved = policies[rule]["cost"] - ours["cost"]
        share = abs(_against(ours, policies[rule]) or 0.0)
        amount = f"{abs(saved):,.0f} {currency or ''}".strip()
        shortfalls = [
            wording.format(more_kwh)
            for key, wording in _SHORTFALLS.items()
            if (more_kwh := ours[key] - policies[rule][key]) > 0.5
        ]
        if saved < 0:
            texts.append(f"It COSTS an extra {amount} ({share:.1%}) against a {rule} controller.")
        elif shortfalls:
            texts.append(f"It costs {amount} less than a {rule} controller, but serves less.")
        else:
            texts.append(f"It saves {amount} ({share:.1%}) against a {rule} controller.")
        texts += shortfalls
        wins &= saved > 0 and not shortfalls
    if wins:
        return Warnings(texts, "The scheduler beats the usual rules on these days", "ok")
    return Warnings(texts, "The scheduler DOES NOT BEAT the usual rules on these days", "alarm")


def _against(figures: Document, base: Document) -> float | None:
    """The difference in cost, as a share of what the base spent before any credit for heat."""
    credits = sum(min(0.0, base.get(key, 0.0)) for key in _ADDED_COSTS)
    return change(figures["cost"] - credits, base["cost"] - credits)


def _cost_table(policies: Document) -> Table:
    base = next(iter(policies))
    compared = {
        name: figures | {"against": _against(figures, policies[base])}
        for name, figures in policies.items()
    }
    columns = (("Cost", "cost", ",.0f"), (f"Against\n{base}", "against", "+z.2%"), *_COST_COLUMNS)
    return _table("Cost, with the charge left at the end valued alike", compared, columns)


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


def _charts(backtest: Backtest) -> list[Chart]:
    boundaries = {end for _, end in backtest.period.grid.periods()}
    ends = {
        name: [index for index, step in enumerate(outcome.steps) if step.end in boundaries]
        for name, outcome in backtest.outcomes.items()
    }

    costs = {name: np.array(outcome.running_cost) for name, outcome in backtest.outcomes.items()}
    base = next(iter(costs))
    extra = {name: cost - costs[base] for name, cost in costs.items()}
    curtailed = {
        name: np.cumsum([step.total("curtailed_kw") * step.hours for step in outcome.steps])[
            ends[name]
        ]
        for name, outcome in backtest.outcomes.items()
    }
    charts = [
        Chart(f"Cost above {base}", _lines(backtest, extra), "Added up, with stored charge valued.")
        if len(costs) > 1
        else Chart("Cost", _lines(backtest, costs), "Added up from the start."),
        Chart(
            "Curtailed sun and wind",
            _lines(backtest, curtailed),
            "In kWh, added up from the start.",
        ),
    ]
    health = {
        name: np.array([100 * step.total("soh") for step in outcome.steps])[ends[name]]
        for name, outcome in backtest.outcomes.items()
    }
    if backtest.period.settings.battery:
        charts.append(Chart("Battery health", _lines(backtest, health), "In percent."))
    return charts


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
