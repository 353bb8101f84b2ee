"""A review for people: at a terminal, and as a page that can be sent on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import plotly.graph_objects as go

from scheduler.analysis.review.operation import ADDED_COSTS
from scheduler.analysis.savings import fuel_measure, saving_text, sources_text
from scheduler.core.document import Document
from scheduler.core.timegrid import HOUR
from scheduler.settings.operation import SiteTable
from scheduler.views.page import charts
from scheduler.views.page.html_page import Block, Chart, Facts, Paragraph, Table, Warnings
from scheduler.views.terminal.console import console, print_facts, print_table, print_warnings

_ROWS = {
    "fuel_litres": "Fuel",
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
_SHOWN_UNLESS_ZERO = ("stored_kwh", "unmet_kwh", *ADDED_COSTS)
_ACTUAL = {
    "simulated": "The engines are not metered, so Actual is a simulated plant that follows the "
    "plans through the recorded load and weather.",
    "metered": "Actual is the engines' metered power, priced by their fuel curves. Its other "
    "figures are simulated, or are the plans'.",
    "mixed": "Actual is the engines' metered power where all were read, and elsewhere a simulated "
    "plant that follows the plans through the recorded load and weather.",
}
_FOLLOWED = (
    "If followed is a simulated plant that obeys the advice, through the same load and weather. "
    "Each piece of advice began from the real plant, so plans made for it would do a little better."
)
_METHOD = (
    "Start-stop is the controller that [station] describes, and load following a rule with our "
    "forecasts and reserve. Both are simulated on the same load, weather and outages. A saving "
    "allows for any energy that each leaves for later, and any load that it sheds. All costs are "
    "fuel, starts, wear and curtailment, less any boiler's heat, at the site file's prices."
)
_IF_FOLLOWED = "If followed"
_MOST_DAYS_LISTED = 62


@dataclass(frozen=True)
class _Comparison:
    """A saving, with the keys under which a review has it and what it compares."""

    label: str
    saving: str
    sources: str | None
    ours: str
    baseline: str
    its_name: str


_AGAINST_THE_PLANT = _Comparison(
    _IF_FOLLOWED,
    "saving_if_followed",
    "saving_if_followed_from",
    "followed",
    "actual",
    "the plant did",
)
_AGAINST_START_STOP = _Comparison(
    "Saving",
    "saving_against_start_stop",
    "saving_from",
    "actual",
    "start_stop",
    "a start-stop controller",
)
_AGAINST_LOAD_FOLLOWING = _Comparison(
    "Saving", "saving", None, "actual", "load_following", "load following"
)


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
        *(_day_charts(review["steps"], site) if review["steps"] else _saving_chart(review, site)),
        *by_time,
        *([Paragraph(_method(review), "How this is worked out")] if review["hours"] else []),
    ]


def _method(review: Document) -> str:
    parts = _ACTUAL.get(review["actual"]["basis"]), "followed" in review and _FOLLOWED, _METHOD
    return " ".join(part for part in parts if part)


def _facts(review: Document, site: SiteTable) -> Iterator[tuple[str, str]]:
    comparisons = _comparisons(review)
    for each in comparisons:
        yield each.label, _verdict(review, each, site)
        sources = review[each.sources] if each.sources else None
        if each is comparisons[0] and sources and sources["less_spill_cost"] is not None:
            yield "Where from", sources_text(sources, site)
    if not review["hours"]:
        return
    yield from _allowance(review, comparisons[0], site)
    yield from (("In the log", text) for text in review["log_findings"])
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


def _comparisons(review: Document) -> list[_Comparison]:
    """The truest first. Days that an earlier release kept know only load following."""
    lacks_station = review["start_stop"]["cost"] is None and review["saving"]["cost"] is not None
    rule = _AGAINST_LOAD_FOLLOWING if lacks_station else _AGAINST_START_STOP
    return (
        [_AGAINST_THE_PLANT, replace(rule, label="As it ran")] if "followed" in review else [rule]
    )


def _verdict(review: Document, compared: _Comparison, site: SiteTable) -> str:
    saving = review[compared.saving]
    if saving["cost"] is None:
        return "Not known."
    text = saving_text(saving, review[compared.baseline], compared.its_name, site)
    return f"{text} Modelled, not measured."


def _allowance(
    review: Document, compared: _Comparison, site: SiteTable
) -> Iterator[tuple[str, str]]:
    """Why the saving is not simply the difference of the table's columns, where it is not."""
    name, unit = fuel_measure(review["planned"], site)
    if (saved := review[compared.saving][name]) is None:
        return
    burnt = review[compared.baseline][name] - review[compared.ours][name]
    if abs(saved - burnt) > max(0.5, 0.05 * abs(saved)):
        yield (
            "Burnt",
            f"{site.shown(name, abs(burnt)):,.0f} {unit} {'less' if burnt >= 0 else 'MORE'}. "
            "The rest is the worth of the difference in energy left for later, and in load served.",
        )


