"""Likely mistakes in data and settings that are, strictly, valid."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from scheduler.core.series import PowerSeries
from scheduler.core.timegrid import DAY, Grid, local_day
from scheduler.forecast.cleaning import clean_load, clean_pv
from scheduler.forecast.clock import wall_hours
from scheduler.settings.plant import plant_of
from scheduler.settings.schema import Settings

_ENOUGH_DAYS = 28
_POLAR_DEG = 60


def doubts_about_plant(settings: Settings, now: datetime) -> Iterator[str]:
    plant = plant_of(settings)
    if settings.battery:
        age_days = (local_day(now, settings.site.zone) - settings.battery[0].commissioned).days
        hours = settings.battery[0].energy_kwh / settings.battery[0].power_kw
        if settings.battery[0].power_kw < 0.005 * plant.unit_capacity_kw or not 0.05 < hours < 50:
            yield "The battery's size looks wrong. Give power_kw in kW and energy_kwh in kWh."
        if age_days < 0:
            yield "battery.commissioned is in the future. The battery does not age until then."
        if age_days > 365 and "initial_soh" not in settings.battery[0].model_fields_set:
            yield "The battery is over a year old, but is taken as new. Set battery.initial_soh."
    if plant.units_needed(sum(table.grid_forming for table in settings.battery)) > len(plant.units):
        yield "reserve.n_minus_1 cannot be met with one unit and no grid-forming battery."
    if not (settings.http.on_loopback or settings.http.token):
        yield "`serve` will not start: http.host is not loopback, and there is no http.token."


def doubts_about_history(
    setting: str, series: PowerSeries, settings: Settings, now: datetime
) -> Iterator[str]:
    if setting.endswith("curtailment"):
        return
    yield from doubts_about_unit(setting, series, settings)
    if setting.endswith("pv"):
        yield from (f"{setting} {doubt}" for doubt in _pv_doubts(series, settings))
    last_day = local_day(series.end - series.step, settings.site.zone)
    if setting.startswith("forecast"):
        if series.end < now + DAY:
            yield f"{setting} ends on {last_day}. Plans for later days will be degraded."
        return
    days = np.isfinite(series.kw).sum() * series.step / DAY
    if days < _ENOUGH_DAYS:
        yield (
            f"{setting} has too little history: {days:.0f} days. Plans are made from one day on, "
            "but forecasts and reserve need about a month to be trusted."
        )
    if series.end < now - 14 * DAY:
        yield f"{setting} ends on {last_day}, so forecasts are only typical of the season."
    cleaned = (clean_load if setting.endswith("load") else clean_pv)(series)
    if dropped := int((np.isnan(cleaned.kw) & np.isfinite(series.kw)).sum()):
        yield f"{setting} has {dropped} negative or wildly high values, which are left out."


def doubts_about_unit(setting: str, series: PowerSeries, settings: Settings) -> Iterator[str]:
    """Values far off the plant's scale. Every plan repeats these, since it may well look right."""
    if setting.endswith("pv") and settings.pv:
        high_kw, peak_kw = float(np.nanquantile(series.kw, 0.99)), settings.pv[0].peak_kw
        if high_kw > 10 * peak_kw:
            compared = f"often reaches {high_kw:,.0f} kW, but pv.peak_kw is {peak_kw:,.0f}"
            yield f'{setting} {compared}. If the data is in watts, set unit = "W".'
    if setting.endswith("load"):
        usual_kw, plant_kw = float(np.nanmedian(series.kw)), plant_of(settings).unit_capacity_kw
        compared = f"is usually {usual_kw:,.8g} kW, and the diesels can give {plant_kw:,.0f} kW"
        if usual_kw < 0:
            yield f"{setting} is mostly negative. Export it with consumption as positive numbers."
        elif usual_kw > 1.5 * plant_kw:
            yield f'{setting} {compared}. If the data is in watts, set unit = "W".'
        elif usual_kw < 0.005 * plant_kw:
            yield f'{setting} {compared}. If the data is in megawatts, set unit = "MW".'


def _pv_doubts(pv: PowerSeries, settings: Settings) -> Iterator[str]:
    assert settings.pv
    high_kw, peak_kw = float(np.nanquantile(pv.kw, 0.99)), settings.pv[0].peak_kw
    if high_kw < 0.05 * peak_kw or 1.3 * peak_kw < high_kw <= 10 * peak_kw:
        yield (
            f"often reaches {high_kw:,.6g} kW, but pv.peak_kw is {peak_kw:,.0f}. "
            "Check its unit, scale and sign."
        )
    if high_kw <= 0 or abs(settings.site.latitude or 0) > _POLAR_DEG:
        return
    grid, kw = Grid(pv.start, pv.step, len(pv.kw)), np.maximum(np.nan_to_num(pv.kw), 0)
    at_midnight = kw[np.isin(wall_hours(grid, settings.site.zone) % 24, (23, 0, 1))]
    if at_midnight.size and at_midnight.mean() > 0.01 * high_kw:
        yield "shows PV power at midnight. Check its column and its timezone."
    elif settings.site.longitude is not None:
        angle = np.angle(kw @ np.exp(2j * np.pi * (wall_hours(grid, UTC) % 24 + 0.5) / 24))
        late_hours = (angle * 12 / np.pi + settings.site.longitude / 15) % 24 - 12
        if abs(late_hours) > 1.2:
            side = "after" if late_hours > 0 else "before"
            yield f"peaks {abs(late_hours):.1f} hours {side} solar noon. Check its timezone."
