"""One door to a site's series and to all of its sources of telemetry."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from scheduler.core.notice import Notice
from scheduler.core.observation import Observation, TelemetrySource
from scheduler.sources.feeds import Delivery, Request, SeriesFeeds


@dataclass(frozen=True)
class CombinedFeeds:
    """Series from the site's sources, and the samples of all of its telemetry sources."""

    series_from: SeriesFeeds
    sources: Mapping[str, TelemetrySource]

    def series(self, request: Request) -> Delivery:
        """At least what the source has for the period asked."""
        return self.series_from.series(request)

    def telemetry(self, now: datetime) -> tuple[list[Observation], list[Notice]]:
        """Every source's samples and notices together."""
        readings = [source.telemetry(now) for source in list(self.sources.values())]
        return [o for seen, _ in readings for o in seen], [n for _, said in readings for n in said]
