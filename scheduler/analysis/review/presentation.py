"""A review for people: at a terminal, and as a page that can be sent on."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import plotly.graph_objects as go

from scheduler.analysis.review.operation import ADDED_COSTS
from scheduler.core.document import Document
from scheduler.core.timegrid import HOUR
from scheduler.settings.operation import SiteTable
from scheduler.views.page import charts
from scheduler.views.page.html_page import Block, Chart, Facts, Paragraph, Table, Warnings
from scheduler.views.terminal.console import console, print_facts, print_table, print_warnings

_ROWS = {
    "fuel_litres": "Fuel, litres",
    "fuel_cost": "Fuel cost",
    **{key: f"{name.capitalize()} cost" for key, name in ADDED_COSTS.items()},
    "cost": "All costs",
    "diesel_kwh": "Diesel, kWh",
    "diesel_hours": "Running hours",
    "starts": "Starts",
    "stored_kwh": "Charge gained, kWh",
    "curtailed_kwh": "Turned away, kWh",
    "unserved_kwh": "Load shed, kWh",
    "unmet_kwh": "Flexible load short, kWh",
}
_ACTUAL = {
    "simulated": "The engines are not metered, so Actual is a simulated plant that follows the "
    "plans through the recorded load and weather.",
    "metered": "Actual is the engines' metered power, priced by their fuel curves. Its wear, "
    "curtailment and shed load are simulated, and its charge is the plans'.",
    "mixed": "Actual is the engines' metered power where all were read, and elsewhere a simulated "
    "plant that follows the plans through the recorded load and weather.",
}
_FOLLOWED = (
    "If followed is a simulated plant that obeys the advice, through the same load and weather. "
    "Each piece of advice began from the real plant, so plans made for it would do a little better."
)
_METHOD = (
    "Load following is simulated on the same load, weather, outages and reserve, with a battery "
    "of its own. The saving allows for the charge that each gains and the load that it sheds. "
    "All costs are fuel, starts, wear and curtailment, less any boiler's heat, at the site file's "
    "prices."
)
_IF_FOLLOWED = "If followed"
_MOST_DAYS_LISTED = 62


def review_title(review: Document) -> str:
    """The site and the period."""
    period = " to ".join(dict.fromkeys((review["from"], review["to"])))
    return f"Review of {review['site']}, {period}"


def print_review(review: Document, site: SiteTable) -> None:
    """The verdict, the tables, and how the figures were made."""
    out = console()
    out.print(review_title(review), style="bold")
    print_facts(_facts(review, site))
    for table in _tables(review, site):
        out.print()
        print_table([header.replace("\n", " ") for header in table.headers], table.rows)
    if review["hours"]:
        out.print(f"\n{_method(review)}")
    print_warnings(review["warnings"])


def review_blocks(review: Document, site: SiteTable) -> list[Block]:
    """The same, with charts."""
    whole, *by_time = _tables(review, site)
    return [
        Warnings(review["warnings"]),
        Facts(
            list(_facts(review, site)), lead=(_IF_FOLLOWED if "followed" in review else "Saving",)
        ),
        whole,
        *(_day_charts(review["steps"], site) if review["steps"] else _saving_chart(review)),
        *by_time,
        *([Paragraph(_method(review), "How this is worked out")] if review["hours"] else []),
    ]


def _method(review: Document) -> str:
    parts = _ACTUAL.get(review["actual"]["basis"]), "followed" in review and _FOLLOWED, _METHOD
    return " ".join(part for part in parts if part)


def _facts(review: Document, site: SiteTable) -> Iterator[tuple[str, str]]:
    if "followed" in review:
        yield _IF_FOLLOWED, _verdict(review, "saving_if_followed", "actual", "the plant did", site)
    yield "Saving", _verdict(review, "saving", "load_following", "load following", site)
    if not review["hours"]:
        return
    yield from _allowance(review)
    if len(days := [day["date"] for day in review["days"] if day["hours"]]) > 1:
        yield "Covers", f"{len(days)} days, from {days[0]} to {days[-1]}."
    errors = review["forecast"]
    coverage = review["coverage"]
    named = {"the load": "load_mae_kw", "the sun": "pv_mae_kw", "the wind": "wind_mae_kw"}
    means = (
        f"{errors[k]:,.0f} kW for {name}" for name, k in named.items() if errors[k] is not None
    )
    yield "Forecast", f"Off by a mean of {', '.join(means)}."
    shares = f"{coverage['up']:.0%} of the time upward, and {coverage['down']:.0%} downward"
    yield "Reserve", f"Enough for the forecast's error {shares}."


def _verdict(review: Document, key: str, baseline: str, its_name: str, site: SiteTable) -> str:
    saving = review[key]
    rule = review[baseline]
    if saving["cost"] is None:
        return "Not known."
    name, unit = _fuel_measure(review)
    share = f" ({abs(saving[name]) / rule[name]:.1%})" if rule[name] > abs(saving[name]) else ""
    fuel = f"{abs(saving[name]):,.0f} {unit} {'less' if saving[name] >= 0 else 'MORE'}{share}"
    money = f"{site.money(abs(saving['cost']))} {'less' if saving['cost'] >= 0 else 'MORE'}"
    return f"{fuel} than {its_name}, and {money} in all costs. Modelled, not measured."


def _allowance(review: Document) -> Iterator[tuple[str, str]]:
    """Why the saving is not simply the difference of the table's columns, where it is not."""
    name, unit = _fuel_measure(review)
    if (saved := review["saving"][name]) is None:
        return
    burnt = review["load_following"][name] - review["actual"][name]
    if abs(saved - burnt) > max(0.5, 0.05 * abs(saved)):
        yield (
            "Burnt",
            f"{abs(burnt):,.0f} {unit} {'less' if burnt >= 0 else 'MORE'}. The rest is the worth "
            "of the difference in charge left, and in load served.",
        )


