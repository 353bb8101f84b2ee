"""An outlook for people: a few plain lines, then its tables and charts."""

from collections.abc import Iterator
from datetime import date
from itertools import cycle

import plotly.graph_objects as go

from scheduler.analysis.outlook.battery_life import MOST_YEARS
from scheduler.analysis.outlook.document import outlook_document
from scheduler.analysis.outlook.outlook import Outlook
from scheduler.analysis.savings import fuel_measure
from scheduler.core.document import Document
from scheduler.core.timegrid import DAY
from scheduler.planning.fuel_outlook import BAD_YEAR_MARGIN, FuelOutlook
from scheduler.settings.operation import SiteTable
from scheduler.views.page import charts
from scheduler.views.page.html_page import Block, Chart, Facts, Paragraph, Table
from scheduler.views.presentation import Presentation, figure

Fact = tuple[str, str]
_MOST_SERVICES_SAID = 4


def present_outlook(
    base: Outlook,
    changed: Outlook | None = None,
    changes: list[str] | None = None,
    capital: float | None = None,
) -> Presentation:
    """The plant as it is; and then, if there is one, the changed plant."""
    site = base.record.settings.site
    document = outlook_document(base, changed, changes or [], capital)
    blocks: list[Block] = [Facts(list(_facts(base, document)), lead=("Tank", "Order"))]
    if changed:
        facts = [*_saving_facts(document, site), *_facts(changed, document["changed"])]
        own = [text for text in document["changed"]["warnings"] if text not in document["warnings"]]
        facts += [("Mind", text) for text in own]
        blocks.append(Facts(facts, "If changed", lead=("Saving", "Payback")))
    blocks += [_months_table(document, site), _months_chart(document, site)]
    blocks += [_tank_chart(base.fuel, site)] if base.fuel else []
    blocks += _services_table(document)
    blocks += _health(document)
    blocks.append(Paragraph(_method(document), "How this is worked out"))
    subtitle = f"{site.name}, {document['from']} to {document['to']}"
    return Presentation("Outlook", subtitle, document, document["months"], blocks)


def _facts(outlook: Outlook, plant: Document) -> Iterator[Fact]:
    settings = outlook.record.settings
    site = settings.site
    totals = plant["totals"]
    key, unit = fuel_measure(totals, site)
    amount = f"{_amount(totals, key, site)} {unit}"
    yield "Fuel", f"{amount} ({_range(totals, key, site)}) in {totals['days']} days."
    yield "Cost", f"{site.money(totals['cost'])} ({_range(totals, 'cost', site)})."
    if outlook.fuel:
        yield from _tank_facts(outlook.fuel, site)
    elif settings.fuel and settings.fuel.full_litres:
        yield "Tank", "Not known until it is dipped. Then use `state set --fuel-litres`."
    due = sorted((each["due"], each["unit"]) for each in plant["services"] if each["due"])
    if due:
        said = (f"{unit} on {_day(day)}" for day, unit in due[:_MOST_SERVICES_SAID])
        yield "Next services", f"{', '.join(said)}."
    for name, battery in plant["batteries"].items():
        yield "Battery" if name == "battery" else f"Battery {name}", _life_text(battery)


def _tank_facts(fuel: FuelOutlook, site: SiteTable) -> Iterator[Fact]:
    usual, bad = (
        f"is at its minimum on {_day(day)}"
        if day
        else f"lasts beyond {_day(fuel.first + (fuel.days - 1) * DAY)}"
        for day in (fuel.runs_out, fuel.runs_out_early)
    )
    listed = "With the deliveries listed, in" if fuel.deliveries else "With no delivery, in"
    stock = f"It has about {site.fuel(fuel.start_litres)} on {_day(fuel.first)}."
    yield "Tank", f"{stock} {listed} a usual year it {usual}, and in a bad year it {bad}."
    if fuel.next_delivery and fuel.order_lasts_until:
        yield (
            "Order",
            f"{site.fuel(fuel.order_litres or 0.0)} for {_day(fuel.next_delivery)}, to last a bad "
            f"year until {_day(fuel.order_lasts_until)}. "
            f"{site.fuel(fuel.deliveries[fuel.next_delivery])} are listed.",
        )


def _life_text(battery: Document) -> str:
    end = battery["end_of_life"]
    life = f"in {date.fromisoformat(end):%B %Y}" if end else f"over {MOST_YEARS} years away"
    basis = "the ageing model, until its measured health shows a trend"
    basis = "its own measured rate of fade" if battery["fade_from"] == "measured" else basis
    text = f"Health {battery['soh']:.0%}. Its end of life is {life}, by {basis}."
    if battery["warranty_met"] is None:
        return f"{text} Its warranty has ended." if battery["warranty_ends"] else text
    stays = "stays" if battery["warranty_met"] else "DOES NOT STAY"
    return f"{text} It {stays} inside its warranty, which runs to {_day(battery['warranty_ends'])}."


def _saving_facts(document: Document, site: SiteTable) -> Iterator[Fact]:
    saving = document["saving_per_year"]
    litres = document["litres_saved_per_year"]
    money = site.money(saving) if saving >= 0 else f"NONE: it costs {site.money(-saving)} more"
    fuel = (
        f" It burns {site.fuel(abs(litres))} {'less' if litres >= 0 else 'MORE'}." if litres else ""
    )
    yield "Change", ", ".join(document["changes"])
    yield "Saving", f"{money} a year.{fuel} Modelled, from {_years_text(document)}."
    if document["capital"] is not None:
        years = document["payback_years"]
        when = "Never" if years is None else f"{years:,.1f} years"
        yield "Payback", f"{when}, on {site.money(document['capital'])}, with no interest."


