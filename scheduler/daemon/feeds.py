"""Telemetry that is answered from memory, so that no slow link can hold up a plan."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from scheduler.core.notice import Notice
from scheduler.core.observation import Observation, TelemetrySource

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
