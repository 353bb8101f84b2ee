"""A connection to an MQTT 5 broker, which comes back by itself."""

import ssl
import sys
from collections.abc import Callable, Collection
from contextlib import suppress
from threading import Thread
from typing import Any
from urllib.parse import urlsplit

import structlog
from paho.mqtt.client import Client, MQTTMessage, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from scheduler.core.errors import InputError
from scheduler.link.mqtt.messages import LONGEST_BYTES
from scheduler.settings.link import MqttTable

log = structlog.get_logger()

_KEEPALIVE_SECONDS = 15
_LONGEST_PAUSE_SECONDS = 5
_ONLINE_SECONDS = 20
_CURES = {
    132: "it does not speak MQTT 5",
    134: "check mqtt.username and mqtt.password",
    135: "check mqtt.username and mqtt.password, and that user's rights",
}


class Broker:
    """Subscribes to `topics`. With an `availability` topic, it says there whether it is online."""

    def __init__(
        self,
        table: MqttTable,
        topics: Collection[str],
        on_message: Callable[[str, bytes, bool], None],
        on_trouble: Callable[[str], None],
        availability: str | None = None,
    ) -> None:
        """`on_message` gets the topic, the payload, and whether the message was retained."""
        self.trouble: str | None = None
        """Why the broker cannot be used, if it has been tried."""
        self.connections = 0
        self._table = table
        self._topics = topics
        self._availability = availability
        self._on_message = on_message
        self._on_trouble = on_trouble
        self._closing = False
        # Under one id, the broker sends an old connection's will before the new one says "online".
        self._client = client = Client(CallbackAPIVersion.VERSION2, availability, protocol=MQTTv5)
        client.on_connect = self._connected
        client.on_disconnect = self._disconnected
        client.on_connect_fail = self._not_reached
        client.on_message = self._received
        client.on_publish = lambda *reply: self._acknowledged("publish", reply[3])
        client.on_subscribe = lambda *reply: self._acknowledged("subscribe", *reply[3])
        client.suppress_exceptions = True  # nothing in a message may end the network thread
        client.reconnect_delay_set(1, _LONGEST_PAUSE_SECONDS)
        if table.username:
            client.username_pw_set(
                table.username, table.password.get_secret_value() if table.password else None
            )
        if availability:
            client.will_set(availability, "offline", qos=1, retain=True)

    @property
    def is_connected(self) -> bool:
        """Whether the broker has let us in."""
        return self._client.is_connected()

    def __enter__(self) -> "Broker":
        address = urlsplit(self._table.url)
        secure = address.scheme == "mqtts"
        if secure:
            self._client.tls_set_context(self._tls())
        limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        limits.MaximumPacketSize = 2 * LONGEST_BYTES  # the broker drops what is larger
        port = address.port or (8883 if secure else 1883)
        self._client.connect_async(
            address.hostname or "", port, _KEEPALIVE_SECONDS, clean_start=True, properties=limits
        )
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        if self._availability and self.is_connected:
            with suppress(RuntimeError, ValueError):
                sent = self._client.publish(self._availability, "offline", qos=1, retain=True)
                sent.wait_for_publish(1.0)
        self._client.disconnect()
        stopping = Thread(target=self._client.loop_stop, daemon=True)
        stopping.start()
        stopping.join(1.0)  # it may be in the middle of connecting to a host that is down

    def retain(self, topic: str, payload: str, seconds: int | None = None) -> bool:
        """Publish a retained message that expires in `seconds`, and say whether it left.

        At QoS 0, since paho would queue any other while offline and restart its expiry.
        """
        if not self.is_connected:
            return False
        return not self._client.publish(topic, payload, 0, True, _expiring(seconds)).rc

    def send(self, topic: str, payload: str) -> None:
        """Publish to those who listen now. It is neither retained nor queued."""
        if self.is_connected:
            self._client.publish(topic, payload)

    def announce(self, *, online: bool) -> None:
        """Say whether we are there. `online` lapses unless it is said again: a power cut that
        takes the broker too leaves nobody to send the will.
        """
        if self._availability and self.is_connected and not self._closing:
            payload, seconds = ("online", _ONLINE_SECONDS) if online else ("offline", None)
            self._client.publish(self._availability, payload, 1, True, _expiring(seconds))

    def _tls(self) -> ssl.SSLContext:
        try:
            return ssl.create_default_context(cafile=self._table.ca_file)
        except OSError:
            raise InputError(
                f"{self._table.ca_file}: mqtt.ca_file is missing, or is no PEM certificate."
            ) from None

    def _connected(self, client: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        if reason.is_failure:
            self._fail(f"refuses the connection: {_CURES.get(reason.value, reason)}")
            return
        if self.trouble:
            log.info("the MQTT broker answers again")
        self.trouble = None
        if self._topics:
            client.subscribe([(topic, 0) for topic in self._topics])
        self.announce(online=True)
        self.connections += 1

    def _disconnected(self, *_: Any) -> None:
        if not (self._closing or "refuses" in (self.trouble or "")):
            self._fail("has closed the connection")

    def _not_reached(self, *_: Any) -> None:
        if isinstance(sys.exception(), ssl.SSLError):  # paho calls this while handling the error
            self._fail("could not be reached securely; check mqtt.ca_file, the port and the clock")
        else:
            self._fail("cannot be reached")

    def _acknowledged(self, action: str, *reasons: ReasonCode) -> None:
        if any(reason.is_failure for reason in reasons):
            self._fail(f"does not let this user {action}; check its access list")

    def _received(self, _: Client, __: Any, message: MQTTMessage) -> None:
        self._on_message(message.topic, bytes(message.payload), bool(message.retain))

    def _fail(self, what: str) -> None:
        trouble = f"the MQTT broker at {self._table.url} {what}"
        if trouble != self.trouble and self._availability:
            log.warning(trouble)
        self.trouble = trouble
        self._on_trouble(trouble)


def _expiring(seconds: int | None) -> Properties:
    properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
    if seconds is not None:
        properties.MessageExpiryInterval = seconds
    return properties