def _months_table(document: Document, site: SiteTable) -> Table:
    key, unit = fuel_measure(document["totals"], site)
    headers = [
        "Month",
        f"Fuel, {unit}",
        "Range",
        f"Cost, {site.currency}" if site.currency else "Cost",
        "Range",
    ]
    rows = [
        [
            _month(row),
            _amount(row, key, site),
            _range(row, key, site),
            figure(row["cost"]),
            _range(row, "cost", site),
        ]
        for row in (*document["months"], document["totals"])
    ]
    if changed := document.get("changed"):
        changed_key, _ = fuel_measure(changed["totals"], site)
        headers += ["Fuel if\nchanged", "Cost if\nchanged"]
        for cells, row in zip(rows, (*changed["months"], changed["totals"]), strict=True):
            cells += [_amount(row, key, site) if changed_key == key else "-", figure(row["cost"])]
    return Table(headers, rows, "By month", "A range is from the best past year to a bad year.")


def _months_chart(document: Document, site: SiteTable) -> Chart:
    key, unit = fuel_measure(document["totals"], site)
    months = document["months"]
    labels = [month["month"] for month in months]
    bars = [
        go.Bar(
            x=list(range(len(months))),
            y=[site.shown(key, month[key + suffix]) for month in months],
            name=name,
            width=0.8,
            marker_color=colour,
            hovertext=[f"{m['month']}: {_amount(m, key, site, suffix)} {unit}" for m in months],
        )
        for suffix, name, colour in (
            ("_high", "Bad year", charts.ORANGE),
            ("", "Usual", charts.BLUE),
        )
    ]
    every = len(months) // 5 + 1
    ticks = {"tickvals": list(range(0, len(months), every)), "ticktext": labels[::every]}
    layout = {"xaxis": ticks | {"range": [-0.5, len(months) - 0.5]}, "barmode": "overlay"}
    return Chart("Fuel by month", go.Figure(bars, layout | {"showlegend": True}), f"In {unit}.")


def _tank_chart(fuel: FuelOutlook, site: SiteTable) -> Chart:
    days = [str(fuel.first + index * DAY) for index in range(fuel.days)]
    lines = (
        ("Usual year", fuel.usual_litres.tolist(), charts.BLUE),
        ("Bad year", fuel.bad_litres.tolist(), charts.ORANGE),
        ("Minimum", [fuel.table.least_litres] * fuel.days, charts.VERMILION),
    )
    traces = [
        go.Scatter(
            x=days, y=[site.shown("litres", x) for x in litres], name=name, line={"color": colour}
        )
        for name, litres, colour in lines
    ]
    return Chart("In the tank", go.Figure(traces, {"showlegend": True}), f"In {site.fuel_label}.")


def _services_table(document: Document) -> list[Block]:
    rows = [
        [
            each["unit"],
            _day(each["due"]) if each["due"] else "it hardly runs",
            figure(each["hours_left"]),
        ]
        for each in sorted(document["services"], key=lambda each: each["due"] or "9999")
    ]
    return [Table(["Unit", "Due", "Run hours left"], rows, "Services", left=(0, 1))] if rows else []


def _health(document: Document) -> list[Block]:
    by_name = {
        name: {year["date"]: year["soh"] for year in battery["years"]}
        for name, battery in (
            document.get("changed", {}).get("batteries", {}) | document["batteries"]
        ).items()
    }
    if not by_name:
        return []
    days = sorted({day for own in by_name.values() for day in own})
    rows = [[day[:7], *(figure(own.get(day), ".0%") for own in by_name.values())] for day in days]
    traces = [
        go.Scatter(
            x=list(own), y=[100 * soh for soh in own.values()], name=name, line={"color": colour}
        )
        for (name, own), colour in zip(by_name.items(), cycle(charts.PALETTE))
    ]
    chart = go.Figure(traces, {"showlegend": True, "height": 240, "yaxis": {"ticksuffix": "%"}})
    return [Chart("Battery health", chart), Table(["In", *by_name], rows, "Health by year")]


def _method(document: Document) -> str:
    years = document["years"]
    wear = "Costs include wear: a battery's price, spread evenly over its life. "
    return (
        f"This is modelled, from {_years_text(document)} of this site's load and weather "
        f"({years[-1]['from']} to {years[0]['to']}), with the booked outages. A usual year is "
        f"their mean, and a bad year is the worst plus {BAD_YEAR_MARGIN:.0%}. A start-stop rule "
        f"runs every day, corrected by what the scheduler does on {document['sampled_days']} days. "
        f"{wear if document['totals']['wear_cost'] else ''}Load and prices stay."
    )


def _years_text(document: Document) -> str:
    years = document["years"]
    days = (date.fromisoformat(years[0]["to"]) - date.fromisoformat(years[-1]["from"])).days + 1
    if days < 350:
        return f"only {days} days"
    return "1 past year" if len(years) == 1 else f"{len(years)} past years"


def _month(row: Document) -> str:
    if "month" not in row:
        return "In all"
    first = date.fromisoformat(f"{row['month']}-01")
    is_whole = (first + row["days"] * DAY).day == 1
    return f"{first:%b %Y}" if is_whole else f"Rest of {first:%b}"


def _amount(row: Document, key: str, site: SiteTable, suffix: str = "") -> str:
    return figure(site.shown(key, row[key + suffix]), "z,.0f")


def _range(row: Document, key: str, site: SiteTable) -> str:
    return " to ".join(_amount(row, key, site, suffix) for suffix in ("_low", "_high"))


def _day(day: date | str) -> str:
    day = date.fromisoformat(day) if isinstance(day, str) else day
    return f"{day.day} {day:%b %Y}"
