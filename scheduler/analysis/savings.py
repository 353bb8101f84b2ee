"""Where a saving comes from, and how that is said. `backtest` and `review` share it."""

from collections.abc import Sequence
from statistics import fmean

from scheduler.core.curve import Curve
from scheduler.plant.asset import Figures
from scheduler.settings.operation import SiteTable
from scheduler.simulation.period_cost import PeriodCost

_FUEL_SOURCES = {
    "fewer_engines": "from running fewer engines",
    "better_engine": "from better engines and loading",
    "less_spill": "from less spill and loss",
}
SOURCES = (
    *(f"{source}_{measure}" for measure in ("litres", "cost") for source in _FUEL_SOURCES),
    "fewer_starts_cost",
)
"""The figures that `sources_of_saving` gives. Below zero is a loss."""


def sources_of_saving(ours: PeriodCost, baseline: PeriodCost) -> Figures:
    """The fuel saved in three parts that add up to it, in litres and in money; and the starts.

    Each kWh less from the engines is worth their mean marginal fuel. What the baseline burnt
    beyond that, for each running hour, is the worth of an hour less. The rest is from which engines
    ran, and how they were loaded.
    """
    saving = ours.saving_against(baseline)
    units = ours.plant.units.values()
    fewer_hours = _total(baseline, "diesel_hours") - _total(ours, "diesel_hours")
    figures = dict.fromkeys(SOURCES) | {
        "fewer_starts_cost": baseline.spent["start"] - ours.spent["start"]
    }
    for measure, saved, burnt, curves in (
        ("cost", saving["fuel_cost"], baseline.spent["fuel"], [u.cost_per_hour for u in units]),
        (
            "litres",
            saving["fuel_litres"],
            _total(baseline, "fuel_litres"),
            [unit.litres_per_hour for unit in units if unit.litres_per_hour],
        ),
    ):
        if saved is None:
            continue
        per_kwh = _marginal(curves)
        no_load = max(0.0, burnt - per_kwh * _total(baseline, "diesel_kwh"))
        fewer_engines = fewer_hours * no_load / (_total(baseline, "diesel_hours") or 1.0)
        less_spill = per_kwh * (saving["diesel_kwh"] or 0.0)
        figures[f"fewer_engines_{measure}"] = fewer_engines
        figures[f"less_spill_{measure}"] = less_spill
        figures[f"better_engine_{measure}"] = saved - fewer_engines - less_spill
    return figures


def _total(cost: PeriodCost, name: str) -> float:
    return cost.totals[name] or 0.0


def _marginal(curves: Sequence[Curve]) -> float:
    return fmean((each.y[-1] - each.y[0]) / (each.x[-1] - each.x[0]) for each in curves)


def fuel_measure(figures: Figures, site: SiteTable) -> tuple[str, str]:
    """The key and the unit in which fuel is shown: by volume, if every engine has a fuel curve."""
    known = figures["fuel_litres"] is not None
    return ("fuel_litres", site.fuel_label) if known else ("diesel_kwh", "kWh of diesel")


def saving_text(saving: Figures, baseline: Figures, its_name: str, site: SiteTable) -> str:
    """Fuel first, and then money. A loss is in capitals."""
    key, unit = fuel_measure(saving, site)
    fuel = saving[key] or 0.0
    cost = saving["cost"] or 0.0
    whole = baseline[key] or 0.0
    share = f" ({abs(fuel) / whole:.1%})" if whole > abs(fuel) else ""
    return (
        f"{site.shown(key, abs(fuel)):,.0f} {unit} {_less_or_more(fuel)}{share} than "
        f"{its_name}, and {site.money(abs(cost))} {_less_or_more(cost)} in all costs."
    )


def _less_or_more(saved: float) -> str:
    return "MORE" if round(saved) < 0 else "less"


def sources_text(sources: Figures, site: SiteTable) -> str:
    """Each part with its sign, in litres if they are known."""
    in_litres = sources["less_spill_litres"] is not None
    parts = []
    for key, how in _FUEL_SOURCES.items():
        if in_litres:
            parts.append(f"{site.fuel(sources[f'{key}_litres'] or 0.0, '+z,.0f')} {how}")
        else:
            parts.append(f"{site.money(sources[f'{key}_cost'] or 0.0, '+z,.0f')} {how}")
    starts = site.money(sources["fewer_starts_cost"] or 0.0, "+z,.0f")
    return f"{', '.join(parts)}, and {starts} in money from fewer starts. Below zero is a loss."
