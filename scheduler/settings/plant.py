"""The plant that the settings describe."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

from scheduler.assets.table import SiteContext
from scheduler.core.timegrid import HOUR
from scheduler.plant.asset import ReserveRules
from scheduler.plant.plant import Plant, PlantState
from scheduler.settings.schema import Settings


def plant_of(settings: Settings) -> Plant:
    """The site's assets, and the rules that they are run by."""
    reserve = settings.reserve
    fuel = settings.fuel
    site = SiteContext(
        settings.site.zone, fuel.cost_per_litre if fuel else 0.0, settings.plan.lookahead_hours > 0
    )
    units = Plant(tuple(unit for table in settings.generators for unit in table.assets(site))).units
    site = replace(site, diesel_cost_per_kwh=min(u.marginal_cost_per_kwh for u in units.values()))
    return Plant(
        assets=tuple(asset for table in settings.equipment for asset in table.assets(site)),
        rules=ReserveRules(
            duration_hours=reserve.duration_hours,
            pv_counts_down=reserve.pv_counts_down,
            n_minus_1=reserve.n_minus_1,
            n_minus_1_batteries=reserve.n_minus_1_batteries,
            min_running_units=reserve.min_running_units,
            floor_up_kw=reserve.floor_up_kw,
            floor_down_kw=reserve.floor_down_kw,
            bridge_hours=bridge_hours(settings) if reserve.auto_start else 0.0,
        ),
        curtailment_cost_per_kwh=settings.costs.curtailment_per_kwh,
        co2_kg_per_litre=fuel.co2_kg_per_litre if fuel else 0.0,
    )


def bridge_hours(settings: Settings) -> float:
    """Two starts of the slowest unit that counts as standing reserve.

    Counting a slow unit costs the batteries more charge for every unit, so it may be left out.
    """
    groups = [
        (2 * timedelta(minutes=group.start_minutes) / HOUR, group.count * group.max_kw)
        for group in settings.generators
    ]

    def charge_freed_kwh(hours: float) -> float:
        standing_kw = sum(kw for own_hours, kw in groups if 0 < own_hours <= hours)
        return standing_kw * (settings.reserve.duration_hours - hours)

    return max([0.0, *(hours for hours, _ in groups)], key=charge_freed_kwh)


def initial_state(settings: Settings) -> PlantState:
    """The plant's state before the very first plan."""
    return {
        name: state
        for table in settings.equipment
        for name, state in zip(table.names, table.initial_states(), strict=True)
    }


def describe_fits(settings: Settings) -> Iterator[str]:
    """A sentence for each curve that had to be fitted, with the fit's error."""
    return (note for table in settings.equipment for note in table.notes())
