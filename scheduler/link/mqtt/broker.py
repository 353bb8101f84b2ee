"""A connection to an MQTT broker, which comes back by itself."""

import ssl
from collections.abc import Callable, Collection
from contextlib import suppress
from threading import Event, Thread
from typing import Any
from urllib.parse import urlsplit

import structlog
from paho.mqtt.client import Client, MQTTMessage, MQTTv5, MQTTv311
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
_ASKS_EVERY_SECONDS = 30
_UNSUPPORTED = 132
_PROTOCOLS = {"5": MQTTv5, "3.1.1": MQTTv311}
_CURES = {
    _UNSUPPORTED: "it does not speak this version of MQTT; leave out mqtt.protocol",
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
        self._closing = Event()
        self._ended = Event()
        self._refusal: int | None = None
        self._tls_context: ssl.SSLContext | None = None
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._thread = Thread(target=self._stay_connected, daemon=True)

    @property
    def is_connected(self) -> bool:
        """Whether the broker has let us in."""
        return self._client.is_connected()

    def __enter__(self) -> "Broker":
        self._tls_context = self._tls() if self._table.url.startswith("mqtts") else None
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        if self._availability and self.is_connected:
            with suppress(RuntimeError, ValueError):
                sent = self._client.publish(self._availability, "offline", qos=1, retain=True)
                sent.wait_for_publish(1.0)
        self._ended.set()
        self._thread.join(1.0)  # it may be in the middle of connecting to a host that is down

    def _stay_connected(self) -> None:
        pause_seconds = 1
        while not self._closing.is_set():
            connections = self.connections
            try:
                self._fail(self._try_protocols())
            except ssl.SSLError:
                self._fail(
                    "could not be reached securely; check mqtt.ca_file, the port and the clock"
                )
            except (OSError, ValueError):
                self._fail("cannot be reached")
            pause_seconds = 1 if self.connections > connections else 2 * pause_seconds
            pause_seconds = min(pause_seconds, _LONGEST_PAUSE_SECONDS)
            self._closing.wait(pause_seconds)

    def _try_protocols(self) -> str:
        """Stay with the first that the broker takes. Gives what the broker did in the end."""
        connections = self.connections
        for protocol in [self._table.protocol] if self._table.protocol else _PROTOCOLS:
            self._session(protocol)
            # A broker that knows only 3.1.1 may say so, or just hang up.
            if self.connections > connections or self._refusal not in (None, _UNSUPPORTED):
                break
        if self._refusal is None:
            return "has closed the connection"
        return f"refuses the connection: {_CURES.get(self._refusal, f'code {self._refusal}')}"

    def _session(self, protocol: str) -> None:
        """One connection, until it ends."""
        self._refusal = None
        self._ended.clear()
        if self._closing.is_set():
            return
        client = self._client = self._new_client(protocol)
        address = urlsplit(self._table.url)
        place = address.hostname or "", address.port or (8883 if self._tls_context else 1883)
        if protocol == "5":
            limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            limits.MaximumPacketSize = 2 * LONGEST_BYTES  # the broker drops what is larger
            client.connect(*place, _KEEPALIVE_SECONDS, clean_start=True, properties=limits)
        else:
            client.connect(*place, _KEEPALIVE_SECONDS)
        client.loop_start()
        while not self._ended.wait(min(_ASKS_EVERY_SECONDS, self._table.max_age_seconds / 3)):
            self._ask_for_data()
        client.disconnect()
        client.loop_stop()

    def _new_client(self, protocol: str) -> Client:
        # Under one id, the broker sends an old connection's will before the new one says "online".
        client = Client(
            CallbackAPIVersion.VERSION2,
            self._availability,
            protocol=_PROTOCOLS[protocol],
            reconnect_on_failure=False,
        )
        client.on_connect = self._connected
        client.on_disconnect = lambda *_: self._ended.set()
        client.on_message = self._received
        client.on_publish = lambda *reply: self._acknowledged("publish", reply[3])
        client.on_subscribe = lambda *reply: self._subscribed(*reply[3])
        client.suppress_exceptions = True  # nothing in a message may end the network thread
        table = self._table
        if self._tls_context:
            client.tls_set_context(self._tls_context)
        if table.username:
            password = table.password.get_secret_value() if table.password else None
            client.username_pw_set(table.username, password)
        if self._availability:
            client.will_set(self._availability, "offline", qos=1, retain=True)
        return client

    def _ask_for_data(self) -> None:
        """An empty message makes a Victron publish all that it has, and go on for a minute."""
        if self._table.keepalive_topic:
            self.send(self._table.keepalive_topic, "")

    def retain(self, topic: str, payload: str, seconds: int | None = None) -> bool:
        """Publish a retained message that expires in `seconds`, and say whether it left.

        At QoS 0, since paho would queue any other while offline and restart its expiry.
        """
        if not self.is_connected:
            return False
        return not self._client.publish(topic, payload, 0, True, self._expiring(seconds)).rc

    def send(self, topic: str, payload: str) -> None:
        """Publish to those who listen now. It is neither retained nor queued."""
        if self.is_connected:
            self._client.publish(topic, payload)

    def announce(self, *, online: bool) -> None:
        """Say whether we are there. `online` lapses unless it is said again: a power cut that
        takes the broker too leaves nobody to send the will.
        """
        if self._availability and self.is_connected and not self._closing.is_set():
            payload, seconds = ("online", _ONLINE_SECONDS) if online else ("offline", None)
            self._client.publish(self._availability, payload, 1, True, self._expiring(seconds))

    def _tls(self) -> ssl.SSLContext:
        try:
            return ssl.create_default_context(cafile=self._table.ca_file)
        except OSError:
            raise InputError(
                f"{self._table.ca_file}: mqtt.ca_file is missing, or is no PEM certificate."
            ) from None

    def _connected(self, client: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        if reason.is_failure:
            self._refusal = reason.value
            self._ended.set()
            return
        if self.trouble:
            log.info("the MQTT broker answers again")
        self.trouble = None
        if self._topics:
            client.subscribe([(topic, 0) for topic in self._topics])
        self.announce(online=True)
        self.connections += 1

    def _subscribed(self, *reasons: ReasonCode) -> None:
        self._acknowledged("subscribe", *reasons)
        self._ask_for_data()

    def _acknowledged(self, action: str, *reasons: ReasonCode) -> None:
        if any(reason.is_failure for reason in reasons):
            self._fail(f"does not let this user {action}; check its access list")

    def _received(self, _: Client, __: Any, message: MQTTMessage) -> None:
        self._on_message(message.topic, bytes(message.payload), bool(message.retain))

    def _fail(self, what: str) -> None:
        if self._closing.is_set():
            return
        trouble = f"the MQTT broker at {self._table.url} {what}"
        if trouble != self.trouble and self._availability:
            log.warning(trouble)
        self.trouble = trouble
        self._on_trouble(trouble)

    def _expiring(self, seconds: int | None) -> Properties | None:
        """MQTT 3.1.1 has no expiry."""
        if seconds is None or self._client.protocol != MQTTv5:
            return None
        properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
        properties.MessageExpiryInterval = seconds
        return properties
