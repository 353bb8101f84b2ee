"""Collects what a plan's outlook is made from: cleaned history, and any outside forecasts."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from scheduler.core.errors import InputError, SourceDownError
from scheduler.core.notice import Notice
from scheduler.core.series import IssuedForecast, PowerSeries
from scheduler.core.timegrid import DAY, HOUR, Grid, local_text
from scheduler.forecast.cleaning import clean_load, clean_pv
from scheduler.forecast.curtailment import restore_curtailed
from scheduler.forecast.forecast import Forecast
from scheduler.forecast.forecast_set import ForecastSet, forecast_set
from scheduler.forecast.from_history import LABELS, Quantity, learning_span
from scheduler.forecast.outside import forecast_from_issues, forecast_from_series
from scheduler.integrations.feeds import Feeds, Request
from scheduler.planning.plausibility import doubts_about_unit
from scheduler.record.forecast_archive import ForecastArchive
from scheduler.settings.schema import Settings
from scheduler.settings.sources import (
    FromHistory,
    HistorySource,
    InfluxSource,
    OpenMeteoSource,
    OutsideForecast,
)

_LIVE_WITHIN = 2 * DAY


def is_live(start: datetime, now: datetime) -> bool:
    """Whether a plan is for the plant as it is now, rather than for a past or distant day."""
    return now - HOUR < start <= now + _LIVE_WITHIN


@dataclass
class Inputs:
    """One cycle's reading of the sources. It notes what was amiss as it goes."""

    settings: Settings
    feeds: Feeds
    forecast_archive: ForecastArchive
    now: datetime
    unattended: bool = False
    notices: list[Notice] = field(default_factory=list)
    weather: IssuedForecast | None = None
    metered_pv: PowerSeries | None = None
    """The PV history before its curtailed hours were restored."""

    def forecasts(self, grid: Grid, published_end: datetime) -> ForecastSet:
        known_until = min(self.now, grid.start) if is_live(grid.start, self.now) else grid.start
        history = self.history(known_until)
        sources = {"load": self.settings.forecast.load, "pv": self.settings.forecast.pv}
        outside = {
            quantity: forecast
            for quantity in history
            if not isinstance(source := sources[quantity], FromHistory)
            and (forecast := self._outside(quantity, source, grid))
        }
        return forecast_set(self.settings, grid, published_end, history, outside)

    def history(
        self, until: datetime, since: datetime | None = None
    ) -> dict[Quantity, PowerSeries]:
        """Cleaned, and long enough for a plan made at any time from `since` to `until`."""
        table = self.settings.history
        length = learning_span(self.settings.reserve.window_days) + (until - (since or until))
        history: dict[Quantity, PowerSeries] = {
            "load": clean_load(self._metered("load", table.load, until, length))
        }
        if table.pv:
            self.metered_pv = pv = clean_pv(self._metered("pv", table.pv, until, length))
            limits = self.forecast_archive.pv_limits(pv.start, pv.end)
            history["pv"] = restore_curtailed(pv, limits, self._curtailment_signal(until, length))
        return history

    def _metered(
        self, name: str, source: HistorySource, until: datetime, length: timedelta
    ) -> PowerSeries:
        request = Request(f"history.{name}", source, until - length, until, self.now)
        delivery = self.feeds.series(request)
        self.notices += delivery.notices
        series = delivery.series.before(until).trimmed()
        too_old = until - series.end > self.settings.history.max_age_hours * HOUR
        if isinstance(source, InfluxSource) and name in LABELS and too_old:
            since = local_text(series.end, self.settings.site.zone)
            text = f"history.{name} has had no new data since {since}. Check the meter."
            self.notices.append(Notice(text, degrades=True))
        series = series.since(series.end - length)
        if len(series.kw):
            self.notices += map(Notice, doubts_about_unit(request.setting, series, self.settings))
        return series

    def _curtailment_signal(self, until: datetime, length: timedelta) -> PowerSeries | None:
        if not (source := self.settings.history.curtailment):
            return None
        try:
            return self._metered("curtailment", source, until, length)
        except (SourceDownError, InputError) as error:
            self._do_without(error, "Curtailed hours may be taken for poor sun.", degrades=False)
            return None

    def _outside(self, quantity: Quantity, source: OutsideForecast, grid: Grid) -> Forecast | None:
        days = self.settings.reserve.window_days
        start = grid.start - days * DAY
        request = Request(f"forecast.{quantity}", source, start, grid.end, self.now)
        try:
            delivery = self.feeds.series(request)
        except (SourceDownError, InputError) as error:
            instead = f"The {LABELS[quantity]} forecast is made from history instead."
            self._do_without(error, instead, degrades=True)
            return None
        self.notices += delivery.notices
        if not isinstance(source, OpenMeteoSource):
            return forecast_from_series(self._checked(request, delivery.series), grid, days)
        self.weather = IssuedForecast(delivery.fetched_at, delivery.series)
        earlier = self.forecast_archive.weather(start - 2 * DAY, self.now)
        return forecast_from_issues(self.weather, earlier, grid, days)

    def _checked(self, request: Request, series: PowerSeries) -> PowerSeries:
        """Negative PV is none. Negative load is no forecast, and the history stands in for it."""
        if np.isfinite(series.kw).any():
            self.notices += map(Notice, doubts_about_unit(request.setting, series, self.settings))
        instead = np.nan if request.setting.endswith("load") else 0.0
        return PowerSeries(series.start, series.step, np.where(series.kw < 0, instead, series.kw))

    def _do_without(self, error: Exception, consequence: str, *, degrades: bool) -> None:
        """Someone at the keyboard would rather hear of a wrong setting than get a lesser plan."""
        if isinstance(error, InputError) and not self.unattended:
            raise error
        self.notices.append(Notice(f"{error} {consequence}", degrades))
