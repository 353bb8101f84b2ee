"""PV from Open-Meteo's weather forecast, through pvlib."""

import json
from datetime import UTC, datetime
from typing import Any

import numpy as np

from scheduler.core.errors import SourceDownError
from scheduler.core.series import Floats, PowerSeries, Reading
from scheduler.core.timegrid import HOUR
from scheduler.integrations.web import fetch
from scheduler.settings.schema import Settings
from scheduler.settings.sources import OpenMeteoSource

_SERVICE = "Open-Meteo"
_FREE_URL, _CUSTOMER_URL = "https://api.open-meteo.com", "https://customer-api.open-meteo.com"
_POWER_PER_C = -0.004  # crystalline silicon
_AIR_C_IF_UNKNOWN = 20.0


def read_open_meteo(source: OpenMeteoSource, settings: Settings) -> Reading:
    assert settings.pv
    text = _download(settings)
    try:
        start, irradiance, air_c = _hourly(json.loads(text))
    except (ValueError, LookupError, TypeError):
        raise SourceDownError(f"{_SERVICE} sent something other than a forecast.") from None
    kw = (
        _ac_share(irradiance, air_c, settings.pv[0].system_loss)
        * settings.pv[0].peak_kw
        * source.scale
    )
    note = "Weather data by Open-Meteo.com (CC BY 4.0)."
    return Reading(PowerSeries(start, HOUR, kw), (note,))


def _download(settings: Settings) -> str:
    assert settings.pv
    table, plan = settings.open_meteo, settings.plan
    key = table.api_key.get_secret_value() if table.api_key else None
    params: dict[str, str | float] = {
        "latitude": settings.site.latitude or 0.0,
        "longitude": settings.site.longitude or 0.0,
        "hourly": "global_tilted_irradiance,temperature_2m",
        "tilt": settings.pv[0].tilt_deg,
        "azimuth": (settings.pv[0].bearing_deg(settings.site.latitude) - 180)
        or 0,  # the service counts from south
        "timezone": "GMT",  # a named zone gets one offset across a clock change
        "timeformat": "unixtime",
        "past_days": 1,
        "forecast_days": min(16, 5 + (plan.horizon_hours + plan.lookahead_hours) // 24),
    }
    base_url = table.base_url or (_CUSTOMER_URL if key else _FREE_URL)
    url = f"{base_url.removesuffix('/v1')}/v1/forecast"
    status, text = fetch(_SERVICE, url, params | ({"apikey": key} if key else {}), {}, secret=key)
    if status != 200:
        raise SourceDownError(f"{_SERVICE} answered {status}: {text}")
    return text


def _hourly(reply: Any) -> tuple[datetime, Floats, Floats]:
    hourly = reply["hourly"]
    ends = np.array(hourly["time"], dtype="datetime64[s]").astype(np.int64)
    irradiance = np.array(hourly["global_tilted_irradiance"], dtype=float)
    air_c = np.array(hourly.get("temperature_2m", [None] * len(ends)), dtype=float)
    regular = (np.diff(ends) == 3600).all() and len(ends) == len(irradiance) == len(air_c)
    if not regular or reply.get("utc_offset_seconds") or not np.isfinite(irradiance).any():
        raise ValueError
    # Each irradiance is the mean of the hour before its time.
    start = datetime.fromtimestamp(int(ends[0]), UTC) - HOUR
    return start, irradiance, np.where(np.isnan(air_c), _AIR_C_IF_UNKNOWN, air_c)


def _ac_share(irradiance: Floats, air_c: Floats, system_loss: float) -> Floats:
    from pvlib import pvsystem, temperature  # half a second to import, so only when used

    cell_c = temperature.faiman(irradiance, air_c)
    dc_share = pvsystem.pvwatts_dc(irradiance, cell_c, 1.0, _POWER_PER_C)
    return np.asarray(np.clip(dc_share * (1 - system_loss), 0.0, 1.0), dtype=float)
