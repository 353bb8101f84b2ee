"""The paper's test bench: one slack diesel, and four ways to model the battery (Table 7)."""

from dataclasses import replace

from scheduler.analysis.paper.history import Year
from scheduler.assets.battery.curves import NO_AGEING, PAPER_CONSTANT_EFFICIENCY
from scheduler.assets.battery.physics import Battery
from scheduler.assets.genset.physics import Genset
from scheduler.assets.renewable.physics import SolarArray
from scheduler.core.curve import Curve
from scheduler.core.errors import InputError
from scheduler.plant.asset import ReserveRules
from scheduler.plant.plant import Plant

NO_BATTERY = "no-battery"
FULL = "full"
SLACK = "slack-1"
SUN = "sun and wind"
NO_FLEXIBLE_LOADS = "Flexible loads are left out, since the paper's plant has none."


def slack_plant(site: Plant, year: Year) -> Plant:
    """One diesel that always runs and can give anything, and the site's battery as new."""
    battery = battery_of(site)
    battery = battery and replace(battery, commissioned=year.grid.start, final_soc=0.0)
    max_kw = max(1.0, float(year.load_kw.max())) + (battery.rated_kw if battery else 0.0)
    cost_per_hour = Curve((0.0, max_kw), (0.0, fuel_cost_per_kwh(site) * max_kw))
    bench = Plant(
        (
            Genset(SLACK, max_kw, "slack", 0.0, cost_per_hour),
            SolarArray(SUN, float(year.pv_kw.max())),
        ),
        rules=ReserveRules(min_running_units=1),
        curtailment_cost_per_kwh=site.curtailment_cost_per_kwh,
    )
    return with_battery(bench, battery)


def battery_of(plant: Plant) -> Battery | None:
    """The plant's battery. The paper's studies are about a single one."""
    if len(batteries := plant.of(Battery)) > 1:
        raise InputError("The paper's studies model one battery. Give a site file that has one.")
    return next(iter(batteries), None)


def with_battery(plant: Plant, battery: Battery | None) -> Plant:
    """The plant with this battery in place of its own."""
    others = tuple(asset for asset in plant.assets if not isinstance(asset, Battery))
    return replace(plant, assets=(*others, battery) if battery else others)


def fuel_cost_per_kwh(plant: Plant) -> float:
    """Of the whole fleet at full load."""
    per_hour = sum(unit.full_load_cost_per_kwh * unit.rated_kw for unit in plant.units.values())
    return per_hour / plant.unit_capacity_kw


def battery_models(plant: Plant) -> dict[str, Plant]:
    """Only the first, for a plant that has no battery."""
    models = {NO_BATTERY: with_battery(plant, None)}
    if battery := battery_of(plant):
        constant = _with_constant_efficiency(battery)
        models["constant"] = with_battery(plant, replace(constant, ageing=NO_AGEING))
        models["constant-ageing"] = with_battery(plant, constant)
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