def _tables(review: Document, site: SiteTable) -> Iterator[Table]:
    basis = review["actual"]["basis"]
    currency = f", {site.currency}" if site.currency else ""
    columns = {
        "planned": "Planned",
        "actual": f"Actual\n({basis or 'not known'})",
        **({"followed": "If followed\n(simulated)"} if "followed" in review else {}),
        "start_stop": "Start-stop\n(simulated)",
        "load_following": "Load\nfollowing\n(simulated)",
    }
    units = {name: currency for name in _ROWS if "cost" in name}
    units["fuel_litres"] = f", {site.fuel_label}"
    yield Table(
        ["", *columns.values()],
        [
            [
                label + units.get(name, ""),
                *(_number(site.shown(name, review[c].get(name))) for c in columns),
            ]
            for name, label in _ROWS.items()
            if review["planned"].get(name) is not None
            and (name not in _SHOWN_UNLESS_ZERO or any(review[c].get(name) for c in columns))
        ],
        "The period as a whole",
        wrapped=(0,),
    )
    if len(review["months"]) > 1:
        yield _by_time(review, "months", "month", site)
    if 1 < len(review["days"]) <= _MOST_DAYS_LISTED:
        yield _by_time(review, "days", "date", site)


def _by_time(review: Document, periods: str, key: str, site: SiteTable) -> Table:
    name, unit = fuel_measure(review["planned"], site)
    lead = _comparisons(review)[0]
    groups = (lead.saving, "planned", "actual", "start_stop")
    return Table(
        [
            *(
                key.capitalize(),
                f"Saved, {site.currency or 'money'}",
                f"Saved, {unit.removesuffix(' of diesel')}",
            ),
            *("Planned", "Actual", "Start-stop", "Load error, kW", "Reserve enough", "Hours"),
        ],
        [
            [
                *(row[key], _number(row.get(lead.saving, {}).get("cost"))),
                *(_number(site.shown(name, row.get(group, {}).get(name))) for group in groups),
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


def _saving_chart(review: Document, site: SiteTable) -> list[Chart]:
    name, unit = fuel_measure(review["planned"], site)
    rows = review["days"] if len(review["days"]) <= _MOST_DAYS_LISTED else review["months"]
    labels = [row["date"][5:] if "date" in row else row["month"] for row in rows]
    lead = _comparisons(review)[0]
    saved = [site.shown(name, row.get(lead.saving, {}).get(name)) for row in rows]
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
    return [Chart("Fuel saved", figure, f"In {unit} less than {lead.its_name}. Modelled.")]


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
        "Start-stop": ("start_stop_diesel_kw", charts.VERMILION, "solid"),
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
            y += [*gap, step.get(key), step.get(key)]
        if any(y):
            figure.add_scatter(x=x, y=y, name=name, line={"color": colour, "dash": dash})
    local = {(at - start) / HOUR: at.astimezone(site.zone) for at, _ in edges}
    ticks = {x: f"{at:%H:%M}" for x, at in local.items() if not (x and (at.hour % 6 or at.minute))}
    period = [0, (edges[-1][1] - start) / HOUR]
    return figure.update_xaxes(range=period, tickvals=list(ticks), ticktext=list(ticks.values()))
