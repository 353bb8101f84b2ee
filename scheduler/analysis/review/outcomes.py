"""What one way of running the plant came to over a stretch, and what it saved on another."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from scheduler.analysis.review.replay import PastStep, Replay, known_state
from scheduler.assets.battery.physics import Battery
from scheduler.assets.genset.physics import Genset
from scheduler.core.curve import Curve
from scheduler.core.series import Floats, PowerSeries
from scheduler.plant.asset import Cost, Figures
from scheduler.plant.plant import Plant
from scheduler.plant.schedule import Step
from scheduler.plant.totals import totals_of
from scheduler.record.metered import QUARTER_HOUR

Meters = Callable[[str, datetime, datetime], PowerSeries]
"""What the link has read of one signal in a period."""

_TOTALS = ("diesel_kwh", "fuel_litres", "starts", "diesel_hours", "curtailed_kwh", "unserved_kwh")
FIGURES = ("cost", "fuel_cost", *_TOTALS, "stored_kwh")
SAVINGS = ("cost", "fuel_cost", "diesel_kwh", "fuel_litres")

_READINGS_AN_HOUR = 4
_RUNS_ABOVE_SHARE = 0.01  # of its rating: a meter on a resting unit seldom reads exactly nothing


@dataclass(frozen=True)
class Outcome:
    """FIGURES for a stretch, with the diesels' mean power in each of its steps."""

    figures: Figures
    diesel_kw: list[float]
    delivered_kwh: float
    """To the load and to flexible loads."""
    other_cost: float
    """The part of the cost that is not the engines': wear and curtailment."""


def figures_of(steps: Sequence[Step], plant: Plant) -> Figures:
    """FIGURES for planned or simulated steps. `stored_kwh` is what the batteries gained."""
    cost, totals = Cost.sum(step.cost for step in steps), totals_of(steps, plant)
    drawn_kwh = sum((s.total(Battery.total) + s.total("battery_loss_kw")) * s.hours for s in steps)
    return {
        "cost": cost.total,
        "fuel_cost": cost.fuel,
        **{name: totals[name] for name in _TOTALS},
        "stored_kwh": 0.0 - drawn_kwh,
    }


def simulated(lived: Replay, plant: Plant) -> Outcome:
    """The outcome of a replay."""
    steps = [step for parts in lived for step in parts]
    delivered_kwh = sum(
        (step.load_kw + step.total("flexible_kw") - step.unserved_kw) * step.hours for step in steps
    )
    diesel_kw = [
        float(np.average([s.total(Genset.total) for s in parts], weights=[s.hours for s in parts]))
        for parts in lived
    ]
    other_cost = sum(step.cost.wear + step.cost.curtailment for step in steps)
    return Outcome(figures_of(steps, plant), diesel_kw, delivered_kwh, other_cost)


def metered(stretch: Sequence[PastStep], meters: Meters, model: Outcome) -> Outcome | None:
    """The outcome with the engines' part as their own meters read it, if all were read throughout.

    Fuel is what their curves give for that power. The charge is the plans', which telemetry
    keeps true; wear and curtailment stay the `model`'s.
    """
    run, start = stretch[0].run, stretch[0].actual.start
    counts = [max(1, round(past.planned.hours * _READINGS_AN_HOUR)) for past in stretch]
    hours = np.repeat([p.planned.hours / n for p, n in zip(stretch, counts, strict=True)], counts)

    def read(signal: str) -> Floats:
        series = meters(signal, start, stretch[-1].actual.end)
        periods = ((p.actual.start, p.actual.end - p.actual.start) for p in stretch)
        pairs = zip(periods, counts, strict=True)
        return np.concatenate([series.means(at, length / n, n) for (at, length), n in pairs])

    units, total_kw, before = list[Figures](), np.zeros(len(hours)), known_state(run, start)
    for unit in run.problem.plant.of(Genset):
        kw = read(f"{unit.name}.power_kw").clip(min=0)
        if np.isnan(kw).any():
            return None
        share = read(f"{unit.name}.running")
        share = np.where(np.isnan(share), kw > _RUNS_ABOVE_SHARE * unit.rated_kw, share)
        earlier_kw = meters(f"{unit.name}.power_kw", start - QUARTER_HOUR, start).kw
        was_on = before[unit.name].running
        if run.advisory and len(earlier_kw):
            was_on = earlier_kw[0] > _RUNS_ABOVE_SHARE * unit.rated_kw
        units.append(_unit_figures(unit, kw, share, hours, was_on))
        total_kw += kw
    engines, by_step = added(units), np.split(total_kw, np.cumsum(counts)[:-1])
    engines["cost"] = (engines["cost"] or 0.0) + model.other_cost
    after = known_state(stretch[-1].run, stretch[-1].actual.end)
    engines["stored_kwh"] = sum(
        (after[b.name].soc - before[b.name].soc) * b.energy_kwh
        for b in run.problem.plant.of(Battery)
    )
    return replace(
        model,
        figures=model.figures | engines,
        diesel_kw=[float(kw.mean()) for kw in by_step],
    )


def saving(actual: Outcome, rule: Outcome, plant: Plant) -> Figures:
    """What the rule would have spent beyond the actual, for the same useful energy.

    Whichever gained less charge or shed more load makes it up with the cheapest unit, fully loaded.
    """
    unit = min(plant.of(Genset), key=lambda unit: unit.full_load_cost_per_kwh)
    litres = unit.litres_per_hour.at(unit.rated_kw) / unit.rated_kw if unit.litres_per_hour else 0
    price = unit.full_load_cost_per_kwh
    per_kwh = {"cost": price, "fuel_cost": price, "diesel_kwh": 1.0, "fuel_litres": litres}
    drawn = max((battery.drawn_per_kwh_out for battery in plant.of(Battery)), default=1.0)
    stored_kwh = (actual.figures["stored_kwh"] or 0.0) - (rule.figures["stored_kwh"] or 0.0)
    owed_kwh = actual.delivered_kwh - rule.delivered_kwh + stored_kwh / drawn
    pairs = {name: (rule.figures[name], actual.figures[name]) for name in SAVINGS}
    return {
        name: None if theirs is None or ours is None else theirs - ours + owed_kwh * per_kwh[name]
        for name, (theirs, ours) in pairs.items()
    }


def added(parts: Iterable[Figures]) -> Figures:
    """Each figure's sum; None where any part lacks it."""
    parts = list(parts)
    known = {name: [x for part in parts if (x := part[name]) is not None] for name in parts[0]}
    return {name: sum(each) if len(each) == len(parts) else None for name, each in known.items()}


def _unit_figures(unit: Genset, kw: Floats, share: Floats, hours: Floats, was_on: bool) -> Figures:
    """`share` is the part of each interval in which it ran."""
    on = share > 0
    spells = list(zip(kw[on] / share[on], (share * hours)[on], strict=True))
    starts = int((on & ~np.append(was_on, on[:-1])).sum())

    def over_spells(hourly: Curve) -> float:
        return float(sum(max(0.0, hourly.at(power)) * h for power, h in spells))

    fuel_cost, curve = over_spells(unit.cost_per_hour), unit.litres_per_hour
    return {
        "cost": fuel_cost + starts * unit.start_cost,
        "fuel_cost": fuel_cost,
        "diesel_kwh": float(kw @ hours),
        "fuel_litres": over_spells(curve) if curve else None,
        "starts": starts,
        "diesel_hours": float(share @ hours),
    }
