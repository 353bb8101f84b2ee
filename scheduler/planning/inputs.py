"""Gathers what forecasts are made from: each history and outside forecast, past the guard."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from scheduler.core.errors import InputError, SourceDownError
from scheduler.core.notice import Notice
from scheduler.core.series import IssuedForecast, PowerSeries
from scheduler.core.timegrid import DAY, HOUR, local_text
from scheduler.forecast.curtailment import at_limit, restore_curtailed
from scheduler.forecast.forecast import Forecast, History
from scheduler.forecast.forecast_set import ForecastRequest, ForecastSet, forecast_set
from scheduler.forecast.from_history import history_needed
from scheduler.forecast.outside import forecast_from_issues, forecast_from_series, joined
from scheduler.guard.history import future_notices, history_notices, screen_history
from scheduler.guard.outside import screen_forecast
from scheduler.guard.screening import Screening
from scheduler.planning.plausibility import length_warnings, size_warnings
from scheduler.record.forecast_archive import ForecastArchive
from scheduler.settings.quantities import Quantity, quantities
from scheduler.settings.schema import Settings
from scheduler.settings.signals import curtailment_source
from scheduler.settings.sources import FromHistory, InfluxSource
from scheduler.sources.feeds import Delivery, Request, SeriesFeeds, Source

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
    _simulated: set[str] = field(default_factory=set)

    def forecasts(self, request: ForecastRequest) -> ForecastSet:
        """Forecasts and reserve for a plan, from what is known when it is made."""
        start = request.grid.start
        known_until = min(self.now, start) if is_live(start, self.now) else start
        histories = self.histories(known_until)
        outside = {}
        for name, history in histories.items():
            if forecast := self.outside(history, request):
                outside[name] = forecast
            else:
                self.notices += length_warnings(f"history.{name}", history.metered)
        self.notices += size_warnings(self.settings)
        return forecast_set(self.settings, request, histories, outside)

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
        return self._deliver(name, source, start, end).series

    def _deliver(self, name: str, source: Source, start: datetime, end: datetime) -> Delivery:
        delivery = self.feeds.series(Request(f"history.{name}", source, start, end, self.now))
        self.notices += delivery.notices
        if delivery.is_simulated:
            self._simulated.add(name)
        return delivery

    def screened(
        self, known: Mapping[str, PowerSeries], start: datetime, until: datetime
    ) -> dict[str, History]:
        """Histories as read for that period, less what is suspect and with curtailment put back."""
        named = quantities(self.settings)
        histories = {}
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
            learnt = PowerSeries(metered.start, metered.step, np.where(found.blackout, np.nan, kw))
            histories[name] = History(
                named[name],
                metered,
                available,
                learnt,
                newest_is_suspect=bool(np.isnan(found.kw[-1:]).any()),
                is_smooth=named[name].is_from_ninja or name in self._simulated,
            )
        self.screenings |= screenings
        return histories

    def outside(self, history: History, asked: ForecastRequest) -> Forecast | None:
        """What is sound of the forecast that others made, if one is set and can be had."""
        quantity = history.quantity
        days = self.settings.reserve.window_days
        if isinstance(quantity.forecast, FromHistory):
            return None
        grid = asked.grid_for(quantity.name, quantity.site.zone)
        start = grid.start - days * DAY
        request = Request(f"forecast.{quantity.name}", quantity.forecast, start, grid.end, self.now)
        try:
            delivery = self.feeds.series(request)
        except (SourceDownError, InputError) as error:
            instead = f"The {quantity.label} forecast is made from history instead."
            self._do_without(request.setting, error, instead, degrades=True)
            return None
        series = delivery.series
        if delivery.past is not None:
            series = joined(delivery.past, series, since=min(grid.start, delivery.fetched_at))
        series = series.since(start)
        sound, notices = screen_forecast(history, series, asked.grid, asked.published_end)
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
        delivery = self._deliver(quantity.name, quantity.history, start, end)
        if until >= self.now - DAY:
            self.notices += future_notices(quantity, delivery.series, self.now)
        series = delivery.series.before(until).trimmed()
        if delivery.should_grow and len(series.kw):
            # A plan for a day to come lacks only what is missing by now.
            needed_until = self.now if until > self.now - HOUR else until
            self.notices += self._age_notices(quantity, delivery.series, needed_until)
        return series.since(series.end - (until - start))

    def _age_notices(self, quantity: Quantity, log: PowerSeries, at: datetime) -> list[Notice]:
        end = log.before(at).trimmed().end
        most_hours = self.settings.history.max_age_hours
        age_hours = (at - end) / HOUR
        if age_hours <= most_hours / 2:
            return []
        setting = f"history.{quantity.name}"
        text = (
            f"{setting} has had no new data since {local_text(end, self.settings.site.zone)}. "
            "Check the meter, and whatever logs or copies its data. If it comes only now and "
            f"then, raise history.max_age_hours from {most_hours:g}."
        )
        return [Notice("source-stopped", text, degrades=age_hours > most_hours, subject=setting)]

    def _curtailment_signal(self, start: datetime, until: datetime) -> PowerSeries | None:
        if not (source := curtailment_source(self.settings)):
            return None
        try:
            return self.read("curtailment", source, start, until)
        except (SourceDownError, InputError) as error:
            instead = "Curtailed hours may be taken for poor weather."
            self._do_without("history.curtailment", error, instead, degrades=False)
            return None

    def _do_without(self, setting: str, error: Exception, instead: str, *, degrades: bool) -> None:
        """Someone at the keyboard would rather hear of a wrong setting than get a lesser plan."""
        if isinstance(error, InputError) and not self.unattended:
            raise error
        self.notices.append(
            Notice("source-down", f"{error} {instead}", degrades=degrades, subject=setting)
        )
