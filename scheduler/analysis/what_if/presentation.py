"""The two plans and their difference, for programs and at a terminal."""

from datetime import datetime
from itertools import groupby, pairwise

from scheduler.analysis.what_if.answer import Answer
from scheduler.core.document import Document
from scheduler.core.notice import as_notices
from scheduler.core.timegrid import DAY, HOUR, period_text
from scheduler.plant.asset import Figures
from scheduler.plant.cost import added_costs
from scheduler.simulation.period_cost import period_cost
from scheduler.views.notices import notice_fields
from scheduler.views.plan_document import plan_document
from scheduler.views.plan_summary import units_text
from scheduler.views.plan_view import PlanView
from scheduler.views.terminal.console import console, print_table, print_warnings

_ADDED_COSTS = added_costs()
_SHOWN_UNLESS_ZERO = ("wear_cost", "charge_worth", *_ADDED_COSTS)
_ROWS = {
    "cost": ("Cost", ",.0f"),
    "wear_cost": ("  of which battery wear", ",.0f"),
    "charge_worth": ("Worth of the charge gained", ",.0f"),
    "net_cost": ("Net cost", ",.0f"),
    "fuel_litres": ("Fuel", ",.0f"),
    "diesel_kwh": ("Diesel, kWh", ",.0f"),
    "diesel_hours": ("Running hours", ",.1f"),
    "starts": ("Starts", ",.0f"),
    "curtailed_kwh": ("Sun and wind turned away, kWh", ",.0f"),
    "final_soc": ("", ""),  # people see only the BMS's scale
    "final_soc_usable": ("Charge at the end", ".0%"),
    "unserved_kwh": ("Load shed, kWh", ",.0f"),
    "reserve_short_hours": ("Hours short of reserve", ",.1f"),
    "least_spare_kw": ("Least reserve to spare, kW", ",.0f"),
    **{key: (f"{name.capitalize()} cost", ",.0f") for key, name in _ADDED_COSTS.items()},
}


def what_if_document(answer: Answer) -> Document:
    """These names are promised. A difference is the changed plan's figure less the base's."""
    return {
        "changes": answer.changes.phrases,
        "currency": answer.base.site.currency,
        "verdict": _verdict(answer),
        **notice_fields(as_notices("remark", answer.notes)),
        "difference": {row["figure"]: row["difference"] for row in what_if_rows(answer)},
        "base": plan_document(answer.base),
        "changed": plan_document(answer.changed),
    }


def what_if_rows(answer: Answer) -> list[Document]:
    """A row for each figure that is compared."""
    base = _figures(answer.base)
    changed = _figures(answer.changed)
    return [
        {"figure": name, "base": old, "changed": new}
        | {"difference": None if old is None or new is None else new - old}
        for name in _ROWS
        for old, new in [(base[name], changed[name])]
    ]


def print_what_if(answer: Answer) -> None:
    """The verdict, the figures, the times at which other units run, and each plan's warnings."""
    base = answer.base
    out = console()
    period = period_text(base.start, base.end, base.zone)
    changes = ", ".join(answer.changes.phrases) or "no change"
    out.print(f"What if, for {base.site.name}, {period}: {changes}", style="bold")
    out.print(f"{_verdict(answer)}\n")
    rows = [_cells(row, base) for row in what_if_rows(answer) if _is_shown(row)]
    print_table(("", "As it is", "Changed", "Difference"), rows)
    out.print()
    if line_ups := _other_line_ups(answer):
        print_table(("From", "To", "Running as it is", "Running if changed"), line_ups, range(4))
        out.print()
    before, after = ([n.text for n in view.notices] for view in (base, answer.changed))
    print_warnings([text for text in after if text not in before], "If changed")
    print_warnings([text for text in before if text not in after], "As it is")
    print_warnings([*(text for text in before if text in after), *answer.notes])
    out.print("Nothing was stored or published.")


