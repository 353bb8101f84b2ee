"""The paper's test bench: one slack diesel, and four ways to model the battery (Table 7)."""

from dataclasses import replace

from scheduler.core.curve import Curve
from scheduler.plant.ageing import NO_AGEING
from scheduler.plant.battery import Battery
from scheduler.plant.equipment import Plant, ReserveRules
from scheduler.plant.generators import GeneratorGroup
from scheduler.plant.losses import PAPER_CONSTANT_EFFICIENCY
from scheduler.studies.paper.history import Year

NO_BATTERY, FULL = "no-battery", "full"


def slack_plant(site: Plant, year: Year) -> Plant:
    """One diesel that always runs and can give anything, and the site's battery as new."""
    battery = site.battery and replace(site.battery, commissioned=year.grid.start, final_soc=0.0)
    max_kw = max(1.0, float(year.load_kw.max())) + (battery.power_kw if battery else 0.0)
    cost_per_hour = Curve((0.0, max_kw), (0.0, fuel_cost_per_kwh(site) * max_kw))
    return Plant(
        groups=(GeneratorGroup("slack", 1, 0.0, max_kw, cost_per_hour),),
        battery=battery,
        rules=ReserveRules(min_running_units=1),
        curtailment_cost_per_kwh=site.curtailment_cost_per_kwh,
    )


def fuel_cost_per_kwh(plant: Plant) -> float:
    """Of the whole fleet at full load."""
    per_hour = sum(group.count * group.cost_per_hour.at(group.max_kw) for group in plant.groups)
    return per_hour / plant.diesel_capacity_kw


def battery_models(plant: Plant) -> dict[str, Plant]:
    """Only the first, for a plant that has no battery."""
    models = {NO_BATTERY: replace(plant, battery=None)}
    if plant.battery:
        constant = _with_constant_efficiency(plant.battery)
        models["constant"] = replace(plant, battery=replace(constant, ageing=NO_AGEING))
        models["constant-ageing"] = replace(plant, battery=constant)
        models[FULL] = plant
    return models


def _with_constant_efficiency(battery: Battery) -> Battery:
    """Losses go by AC power, which is what enters on charging but what leaves on discharging."""
    charging = Curve((0.0, 1.0), (0.0, 1 - PAPER_CONSTANT_EFFICIENCY))
    discharging = Curve((0.0, 1.0), (0.0, 1 / PAPER_CONSTANT_EFFICIENCY - 1))
    return replace(
        battery,
        charge=replace(battery.charge, losses=charging),
        discharge=replace(battery.discharge, losses=discharging),
    )
