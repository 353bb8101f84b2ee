"""What every table of the site file has in common."""

import re
import unicodedata
from datetime import time
from pathlib import Path
from typing import Annotated, TypeVar
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationInfo,
)

from scheduler.core.spelling import did_you_mean


class Table(BaseModel):
    """A TOML table. Each field's docstring is its entry in the settings reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = did_you_mean(name, available_timezones()) or " Use a name such as Europe/Rome."
        raise ValueError(f"{name!r} is not a time zone.{hint}") from None
    return name


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / with_home(path)


ZoneName = Annotated[str, AfterValidator(_known_zone)]
SitePath = Annotated[Path, AfterValidator(_beside_site_file)]


def _plain_name(name: str) -> str:
    # InfluxDB's line protocol has no way to carry these unchanged in a tag.
    if not name.strip() or re.search(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]|\\([,= ]|$)", name):
        raise ValueError(
            "use a name of visible characters on one line, with no backslash at its end or "
            "before a space, comma or equals sign."
        )
    return name


def checked_address(url: str, schemes: tuple[str, ...], example: str) -> str:
    """The address without a last slash. No message quotes it, since it may hold a password."""
    url = url.strip()
    # Looked for before parsing: a `#`, `/` or `?` in a password makes it parse as a port or a path.
    if re.search(r"[@?#]", unicodedata.normalize("NFKC", url)):
        raise ValueError("leave the user, password and query out of the address.")
    try:
        parts = urlsplit(url)
        whole = parts.scheme in schemes and parts.hostname and parts.port != 0
    except ValueError:
        whole = False
    if not whole or not url.isprintable():
        raise ValueError(f"write a full address, such as {example}.")
    return url.rstrip("/")


def _web_address(url: str) -> str:
    return checked_address(url, ("http", "https"), "http://localhost:8086")


def _trimmed_secret(secret: SecretStr) -> SecretStr:
    text = secret.get_secret_value().strip()
    if not text or not text.isprintable():
        raise ValueError("it is empty or has more than one line. Give the secret, or no key.")
    return SecretStr(text)


def _header_safe(secret: SecretStr) -> SecretStr:
    if not secret.get_secret_value().isascii():
        raise ValueError("a token has only ASCII characters. Copy it again.")
    return secret


Name = Annotated[str, Field(max_length=100), AfterValidator(_plain_name)]
WebAddress = Annotated[str, AfterValidator(_web_address)]
Secret = Annotated[SecretStr, AfterValidator(_trimmed_secret)]
Token = Annotated[Secret, AfterValidator(_header_safe)]


def _distinct_points(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if len({x for x, _ in points}) < max(2, len(points)):
        raise ValueError("give two or more pairs, each with a different first number.")
    return sorted(points)


def _wall_clock(at: time) -> time:
    if at.tzinfo:
        raise ValueError('write the local time with no offset, such as "18:00".')
    return at


def _clock_text(value: object) -> object:
    if isinstance(value, int | float):
        raise ValueError('write a time of day, such as "18:00".')
    if value == "24:00":
        return "00:00"
    return f"0{value}" if isinstance(value, str) and value[1:2] == ":" else value


def _as_list(tables: object) -> object:
    return [tables] if isinstance(tables, dict) else tables


MOST_KW = 1e6
Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=1e12)]
Rating = Annotated[float, Field(gt=0, le=MOST_KW)]
TimeOfDay = Annotated[time, BeforeValidator(_clock_text), AfterValidator(_wall_clock)]

_T = TypeVar("_T")
Points = Annotated[list[_T], Field(max_length=30), AfterValidator(_distinct_points)]
"""A curve's pairs of numbers, put in order."""
Several = Annotated[list[_T], BeforeValidator(_as_list), Field(max_length=20)]
"""One `[table]`, or any number of `[[tables]]`."""


def with_home(path: str | Path) -> Path:
    """The path with its `~` spelt out. A `~name` that is no user's stays as it is."""
    try:
        return Path(path).expanduser()
    except RuntimeError:
        return Path(path)
