"""The setpoint, the schedule and the status as retained MQTT messages."""

import json
import math
import re
from datetime import datetime
from typing import TYPE_CHECKING
from urllib.parse import quote

from scheduler.core.document import Document
from scheduler.core.timegrid import utc_text

if TYPE_CHECKING:
    from scheduler.link.mqtt.broker import Broker


def site_topic(site: str, name: str) -> str:
    """One of a site's topics. What would be a level or a wildcard in its name is escaped."""
    return f"microgrid/{re.sub('[/+#%]', lambda sign: quote(sign[0], safe=''), site)}/{name}"


class MqttOffer:
    """Publishes only what has changed, and everything again after a lost connection."""

    def __init__(self, broker: "Broker", site: str) -> None:
        self.broker = broker
        self._site = site
        self._sent: dict[str, tuple[int, Document | None]] = {}

    def publish(
        self, name: str, document: Document | None, now: datetime, expiry: str | None = None
    ) -> None:
        """Retain a document until the time under its key `expiry`. With none, remove the last."""
        connection = self.broker.connections
        seconds = None
        if self._sent.get(name) == (connection, document):
            return
        if document and expiry:
            left = datetime.fromisoformat(document[expiry]) - now
            seconds = max(1, math.floor(left.total_seconds()))
        payload = json.dumps(document, allow_nan=False, separators=(",", ":")) if document else ""
        if self.broker.retain(site_topic(self._site, name), payload, seconds):
            self._sent[name] = connection, document

    def beat(self, now: datetime, *, is_alive: bool) -> None:
        """Say that planning is alive, in a message that no broker keeps; or else that it is not."""
        self.broker.announce(online=is_alive)
        if is_alive:
            self.broker.send(site_topic(self._site, "heartbeat"), utc_text(now))
