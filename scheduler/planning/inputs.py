"""Gathers what forecasts are made from: each history and outside forecast, past the guard."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from scheduler.core.errors import InputError, SourceDownError
from scheduler.core.notice import Notice
from scheduler.core.series import IssuedForecast, PowerSeries
from scheduler.core.timegrid import DAY, HOUR, Grid, local_text
from scheduler.forecast.curtailment import at_limit, restore_curtailed
from scheduler.forecast.forecast import Forecast, History
from scheduler.forecast.forecast_set import ForecastSet, forecast_set
from scheduler.forecast.from_history import history_needed
from scheduler.forecast.outside import forecast_from_issues, forecast_from_series, joined
from scheduler.guard.history import future_notices, history_notices, screen_history
from scheduler.guard.outside import screen_forecast
from scheduler.guard.screening import Screening
from scheduler.integrations.feeds import Request, SeriesFeeds, Source
from scheduler.planning.plausibility import length_warnings, size_warnings
from scheduler.record.forecast_archive import ForecastArchive
from scheduler.settings.quantities import Quantity, quantities
from scheduler.settings.schema import Settings
from scheduler.settings.signals import reads_curtailment
from scheduler.settings.sources import FromHistory, InfluxSource, MeasuredSource

_LOOK_FOR_FUTURE_POINTS = 14 * DAY
_LIVE_WITHIN = 2 * DAY


def is_live(start: datetime, now: datetime) -> bool:
    """Whether a plan is for the plant as it is now, rather than for a past or distant day."""
    return now - HOUR < start <= now + _LIVE_WITHIN


@dataclass
class Inputs:
    """One cycle's reading of the sources. It notes what was amiss as it goes."""

    settings: Settings
    feeds: SeriesFeeds
    forecast_archive: ForecastArchive
    now: datetime
    unattended: bool = False
    notices: list[Notice] = field(default_factory=list)
    weather: dict[str, IssuedForecast] = field(default_factory=dict)
    """What a weather service said of each array or wind farm, for the archive."""
    screenings: dict[str, Screening] = field(default_factory=dict)
    """What the guard made of each history."""

    def forecasts(self, grid: Grid, published_end: datetime) -> ForecastSet:
        """Forecasts and reserve for a plan, from what is known when it is made."""
        known_until = min(self.now, grid.start) if is_live(grid.start, self.now) else grid.start
        histories, outside = self.histories(known_until), {}
        for name, history in histories.items():
            if forecast := self.outside(history, grid, published_end):
                outside[name] = forecast
            else:
                self.notices += length_warnings(f"history.{name}", history.metered)
        self.notices += size_warnings(self.settings)
        return forecast_set(self.settings, grid, published_end, histories, outside)

    def history(self, until: datetime, since: datetime | None = None) -> dict[str, PowerSeries]:
        """The load, and what each renewable could have given, by name. See `histories`."""
        return {name: found.available for name, found in self.histories(until, since).items()}

    def histories(
        self, until: datetime, since: datetime | None = None, names: Collection[str] | None = None
    ) -> dict[str, History]:
        """Each history, long enough for a plan made at any time from `since` to `until`."""
        start = (since or until) - history_needed(self.settings.reserve.window_days)
        known = {
            name: self._known(quantity, start, until)
            for name, quantity in quantities(self.settings).items()
            if names is None or name in names
        }
        return self.screened(known, start, until)

    def read(self, name: str, source: Source, start: datetime, end: datetime) -> PowerSeries:
        """At least that period of `[history.NAME]`, as the source gives it."""
        delivery = self.feeds.series(Request(f"history.{name}", source, start, end, self.now))
        self.notices += delivery.notices
        return delivery.series

    def screened(
        self, known: Mapping[str, PowerSeries], start: datetime, until: datetime
    ) -> dict[str, History]:
        """Histories as read for that period, less what is suspect and with curtailment put back."""
        named, histories = quantities(self.settings), {}
        screenings = {name: screen_history(named[name], series) for name, series in known.items()}
        renewables = [found.series for name, found in screenings.items() if name != "load"]
        signal = self._curtailment_signal(start, until) if renewables else None
        for name, found in screenings.items():
            self.notices += history_notices(found, until)
            metered = available = found.series
            if name != "load":
                grid = found.grid
                steps = grid.start, grid.step, grid.count
                total_kw = np.sum([series.means(*steps) for series in renewables], axis=0)
                held = at_limit(total_kw, self.forecast_archive.limits_kw(grid))
                held |= signal.means(*steps) > 0 if signal else False
                available = restore_curtailed(named[name], metered, held)
            kw = available.kw if found.rebasing is None else available.kw * found.rebasing
            learnt = PowerSeries(metered.start, metered.step, kw)
            histories[name] = History(named[name], metered, available, learnt)
        self.screenings |= screenings
        return histories

    def outside(self, history: History, grid: Grid, published_end: datetime) -> Forecast | None:
        """What is sound of the forecast that others made, if one is set and can be had."""
        quantity, days = history.quantity, self.settings.reserve.window_days
        if isinstance(quantity.forecast, FromHistory):
            return None
        start = grid.start - days * DAY
        request = Request(f"forecast.{quantity.name}", quantity.forecast, start, grid.end, self.now)
        try:
            delivery = self.feeds.series(request)
        except (SourceDownError, InputError) as error:
            instead = f"The {quantity.label} forecast is made from history instead."
            self._do_without(error, instead, degrades=True)
            return None
        series = delivery.series
        if delivery.past is not None:
            series = joined(delivery.past, series, since=min(grid.start, delivery.fetched_at))
        sound, notices = screen_forecast(history, series.since(start), grid, published_end)
        self.notices += [*delivery.notices, *notices]
        forecast = forecast_from_series(sound, grid, days)
        if delivery.past is None:
            return forecast
        self.weather[quantity.name] = IssuedForecast(delivery.fetched_at, delivery.series)
        earlier = self.forecast_archive.weather(quantity.name, start - 2 * DAY, self.now)
        return forecast_from_issues(forecast, delivery.fetched_at, earlier, grid)

    def _known(self, quantity: Quantity, start: datetime, until: datetime) -> PowerSeries:
        """What had been metered by `until`. An old history keeps its length."""
        stored = isinstance(quantity.history, InfluxSource)
        end = until + _LOOK_FOR_FUTURE_POINTS if stored and is_live(until, self.now) else until
        whole = self.read(quantity.name, quantity.history, start, end)
        if until >= self.now - DAY:
            self.notices += future_notices(quantity, whole, self.now)
        series = whole.before(until).trimmed()
        if stored and until - series.end > self.settings.history.max_age_hours * HOUR:
            since = local_text(series.end, self.settings.site.zone)
            text = f"history.{quantity.name} has had no new data since {since}. Check the meter."
            self.notices.append(Notice(text, degrades=True))
        return series.since(series.end - (until - start))

    def _curtailment_signal(self, start: datetime, until: datetime) -> PowerSeries | None:
        points = MeasuredSource(source="measured") if reads_curtailment(self.settings) else None
        if not (source := self.settings.history.curtailment or points):
            return None
        try:
            return self.read("curtailment", source, start, until)
        except (SourceDownError, InputError) as error:
            self._do_without(
                error, "Curtailed hours may be taken for poor weather.", degrades=False
            )
            return None

    def _do_without(self, error: Exception, consequence: str, *, degrades: bool) -> None:
        """Someone at the keyboard would rather hear of a wrong setting than get a lesser plan."""
        if isinstance(error, InputError) and not self.unattended:
            raise error
        self.notices.append(Notice(f"{error} {consequence}", degrades))
