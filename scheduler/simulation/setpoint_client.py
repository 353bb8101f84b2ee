"""A simulated controller's end of the daemon's Modbus server."""

import time

from scheduler.core.errors import SourceDownError
from scheduler.link.modbus.connection import Connection, RefusedError
from scheduler.link.modbus.register_map import SETPOINT_ID, RegisterMap
from scheduler.link.modbus.registers import MOST_PER_READ, Span
from scheduler.settings.schema import Settings

_SILENCE_SECONDS = 10.0  # of the heartbeat, before the controller goes by its own rules


class SetpointClient:
    """Reads the daemon's registers as docs/controller.md says that a controller must."""

    def __init__(self, settings: Settings) -> None:
        server = settings.modbus.server
        assert server is not None
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(server.host, server.host)
        self._daemon = Connection(host, server.port, timeout_seconds=1.0)
        self._map = RegisterMap(settings)
        self._held: dict[str, float] | None = None
        self._expires = 0.0
        self._beat = -1.0
        self._beat_at = float("-inf")

    @property
    def hears_heartbeat(self) -> bool:
        """Whether the heartbeat has changed lately."""
        return time.monotonic() - self._beat_at < _SILENCE_SECONDS

    def setpoints(self) -> dict[str, float] | None:
        """The registers by name. None once they have expired, or the heartbeat has stopped."""
        now = time.monotonic()
        if registers := self._read():
            if registers["heartbeat"] != self._beat:
                self._beat = registers["heartbeat"]
                self._beat_at = now
            self._held = registers if registers["status"] else None
            self._expires = now + registers["seconds_left"]
        return self._held if self.hears_heartbeat and now < self._expires else None

    def close(self) -> None:
        """Drop the connection."""
        self._daemon.close()

    def _read(self) -> dict[str, float] | None:
        words: dict[int, int] = {}
        try:
            for mapped in self._map.ranges:
                for first in mapped[::MOST_PER_READ]:
                    count = min(MOST_PER_READ, mapped.stop - first)
                    words |= enumerate(self._registers(first, count), first)
            unchanged = self._registers(SETPOINT_ID, 1) == [words[SETPOINT_ID]]
        except (SourceDownError, RefusedError):
            return None
        return self._map.values(words) if unchanged else None

    def _registers(self, first: int, count: int) -> list[int]:
        return self._daemon.read(Span(1, "holding", first, first + count))
