"""Reading every Modbus device and MQTT topic of a site. Each client is imported only if needed."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from threading import Event, Thread
from typing import TYPE_CHECKING

from scheduler.core.notice import Notice
from scheduler.core.observation import Observation
from scheduler.integrations.samples import Samples
from scheduler.settings.schema import Settings
from scheduler.settings.signals import signals_of, signals_read

if TYPE_CHECKING:
    from scheduler.integrations.mqtt.broker import Broker

FIRST_SAMPLES_SECONDS = 4.0


@contextmanager
def reading_plant(
    settings: Settings, samples: Samples, availability: str | None = None
) -> Iterator["Broker | None"]:
    """Fill `samples` in the background. Gives the connection to the broker, if there is one."""
    signals, stopping, broker = signals_of(settings), Event(), None
    with ExitStack() as stack:
        stack.callback(stopping.set)
        for device in settings.modbus.devices:
            from scheduler.integrations.modbus.device import poll

            Thread(target=poll, args=(device, signals, samples, stopping), daemon=True).start()
        if settings.mqtt and (settings.mqtt.points or availability):
            from scheduler.integrations.mqtt.broker import Broker
            from scheduler.integrations.mqtt.topics import Topics

            topics = Topics(settings.mqtt, signals, samples)
            broker = Broker(settings.mqtt, topics.points, topics.receive, topics.miss, availability)
            stack.enter_context(broker)
        yield broker


def read_plant_once(settings: Settings, now: datetime) -> tuple[list[Observation], list[Notice]]:
    """Telemetry for a command run by hand, which has no samples of its own yet."""
    if not signals_read(settings):
        return [], []
    began = datetime.now(UTC)
    samples = Samples(signals_read(settings), lambda: now + (datetime.now(UTC) - began))
    with reading_plant(settings, samples):
        samples.wait_for_all(FIRST_SAMPLES_SECONDS)
        return samples.telemetry(now)
