"""Likely mistakes in settings and sources that are, strictly, valid."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from scheduler.core.notice import Notice
from scheduler.core.series import PowerSeries
from scheduler.core.timegrid import DAY, local_day
from scheduler.settings.plant import bridge_hours, plant_of
from scheduler.settings.schema import Settings

_ENOUGH_DAYS = 28
_WORTH_FREEING = 0.02  # of the batteries' energy


def size_warnings(settings: Settings) -> Iterator[Notice]:
    """Equipment that cannot be as described. Every plan repeats these, since it may look right."""
    for group in settings.generators:
        if doubt := group.fuel_curve_doubt():
            yield Notice("setting-doubtful", doubt, subject=group.name)
    diesel_kw = sum(group.count * group.max_kw for group in settings.generators)
    for battery in settings.battery:
        hours = battery.energy_kwh / battery.power_kw
        if battery.power_kw < 0.005 * diesel_kw or not 0.05 < hours < 50:
            whose = "The battery's" if len(settings.battery) == 1 else f"Battery {battery.name}'s"
            yield Notice(
                "setting-doubtful",
                f"{whose} size looks wrong. Give power_kw in kW and energy_kwh in kWh.",
                subject=battery.name,
            )


def advice_on_setting_up(settings: Settings, now: datetime) -> Iterator[str]:
    """What `check` says of the site file, beyond what a plan says."""
    for battery in settings.battery:
        it = "The battery" if len(settings.battery) == 1 else f"Battery {battery.name}"
        age_days = (local_day(now, settings.site.zone) - battery.commissioned).days
        if age_days < 0:
            yield f"battery.commissioned is in the future. {it} does not age until then."
        if age_days > 365 and "initial_soh" not in battery.model_fields_set:
            yield f"{it} is over a year old, but is taken as new. Set battery.initial_soh."
    plant = plant_of(settings)
    if plant.units_needed(sum(table.grid_forming for table in settings.battery)) > len(plant.units):
        yield "reserve.n_minus_1 cannot be met with one unit and no grid-forming battery."
    if settings.reserve.auto_start and not (settings.battery and plant.rules.bridge_hours):
        lack = "no unit starts twice within reserve.duration_hours" if settings.battery else ""
        yield f"reserve.auto_start changes nothing: {lack or 'no battery can bridge a start'}."
    if not (settings.http.on_loopback or settings.http.token):
        yield "`serve` will not start: http.host is not loopback, and there is no http.token."


def auto_start_advice(settings: Settings, reserve_up_kw: float) -> Iterator[Notice]:
    """Where the batteries keep much charge for a reserve that a resting unit could take over."""
    reserve = settings.reserve
    plant = plant_of(settings)
    hours = bridge_hours(settings)
    if reserve.auto_start or not hours or not plant.storage:
        return
    needed_kw = max(reserve_up_kw, plant.largest_unit_kw * reserve.n_minus_1)
    needed_kw = min(needed_kw, sum(store.ratings_kw[1] for store in plant.storage))
    freed_kwh = needed_kw * (reserve.duration_hours - hours)
    has_one_to_rest = len(plant.units) > plant.units_needed(len(plant.storage))
    if has_one_to_rest and freed_kwh > _WORTH_FREEING * sum(s.energy_kwh for s in plant.storage):
        text = (
            f"A reserve of about {needed_kw:,.0f} kW takes a spare engine, or charge for "
            f"{60 * reserve.duration_hours:g} minutes, though a unit starts in {30 * hours:g}. If "
            "the controller starts a resting unit by itself, set reserve.auto_start = true: it "
            "would save fuel."
        )
        yield Notice("could-save", text, subject="reserve.auto_start")


def length_warnings(setting: str, series: PowerSeries) -> Iterator[Notice]:
    """A history that is too short to forecast well from."""
    days = np.isfinite(series.kw).sum() * series.step / DAY
    if days < _ENOUGH_DAYS:
        yield Notice(
            "history-short",
            f"{setting} has too little history: {days:.0f} day{'' if round(days) == 1 else 's'}. "
            "Plans are made from one day on, but forecasts and reserve need about a month to be "
            "trusted.",
            subject=setting,
        )