def _figures(view: PlanView) -> Figures:
    spare_kw = [step.up.held_kw - step.up.required_kw for step in view.steps]
    least_kw = 1e-5 * view.run.problem.plant.largest_unit_kw
    run = view.run
    spent = period_cost(run.problem.plant, run.problem.state, view.steps, run.state_at(run.end))
    charge_worth = -(spent.owed["cost"] or 0.0)
    return view.totals | {
        "cost": view.cost.total,
        "wear_cost": view.cost["wear"],
        "charge_worth": charge_worth,
        "net_cost": view.cost.total - charge_worth,
        **{key: view.cost[name] for key, name in _ADDED_COSTS.items()},
        "final_soc": view.final_battery.soc if view.final_battery else None,
        "final_soc_usable": view.steps[-1].totals["soc_usable"],
        "reserve_short_hours": sum(
            step.hours
            for step, up_kw in zip(view.steps, spare_kw, strict=True)
            if min(up_kw, step.down.held_kw - step.down.required_kw) < -least_kw
        ),
        "least_spare_kw": min(spare_kw),
    }


def _verdict(answer: Answer) -> str:
    """Risk comes before money: a plan that sheds load looks cheap."""
    rows = {row["figure"]: row for row in what_if_rows(answer)}
    shed, short, cost = (rows[name] for name in ("unserved_kwh", "reserve_short_hours", "net_cost"))
    if shed["changed"] > 1e-3:
        return (
            f"NOT SAFE: {shed['changed']:,.0f} kWh of load would be shed, against "
            f"{shed['base']:,.0f} as it is. The cost leaves that load out."
        )
    amount = answer.base.site.money(abs(cost["difference"]))
    price = f"It would cost {amount} {'more' if cost['difference'] > 0 else 'less'}."
    if abs(cost["difference"]) <= answer.base.run.limits.gap * cost["base"] + 1e-6:
        price = "It would cost the same, to within the solver's precision."
    if short["changed"]:
        return (
            f"AT RISK: the load is served, but reserve would be short for {short['changed']:g} h, "
            f"against {short['base']:g} h as it is. {price}"
        )
    if answer.changed.shortfalls:
        return f"AT RISK: the load is served, but other rules are broken; see below. {price}"
    return f"The load is served and reserve is held. {price}"


def _is_shown(row: Document) -> bool:
    is_unused = row["figure"] in _SHOWN_UNLESS_ZERO and not (row["base"] or row["changed"])
    return row["difference"] is not None and not is_unused and row["figure"] != "final_soc"


def _cells(row: Document, view: PlanView) -> list[str]:
    label, layout = _ROWS[row["figure"]]
    site = view.site
    key = row["figure"]
    unit = {"cost": site.currency, "fuel_litres": site.fuel_label}.get(key)
    return [
        f"{label}, {unit}" if unit else label,
        *(format(site.shown(key, row[plan]), f"z{layout}") for plan in ("base", "changed")),
        format(site.shown(key, row["difference"]), f"+z{layout}"),
    ]


def _other_line_ups(answer: Answer) -> list[list[str]]:
    """The times in which the plans run different units. Their steps may differ in length."""
    base = answer.base
    views = (answer.base, answer.changed)
    times = sorted({step.start for view in views for step in view.steps})
    layout = "%a %H:%M" if base.end - base.start > DAY + HOUR else "%H:%M"

    def line_ups(period: tuple[datetime, datetime]) -> list[str]:
        steps = (view.parts[0].step_at(period[0]) for view in views)
        return [units_text(list(step.running)) for step in steps]

    rows = []
    for (old, new), group in groupby(pairwise([*times, base.end]), line_ups):
        periods = list(group)
        if old != new:
            ends = (moment.astimezone(base.zone) for moment in (periods[0][0], periods[-1][1]))
            rows.append([*(end.strftime(layout) for end in ends), old, new])
    return rows
