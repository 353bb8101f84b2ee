"""Turning the messages on a site's topics into samples."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo

from scheduler.link.mqtt.messages import EmptyError, UnreadableError, read_message
from scheduler.link.samples import Samples
from scheduler.link.values import NoValueError, Raw, UnreadError, value_of
from scheduler.settings.link import MqttTable
from scheduler.settings.points import MqttPoint, parts_of
from scheduler.settings.signals import Signal

_CLOCK_SKEW = timedelta(minutes=1)
_RENEWED_EVERY_SECONDS = 0.5


class UnheardError(UnreadError):
    """No message has come on a topic yet."""


@dataclass(frozen=True)
class Message:
    """The last on a topic."""

    payload: bytes
    is_retained: bool
    received_at: datetime


class Topics:
    """The points of `[mqtt.points]`, and the last message on each of their topics."""

    def __init__(
        self, table: MqttTable, signals: Mapping[str, Signal], samples: Samples, zone: tzinfo
    ) -> None:
        self._table = table
        self._signals = signals
        self._samples = samples
        self._zone = zone
        self._renewed_at = float("-inf")
        self.messages: dict[str, Message] = {}
        self.names: dict[str, dict[str, None]] = {}
        """For each topic, the keys of the signals that are read from it."""
        for key, entry in table.points.items():
            for point in parts_of(entry):
                self.names.setdefault(point.topic, {})[key] = None

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        """Take a message as a sample of each signal that has a point on its topic."""
        if topic not in self.names:
            return
        self.messages[topic] = Message(payload, retained, self._samples.clock())
        is_renewed = self._is_asked_for(topic) and not retained and self._renew()
        topics = filter(self._is_asked_for, self.names) if is_renewed else [topic]
        for key in {key: None for each in topics for key in self.names[each]}:
            self._sample(key)

    def miss(self, trouble: str) -> None:
        """Note why no message can arrive."""
        # Those that come only on a change may miss one meanwhile.
        self.messages = {t: m for t, m in self.messages.items() if not self._is_asked_for(t)}
        for key in self._table.points:
            self._samples.miss(self._signals[key], f"could not be read: {trouble}")

    def _renew(self) -> bool:
        """A device that publishes only changes shows by any message that the rest still hold."""
        if time.monotonic() - self._renewed_at < _RENEWED_EVERY_SECONDS:
            return False
        self._renewed_at = time.monotonic()
        now = self._samples.clock()
        for topic in filter(self._is_asked_for, self.messages):
            self.messages[topic] = replace(self.messages[topic], received_at=now)
        return True

    def _is_asked_for(self, topic: str) -> bool:
        """Whether it is the asked device's: `N/ID/...` for `R/ID/...`, or else in its folder."""
        if not (asking := self._table.keepalive_topic):
            return False
        levels = asking.split("/")
        own = ["N", *levels[1:2]] if levels[0] == "R" else levels[:-1]
        return topic.split("/")[: len(own)] == own

    def _sample(self, key: str) -> None:
        signal = self._signals[key]
        now = self._samples.clock()
        times: list[datetime] = []

        def raw_of(point: MqttPoint) -> Raw:
            raw, at = self._read(point, now)
            times.append(at)
            return raw

        try:
            value = value_of(signal, self._table.points[key], raw_of).value
        except UnheardError:
            return
        except NoValueError as why:
            note = self._samples.miss if isinstance(why, UnreadError) else self._samples.lose
            note(signal, str(why))
            return
        good_for_seconds = self._table.max_age_seconds - (now - min(times)).total_seconds()
        self._samples.add(signal, value, good_for_seconds, max(times))

    def _read(self, point: MqttPoint, now: datetime) -> tuple[Raw, datetime]:
        if not (message := self.messages.get(point.topic)):
            raise UnheardError
        try:
            raw, times = read_message(message.payload, point, self._zone)
            return raw, self._time(message, times, now)
        except UnreadableError as why:
            kind = NoValueError if isinstance(why, EmptyError) else UnreadError
            raise kind(f"is missing: the message on {point.topic} {why}") from None

    def _time(self, message: Message, times: list[datetime], now: datetime) -> datetime:
        if message.is_retained and not times:
            raise UnreadableError(
                "is a retained one, which may be days old; publish it again, or set time_field"
            )
        past = [at for at in times if at <= now + _CLOCK_SKEW]
        if times and not past:
            raise UnreadableError("is dated in the future; check both clocks and time zones")
        at = min(max(past, default=message.received_at), now)
        if (now - at).total_seconds() >= self._table.max_age_seconds:
            raise UnreadableError("is older than mqtt.max_age_seconds")
        return at
