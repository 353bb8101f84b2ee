"""A plan's totals in words, for the terminal and the page alike."""

from collections.abc import Iterator
from itertools import groupby

from scheduler.plant.asset import KINDS, Figures
from scheduler.plant.unit import GeneratingUnit
from scheduler.views.plan_view import PlanView

_ORIGINS = {
    "initial": "from the site file",
    "planned": "from the plan before",
    "guessed": "guessed",
    "corrected": "as corrected by hand",
    "measured": "as measured",
}


def summary_facts(view: PlanView) -> list[tuple[str, str]]:
    """Cost, diesel, energy and charge, each with its label."""
    cost = view.cost
    totals = view.totals
    shares = [
        f"{'starts' if name == 'start' else name} {amount:,.0f}"
        for name, amount in cost.parts.items()
        if amount
    ]
    hours = round(totals["diesel_hours"] or 0.0, 2)
    diesel = (
        f"{totals['diesel_kwh']:,.0f} kWh in {hours:g} running hours, "
        f"{totals['starts']} start{'' if totals['starts'] == 1 else 's'}"
    )
    facts = [
        ("Cost", view.site.money(cost.total) + (f" ({', '.join(shares)})" if shares else "")),
        ("Diesel", diesel),
    ]
    if totals["fuel_litres"] is not None:
        fuel = view.site.fuel(totals["fuel_litres"])
        facts.append(("Fuel", f"{fuel}, {totals['co2_kg']:,.0f} kg of CO2"))
    facts += _energy_facts(totals)
    facts += _battery_facts(view)
    method = "past forecast errors" if view.run.reserve_method != "ramp" else "hour-to-hour changes"
    if any(step.standing_kw for step in view.steps):
        method += ". It counts on resting engines, so keep them in auto"
    return [*facts, ("Reserve", f"sized from {method}")]


def _battery_facts(view: PlanView) -> Iterator[tuple[str, str]]:
    origin = _ORIGINS[view.run.origin.soc if view.start <= view.run.start else "planned"]
    before = view.initial
    after = view.final
    batteries = [
        battery.name for battery in view.run.problem.plant.storage if battery.name in after
    ]
    for name in batteries:
        first = before[name]
        last = after[name]
        whose = f" of {name}" * (len(batteries) > 1)
        cycles = last.full_cycles - first.full_cycles
        yield f"Charge{whose}", f"{first.soc_usable:.0%} ({origin}) to {last.soc_usable:.0%}"
        yield f"Health{whose}", f"{last.soh:.1%}, after {cycles:.2f} full cycles more"


def _energy_facts(totals: Figures) -> list[tuple[str, str]]:
    kinds = [
        kind
        for kind in KINDS.values()
        if not issubclass(kind, GeneratingUnit) and totals.get(f"{kind.total}h")
    ]
    facts = [(kind.label, f"{totals[f'{kind.total}h']:,.0f} kWh") for kind in kinds]
    curtailed = ("Curtailed", f"{totals['curtailed_kwh']:,.0f} kWh")
    return [*facts, curtailed] if totals["curtailed_kwh"] else facts


def units_text(names: list[str]) -> str:
    """`dg-1, dg-2, dg-3, dg-7` as `dg 1-3,7`."""
    texts = []
    for group, members in groupby(names, lambda name: name.rpartition("-")[0]):
        numbers = [int(name.rpartition("-")[2]) for name in members]
        runs = [
            [n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0])
        ]
        spans = ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
        texts.append(f"{group}-{spans}" if len(numbers) == 1 else f"{group} {spans}")
    return " ".join(texts) or "none"
