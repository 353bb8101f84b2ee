"""The plant that the settings describe."""

from collections.abc import Iterator

from scheduler.assets.battery.settings import BatteryTable
from scheduler.assets.genset.settings import FuelTable, GeneratorTable
from scheduler.core.curve import Curve
from scheduler.core.errors import InputError
from scheduler.core.timegrid import day_start
from scheduler.plant.ageing import PAPER_AGEING, Ageing
from scheduler.plant.battery import Battery, BatteryState, Converter
from scheduler.plant.equipment import Plant, ReserveRules
from scheduler.plant.generators import GeneratorGroup, UnitState
from scheduler.plant.losses import PAPER_LOSSES, measured_losses
from scheduler.plant.state import PlantState
from scheduler.settings.schema import Settings

_MOST_IDLE_LOSS, _STEEPEST_LOSS = 0.04, 0.5


def plant_of(settings: Settings) -> Plant:
    reserve = settings.reserve
    return Plant(
        groups=tuple(_group(table, settings.fuel) for table in settings.generators),
        battery=_battery(settings.battery[0], settings) if settings.battery else None,
        rules=ReserveRules(
            duration_hours=reserve.duration_hours,
            pv_counts_down=reserve.pv_counts_down,
            n_minus_1=reserve.n_minus_1,
            min_running_units=reserve.min_running_units,
        ),
        dump_load_kw=settings.dump_load.power_kw if settings.dump_load else 0.0,
        curtailment_cost_per_kwh=settings.costs.curtailment_per_kwh,
        co2_kg_per_litre=settings.fuel.co2_kg_per_litre if settings.fuel else 0.0,
    )


def initial_state(settings: Settings) -> PlantState:
    battery = next(iter(settings.battery), None)
    units = {
        name: UnitState(running=index < table.initially_on)
        for table in settings.generators
        for index, name in enumerate(_group(table, settings.fuel).unit_names)
    }
    charge = BatteryState(battery.initial_soc, battery.initial_soh) if battery else None
    return PlantState(charge, units)


def describe_fits(settings: Settings) -> Iterator[str]:
    """A sentence for each curve that had to be fitted, with the fit's error."""
    battery = next(iter(settings.battery), None)
    curves = [
        (
            f"The fuel curve of {group.name}",
            Curve.through(group.fuel_curve),
            "{:.2g} litres an hour",
        )
        for group in settings.generators
        if group.fuel_curve
    ]
    if battery and battery.efficiency:
        losses = measured_losses(battery.efficiency)
        curves.append(("The loss curve of battery.efficiency", losses, "{:.2%} of rated power"))
    if battery and battery.calendar_ageing:
        ageing = Curve.through(battery.calendar_ageing)
        curves.append(("battery.calendar_ageing", ageing, "{:.2g} per root day"))
    for name, curve, unit in curves:
        if not curve.is_convex():
            error = unit.format(curve.largest_distance(curve.convex()))
            yield f"{name} is not convex, so a fit stands in for it; it is off by at most {error}."


def _group(table: GeneratorTable, fuel: FuelTable | None) -> GeneratorGroup:
    litres = None
    if table.fuel_curve and fuel:
        lowest_kw = table.min_kw if table.min_kw < table.max_kw else 0.0
        litres = Curve.through(table.fuel_curve).convex().between(lowest_kw, table.max_kw)
        if min(litres.y) < 0:
            raise InputError(
                f"The fuel_curve of {table.name} falls below zero when continued down to min_kw. "
                "Add a point at or below min_kw."
            )
        cost = Curve(litres.x, tuple(fuel.price_per_litre * y for y in litres.y))
    else:
        cost = Curve((0.0, table.max_kw), (0.0, (table.cost_per_kwh or 0.0) * table.max_kw))
    return GeneratorGroup(
        name=table.name,
        count=table.count,
        min_kw=table.min_kw,
        max_kw=table.max_kw,
        cost_per_hour=Curve(cost.x, tuple(y + table.no_load_cost_per_hour for y in cost.y)),
        start_cost=table.start_cost,
        min_up_hours=table.min_up_hours,
        min_down_hours=table.min_down_hours,
        litres_per_hour=litres,
    )


def _battery(table: BatteryTable, settings: Settings) -> Battery:
    losses = _losses(table)
    calendar = PAPER_AGEING.calendar
    if table.calendar_ageing:
        calendar = _over_whole_range(Curve.through(table.calendar_ageing))
    per_cycle = PAPER_AGEING.per_full_cycle if table.cycle_ageing is None else table.cycle_ageing
    midway = (table.soc_min + table.soc_max) / 2
    replacement_cost = table.replacement_cost_per_kwh * table.energy_kwh
    return Battery(
        power_kw=table.power_kw,
        energy_kwh=table.energy_kwh,
        commissioned=day_start(table.commissioned, settings.site.zone),
        charge=Converter(table.charge_kw or table.power_kw, losses),
        discharge=Converter(table.discharge_kw or table.power_kw, losses),
        ageing=Ageing(calendar, per_cycle),
        soc_min=table.soc_min,
        soc_max=table.soc_max,
        final_soc=midway if table.final_soc is None else table.final_soc,
        grid_forming=table.grid_forming,
        cost_per_soh=replacement_cost / (1 - table.end_of_life_soh),
    )


def _losses(table: BatteryTable) -> Curve:
    if not table.efficiency:
        return PAPER_LOSSES
    losses = _over_whole_range(measured_losses(table.efficiency))
    if losses.at(0) > _MOST_IDLE_LOSS or max(slope for _, slope in losses.lines()) > _STEEPEST_LOSS:
        raise InputError(
            "battery.efficiency gives losses that no battery has. Each pair is "
            "[share of power_kw, round-trip efficiency], such as [0.5, 0.92]."
        )
    return losses


def _over_whole_range(curve: Curve) -> Curve:
    """Convex, from 0 to 1, and nowhere negative."""
    whole = curve.convex().between(0.0, 1.0)
    return Curve(whole.x, tuple(max(0.0, y) for y in whole.y))
