"""The number and the time in an MQTT message."""

import json
import math
from datetime import UTC, datetime

from scheduler.settings.link import MqttPoint

LONGEST_BYTES = 65_536
_WORDS = dict.fromkeys(("true", "on", "yes", "online", "running"), 1.0)
_WORDS |= dict.fromkeys(("false", "off", "no", "offline", "stopped"), 0.0)
_MILLISECONDS_FROM = 1e11  # as seconds, this would be in the year 5138


class UnreadableError(Exception):
    """Why a message gives no sample, in words that follow "its message"."""


def read_message(payload: bytes, point: MqttPoint) -> tuple[float, datetime | None]:
    """The point's raw number, and its time if the point has a `time_field`."""
    if len(payload) > LONGEST_BYTES:
        raise UnreadableError("is over 64 kB")
    try:
        content = json.loads(payload)
    except (ValueError, RecursionError):
        content = payload.decode(errors="replace")
    if isinstance(content, dict) and not point.field:
        raise UnreadableError("is a JSON object; name its key with `field`")
    raw = _number(_field(content, point.field) if point.field else content)
    return raw, _time(_field(content, point.time_field)) if point.time_field else None


def _field(content: object, path: str) -> object:
    for key in [path] if isinstance(content, dict) and path in content else path.split("."):
        if not isinstance(content, dict) or key not in content:
            raise UnreadableError(f"has no field {path!r}")
        content = content[key]
    return content


def _number(value: object) -> float:
    if isinstance(value, str):
        value = _WORDS.get(value.strip().lower(), value)
    try:
        number = float(value) if isinstance(value, str | int | float) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise UnreadableError("holds no number")
    return number


def _time(value: object) -> datetime:
    try:
        if isinstance(value, str) and not value.replace(".", "", 1).isdigit():
            if (moment := datetime.fromisoformat(value)).tzinfo:
                return moment.astimezone(UTC)
        else:
            count = _number(value)
            return datetime.fromtimestamp(count / (1e3 if count > _MILLISECONDS_FROM else 1), UTC)
    except (ValueError, OverflowError, OSError, UnreadableError):
        pass
    raise UnreadableError("has a time that is neither ISO 8601 with an offset nor since 1970")
