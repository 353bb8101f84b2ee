"""The setpoints as the Modbus server gives them out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from time import monotonic

from scheduler.core.document import Document
from scheduler.link.modbus.register_map import HEARTBEAT, SECONDS_LEFT, RegisterMap
from scheduler.planning.clock import Clock

_HEARTBEAT_LEASE_SECONDS = 4.0


class Heartbeat:
    """Counts seconds for only as long as it keeps being told that planning is alive."""

    def __init__(self) -> None:
        self._lease = (
            0.0,
            0.0,
            0.0,
        )  # the count at `since`, `since` and `until`, by the monotonic clock

    def renew(self) -> None:
        """Go on counting for a few more seconds."""
        now = monotonic()
        self._lease = self._seconds(now), now, now + _HEARTBEAT_LEASE_SECONDS

    @property
    def count(self) -> int:
        """The register's value, which wraps round."""
        return int(self._seconds(monotonic())) % 65_536

    def _seconds(self, now: float) -> float:
        counted, since, until = self._lease
        return counted + max(0.0, min(now, until) - since)


@dataclass(frozen=True)
class _StepWords:
    start: datetime
    expires: datetime
    words: dict[int, int]


@dataclass(frozen=True)
class _Image:
    """Replaced whole, so that the server's thread never sees part of a change."""

    ranges: Sequence[range]
    no_plan: dict[int, int]
    steps: Sequence[_StepWords]


class ModbusOffer:
    """A read is answered from memory, from one step of one plan, and never after its expiry."""

    def __init__(self, clock: Clock, heartbeat: Heartbeat) -> None:
        self._clock = clock
        self._heartbeat = heartbeat
        self._image = _Image((), {}, ())

    def update(self, register_map: RegisterMap, setpoints: Sequence[Document]) -> None:
        """Offer this step's setpoint and, so that there is no gap at its end, the next one's.

        A third only says what runs in the step after.
        """
        steps = tuple(
            _StepWords(
                datetime.fromisoformat(setpoint["time"]),
                datetime.fromisoformat(setpoint["expires"]),
                register_map.words(setpoint, following),
            )
            for setpoint, following in zip(setpoints[:2], [*setpoints[1:], None], strict=False)
        )
        self._image = _Image(register_map.ranges, register_map.words(None, None), steps)

    def read(self, _unit: int, _table: str, address: int, count: int) -> list[int] | None:
        """The registers asked for; None if they are not all on the map."""
        image = self._image
        asked = range(address, address + count)
        if not any(asked[0] in mapped and asked[-1] in mapped for mapped in image.ranges):
            return None
        now = self._clock()
        words = image.no_plan
        live = {HEARTBEAT: self._heartbeat.count}
        for step in image.steps:
            if step.start <= now < step.expires:
                words = step.words
                live[SECONDS_LEFT] = math.ceil((step.expires - now).total_seconds())
        return [live.get(place, words.get(place, 0)) for place in asked]
