"""The number and the time in an MQTT message."""

import json
import math
from datetime import UTC, datetime, tzinfo

from scheduler.link.values import Raw
from scheduler.settings.points import MqttPoint

LONGEST_BYTES = 65_536
_WORDS = dict.fromkeys(("true", "on", "yes", "online", "running"), 1.0)
_WORDS |= dict.fromkeys(("false", "off", "no", "offline", "stopped"), 0.0)
_NO_VALUE = {"unavailable", "unknown"}
_MILLISECONDS_FROM = 1e11  # as seconds, this would be in the year 5138


class UnreadableError(Exception):
    """Why a message gives no sample, in words that follow "its message"."""


class EmptyError(UnreadableError):
    """The message says that there is no value."""


def read_message(
    payload: bytes, point: MqttPoint, zone: tzinfo = UTC
) -> tuple[Raw, list[datetime]]:
    """The point's raw number or word, and its time if the point has a `time_field`.

    A local time in the hour that autumn repeats is two times.
    """
    if len(payload) > LONGEST_BYTES:
        raise UnreadableError("is over 64 kB")
    if not payload:
        raise EmptyError("is empty")
    try:
        content = json.loads(payload)
    except (ValueError, RecursionError):
        content = payload.decode(errors="replace")
    if isinstance(content, dict) and not point.field:
        raise UnreadableError("is a JSON object; name its key with `field`")
    raw = _raw(_field(content, point.field) if point.field else content, point)
    return raw, _times(_field(content, point.time_field), zone) if point.time_field else []


def _field(content: object, path: str) -> object:
    for key in [path] if isinstance(content, dict) and path in content else path.split("."):
        if isinstance(content, list) and key.isdecimal() and int(key) < len(content):
            content = content[int(key)]
        elif isinstance(content, dict) and key in content:
            content = content[key]
        else:
            raise UnreadableError(f"has no field {path!r}")
    return content


def _raw(value: object, point: MqttPoint) -> Raw:
    if value is None:
        raise EmptyError("holds no number")
    if isinstance(value, list):
        first = f"{point.field}.0" if point.field else "0"
        raise UnreadableError(f"holds a list; write field = {first!r}, and a point for each item")
    words = {code.casefold() for code in point.codes if isinstance(code, str)}
    if isinstance(value, str) and value.strip().casefold() in _NO_VALUE - words:
        raise EmptyError('is marked "not available"')
    if isinstance(value, bool) and words & {"true", "false"}:
        return str(value)
    if isinstance(value, str) and words:
        return int(value) if value.isdecimal() and len(value) < 20 else value.strip()
    if (number := _number(value)) in point.invalid:
        raise EmptyError('is marked "not available"')
    return number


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


def _times(value: object, zone: tzinfo) -> list[datetime]:
    try:
        if isinstance(value, str) and not value.replace(".", "", 1).isdigit():
            moment = datetime.fromisoformat(value)
            local = (moment.replace(tzinfo=moment.tzinfo or zone, fold=fold) for fold in (0, 1))
            return sorted({each.astimezone(UTC) for each in local})
        count = _number(value)
        return [datetime.fromtimestamp(count / (1e3 if count > _MILLISECONDS_FROM else 1), UTC)]
    except (ValueError, OverflowError, OSError, UnreadableError):
        raise UnreadableError("has a time that is neither ISO 8601 nor since 1970") from None
