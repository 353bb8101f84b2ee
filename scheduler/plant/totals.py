"""What a run of steps adds up to. These names are promised: add to them, never change them."""

from collections.abc import Iterable, Sequence

from scheduler.plant.asset import KINDS, Figures
from scheduler.plant.plant import Plant
from scheduler.plant.schedule import Step


def totals_of(steps: Sequence[Step], plant: Plant) -> Figures:
    """Fuel and CO2 are None unless every group has a fuel curve."""
    litres = [each for step in steps if (each := step.totals["fuel_litres"]) is not None]
    total_litres = sum(litres) if len(litres) == len(steps) else None
    # What a store gives less what it takes is not an energy that anyone asks for.
    powers = [kind.total for kind in KINDS.values() if not kind.intake_label]
    return {
        "load_kwh": sum(s.load_kw * s.hours for s in steps),
        **{f"{kw}h": sum(s.total(kw) * s.hours for s in steps) for kw in (*powers, "curtailed_kw")},
        "surplus_kwh": sum(s.surplus_kw * s.hours for s in steps),
        "unserved_kwh": sum(s.unserved_kw * s.hours for s in steps),
        "diesel_hours": sum(len(s.running) * s.hours for s in steps),
        "starts": sum(s.starts for s in steps),
        "fuel_litres": total_litres,
        "co2_kg": None if total_litres is None else total_litres * plant.co2_kg_per_litre,
        "unmet_kwh": sum(
            own.figures.get("short_kwh") or 0.0 for s in steps for own in s.assets.values()
        ),
    }


def added(parts: Iterable[Figures]) -> Figures:
    """Each figure's sum; None where any part lacks it."""
    parts = list(parts)
    known = {name: [x for part in parts if (x := part.get(name)) is not None] for name in parts[-1]}
    return {name: sum(each) if len(each) == len(parts) else None for name, each in known.items()}
