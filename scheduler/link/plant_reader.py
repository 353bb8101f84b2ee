"""Reading every Modbus device and MQTT topic of a site. Each client is imported only if needed."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from threading import Event, Thread
from typing import TYPE_CHECKING

from scheduler.core.notice import Notice
from scheduler.core.observation import Observation
from scheduler.link.samples import Samples
from scheduler.record.state_dir import StateDir
from scheduler.settings.schema import Settings
from scheduler.settings.signals import signals_of, signals_read
from scheduler.sources.combined import CombinedFeeds

if TYPE_CHECKING:
    from scheduler.link.mqtt.broker import Broker

FIRST_SAMPLES_SECONDS = 4.0


@contextmanager
def reading_plant(
    settings: Settings,
    samples: Samples,
    availability: str | None = None,
    first_seconds: float = FIRST_SAMPLES_SECONDS,
) -> Iterator["Broker | None"]:
    """Fill `samples` in the background. Gives the connection to the broker, if there is one.

    First it waits for a reading of each signal: `first_seconds`, after any that silent units take.
    """
    signals = signals_of(settings)
    stopping = Event()
    broker = None
    waited_seconds = 0.0
    with ExitStack() as stack:
        if settings.modbus.devices:
            from scheduler.link.modbus.connection import connections
            from scheduler.link.modbus.polling import poll_all

            for connection, devices in connections(settings.modbus.devices):
                stack.callback(connection.abandon)
                stack.callback(stopping.set)
                waited_seconds = max(waited_seconds, connection.longest_wait_seconds)
                arguments = connection, devices, signals, samples, stopping
                Thread(target=poll_all, args=arguments, daemon=True).start()
        if settings.mqtt and (settings.mqtt.points or availability):
            from scheduler.link.mqtt.broker import Broker
            from scheduler.link.mqtt.topics import Topics

            topics = Topics(settings.mqtt, signals, samples, settings.site.zone)
            broker = Broker(settings.mqtt, topics.names, topics.receive, topics.miss, availability)
            stack.enter_context(broker)
        samples.wait_for_all(first_seconds and first_seconds + waited_seconds)
        yield broker


def feeds_with_link(state_dir: StateDir, *, keeps_copies: bool) -> CombinedFeeds:
    """The site's sources for a command run by hand, which reads each point of the link once."""
    feeds = state_dir.feeds(keeps_copies=keeps_copies)
    return CombinedFeeds(feeds, {"influxdb": feeds, "link": _ReadOnce(state_dir.settings)})


@dataclass
class _ReadOnce:
    settings: Settings
    _reading: tuple[list[Observation], list[Notice]] | None = None

    def telemetry(self, now: datetime) -> tuple[list[Observation], list[Notice]]:
        signals = signals_read(self.settings)
        if signals and not self._reading:
            began = datetime.now(UTC)
            samples = Samples(signals, lambda: now + (datetime.now(UTC) - began))
            with reading_plant(self.settings, samples):
                self._reading = samples.telemetry(now)
        return self._reading or ([], [])
