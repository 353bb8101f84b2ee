"""Turning the messages on a site's topics into samples."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import timedelta

from scheduler.link.mqtt.messages import UnreadableError, read_message
from scheduler.link.samples import Samples
from scheduler.settings.link import MqttPoint, MqttTable
from scheduler.settings.signals import Signal

_CLOCK_SKEW = timedelta(minutes=1)


class Topics:
    """The points of `[mqtt.points]`, by topic."""

    def __init__(self, table: MqttTable, signals: Mapping[str, Signal], samples: Samples) -> None:
        self._max_age_seconds = table.max_age_seconds
        self._samples = samples
        self.points: dict[str, list[tuple[Signal, MqttPoint]]] = defaultdict(list)
        for key, point in table.points.items():
            self.points[point.topic].append((signals[key], point))

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        """Take a message as a sample of each point on its topic."""
        for signal, point in self.points.get(topic, ()):
            try:
                self._sample(signal, point, payload, retained)
            except UnreadableError as why:
                self._samples.miss(signal, f"is missing: the message on {topic} {why}")

    def miss(self, trouble: str) -> None:
        """Note why no message can arrive."""
        for points in self.points.values():
            for signal, _ in points:
                self._samples.miss(signal, f"could not be read: {trouble}")

    def _sample(self, signal: Signal, point: MqttPoint, payload: bytes, retained: bool) -> None:
        raw, at = read_message(payload, point)
        if retained and at is None:
            raise UnreadableError(
                "is a retained one, which may be days old; publish it again, or set time_field"
            )
        now = self._samples.clock()
        if at and at > now + _CLOCK_SKEW:
            raise UnreadableError("is dated in the future; check both clocks")
        at = min(at or now, now)
        good_for_seconds = self._max_age_seconds - (now - at).total_seconds()
        if good_for_seconds <= 0:
            raise UnreadableError("is older than mqtt.max_age_seconds")
        self._samples.add(signal, signal.value_of(raw, point), good_for_seconds, at)