def _fuel_measure(review: Document) -> tuple[str, str]:
    known = review["planned"]["fuel_litres"] is not None
    return ("fuel_litres", "litres") if known else ("diesel_kwh", "kWh of diesel")


def _tables(review: Document, site: SiteTable) -> Iterator[Table]:
    basis = review["actual"]["basis"]
    currency = f", {site.currency}" if site.currency else ""
    columns = {
        "planned": "Planned",
        "actual": f"Actual\n({basis or 'not known'})",
        **({"followed": "If followed\n(simulated)"} if "followed" in review else {}),
        "load_following": "Load\nfollowing\n(simulated)",
    }
    yield Table(
        ["", *columns.values()],
        [
            [label + currency * ("cost" in name), *(_number(review[c].get(name)) for c in columns)]
            for name, label in _ROWS.items()
            if review["planned"].get(name) is not None
            and (
                name not in ("unmet_kwh", *ADDED_COSTS) or any(review[c].get(name) for c in columns)
            )
        ],
        "The period as a whole",
        wrapped=(0,),
    )
    if len(review["months"]) > 1:
        yield _by_time(review, "months", "month", currency)
    if 1 < len(review["days"]) <= _MOST_DAYS_LISTED:
        yield _by_time(review, "days", "date", currency)


def _by_time(review: Document, periods: str, key: str, currency: str) -> Table:
    name, unit = _fuel_measure(review)
    groups = ("saving", "planned", "actual", "load_following")
    return Table(
        [
            *(key.capitalize(), f"Saved{currency or ', money'}", f"Saved, {unit.split()[0]}"),
            *("Planned", "Actual", "Load following", "Load error, kW", "Reserve enough", "Hours"),
        ],
        [
            [
                *(row[key], _number(row["saving"]["cost"])),
                *(_number(row[group][name]) for group in groups),
                _number(row["forecast"]["load_mae_kw"]),
                _number(row["coverage"]["up"], ".0%"),
                _number(row["hours"]),
            ]
            for row in review[periods]
        ],
        f"By {periods.removesuffix('s')}",
        f"Fuel in {unit}. Hours are those that the history covers.",
    )


def _number(value: float | None, layout: str = "z,.0f") -> str:
    return "-" if value is None else format(value, layout)


def _saving_chart(review: Document) -> list[Chart]:
    name, unit = _fuel_measure(review)
    rows = review["days"] if len(review["days"]) <= _MOST_DAYS_LISTED else review["months"]
    labels = [row["date"][5:] if "date" in row else row["month"] for row in rows]
    saved = [row["saving"][name] for row in rows]
    if all(amount is None for amount in saved):
        return []
    bars = [
        go.Bar(
            x=list(range(len(rows))),
            y=[clipped(amount or 0.0, 0.0) for amount in saved],
            width=0.8,
            marker_color=colour,
            hovertext=[f"{at}: {_number(x)} {unit}" for at, x in zip(labels, saved, strict=True)],
        )
        for clipped, colour in ((max, charts.GREEN), (min, charts.VERMILION))
    ]
    every = len(rows) // 5 + 1
    ticks = {"tickvals": list(range(0, len(rows), every)), "ticktext": labels[::every]}
    figure = go.Figure(bars, {"height": 220, "xaxis": ticks | {"range": [-0.5, len(rows) - 0.5]}})
    return [Chart("Fuel saved", figure, f"Against load following, in {unit}. Modelled.")]


def _day_charts(steps: Sequence[Document], site: SiteTable) -> list[Chart]:
    met = {
        "Load": ("load_kw", charts.INK, "solid"),
        "Load forecast": ("planned_load_kw", charts.INK, "dash"),
        "Sun and wind": ("renewable_kw", charts.ORANGE, "solid"),
        "Their forecast": ("planned_renewable_kw", charts.ORANGE, "dash"),
    }
    diesel = {
        "Actual": ("diesel_kw", charts.BLUE, "solid"),
        "Planned": ("planned_diesel_kw", charts.BLUE, "dash"),
        "Load following": ("load_following_diesel_kw", charts.VERMILION, "solid"),
    }
    return [
        Chart("Forecast and history", _stairs(steps, met, site), "In kW, before curtailment."),
        Chart("Diesel power", _stairs(steps, diesel, site), "In kW."),
    ]


def _stairs(
    steps: Sequence[Document], lines: dict[str, tuple[str, str, str]], site: SiteTable
) -> go.Figure:
    start = datetime.fromisoformat(steps[0]["time"])
    edges = [[datetime.fromisoformat(step[key]) for key in ("time", "end")] for step in steps]
    figure = go.Figure(layout={"height": 260, "showlegend": True})
    for name, (key, colour, dash) in lines.items():
        x: list[float | None] = []
        y: list[float | None] = []
        for step, ends in zip(steps, edges, strict=True):
            hours = [(moment - start) / HOUR for moment in ends]
            gap = [None] * bool(x and x[-1] != hours[0])
            x += [*gap, *hours]
            y += [*gap, step[key], step[key]]
        if any(y):
            figure.add_scatter(x=x, y=y, name=name, line={"color": colour, "dash": dash})
    local = {(at - start) / HOUR: at.astimezone(site.zone) for at, _ in edges}
    ticks = {x: f"{at:%H:%M}" for x, at in local.items() if not (x and (at.hour % 6 or at.minute))}
    period = [0, (edges[-1][1] - start) / HOUR]
    return figure.update_xaxes(range=period, tickvals=list(ticks), ticktext=list(ticks.values()))
