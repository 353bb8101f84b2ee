"""What a run of steps adds up to. These names are promised: add to them, never change them."""

from collections.abc import Sequence

from scheduler.optimise.schedule import Step
from scheduler.plant.equipment import Plant


def totals_of(steps: Sequence[Step], plant: Plant) -> dict[str, float | None]:
    """Fuel and CO2 are None unless every group has a fuel curve."""
    litres = [step.fuel_litres for step in steps if step.fuel_litres is not None]
    total_litres = sum(litres) if len(litres) == len(steps) else None
    return {
        "load_kwh": sum(s.load_kw * s.hours for s in steps),
        "pv_kwh": sum(s.pv_kw * s.hours for s in steps),
        "diesel_kwh": sum(s.setpoints.diesel_kw * s.hours for s in steps),
        "curtailed_kwh": sum(s.setpoints.curtailed_kw * s.hours for s in steps),
        "dump_kwh": sum(s.setpoints.dump_kw * s.hours for s in steps),
        "surplus_kwh": sum(s.setpoints.surplus_kw * s.hours for s in steps),
        "unserved_kwh": sum(s.setpoints.unserved_kw * s.hours for s in steps),
        "diesel_hours": sum(len(s.setpoints.running_kw) * s.hours for s in steps),
        "starts": sum(s.starts for s in steps),
        "fuel_litres": total_litres,
        "co2_kg": None if total_litres is None else total_litres * plant.co2_kg_per_litre,
    }
