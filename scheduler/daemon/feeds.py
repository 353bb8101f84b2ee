"""The daemon's sources. Telemetry is answered from memory, so no slow link can hold up a plan."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from scheduler.core.notice import Notice
from scheduler.core.observation import Observation, TelemetrySource
from scheduler.integrations.feeds import Delivery, Feeds, Request

_RIDE_THROUGH = timedelta(minutes=1)

Reading = tuple[list[Observation], list[Notice]]


@dataclass
class PolledTelemetry:
    """The last answer of a source that has to be asked over the network."""

    source: TelemetrySource
    _reading: Reading = field(default_factory=lambda: ([], []))
    _polled_at: datetime | None = None
    _answered_at: datetime | None = None

    def poll(self, now: datetime) -> None:
        """Ask the source. One failed request is no reason to do without its last answer."""
        observations, notices = self.source.telemetry(now)
        if observations:
            self._answered_at = now
        if observations or not _is_recent(self._answered_at, now):
            self._reading = observations, notices
        self._polled_at = now

    def telemetry(self, now: datetime) -> Reading:
        """What the last poll gave, unless there has been none lately."""
        if not _is_recent(self._polled_at, now):
            self.poll(now)
        return self._reading


def _is_recent(moment: datetime | None, now: datetime) -> bool:
    return moment is not None and abs(now - moment) < _RIDE_THROUGH


@dataclass(frozen=True)
class DaemonFeeds:
    """Series from the site's sources, and the samples of all of its telemetry sources."""

    series_from: Feeds
    sources: Mapping[str, TelemetrySource]

    def series(self, request: Request) -> Delivery:
        """At least what the source has for the period asked."""
        return self.series_from.series(request)

    def telemetry(self, now: datetime) -> Reading:
        """Every source's samples and notices together."""
        readings = [source.telemetry(now) for source in list(self.sources.values())]
        return [o for seen, _ in readings for o in seen], [n for _, said in readings for n in said]
