"""History as it should be learnt from: without what the meter, not the island, did."""

import numpy as np
import pandas as pd

from scheduler.core.series import Floats, PowerSeries
from scheduler.core.timegrid import DAY

_SPIKE_OVER_USUAL_PEAK = 4
_DARK_SHARE = 0.02
_SEASON_DAYS = 28


def clean_load(load: PowerSeries) -> PowerSeries:
    kw = _without_spikes(load.kw)
    return PowerSeries(load.start, load.step, np.where(kw < 0, np.nan, kw))


def clean_pv(pv: PowerSeries) -> PowerSeries:
    """Inverters draw a little at night, or sleep and log nothing. Both mean zero."""
    if not np.isfinite(pv.kw).any():
        return pv
    days = by_day(np.maximum(_without_spikes(pv.kw), 0.0), pv)
    brightest = pd.DataFrame(days).rolling(_SEASON_DAYS, min_periods=1).max().to_numpy()
    brightest = np.nan_to_num(brightest)
    dark = brightest <= _DARK_SHARE * brightest.max(axis=1, keepdims=True)
    logged_that_day = np.isfinite(days).any(axis=1, keepdims=True)
    filled = np.where(np.isnan(days) & dark & logged_that_day, 0.0, days)
    return PowerSeries(pv.start, pv.step, filled.ravel()[: len(pv.kw)])


def by_day(values: Floats, series: PowerSeries) -> Floats:
    """A row for each 24 hours from the series' start, padded with NaN."""
    per_day = DAY // series.step
    return np.append(values, np.full(-len(values) % per_day, np.nan)).reshape(-1, per_day)


def _without_spikes(kw: Floats) -> Floats:
    """Loggers write values such as 65535 for "no reading"."""
    positive = kw[kw > 0]
    if not positive.size:
        return kw
    return np.where(kw > _SPIKE_OVER_USUAL_PEAK * np.quantile(positive, 0.98), np.nan, kw)
