"""Likely mistakes in settings and sources that are, strictly, valid."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from scheduler.core.notice import Notice
from scheduler.core.series import PowerSeries
from scheduler.core.timegrid import DAY, local_day
from scheduler.settings.plant import plant_of
from scheduler.settings.schema import Settings

_ENOUGH_DAYS = 28


def size_warnings(settings: Settings) -> Iterator[Notice]:
    """Equipment far off the plant's scale. Every plan repeats these, since it may look right."""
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
    if not (settings.http.on_loopback or settings.http.token):
        yield "`serve` will not start: http.host is not loopback, and there is no http.token."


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
