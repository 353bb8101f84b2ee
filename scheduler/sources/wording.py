"""Phrases shared by notes and errors."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence

Option = str | int | Sequence[str] | Mapping[str, str | Sequence[str]]
"""A value of a file source's key."""

_LONGEST_QUOTE = 50
_LONGEST_OPTION = 200
_LONGEST_LIST = 12


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(text: str) -> str:
    """A user's text in quotes, cut short if it is long."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def as_toml(value: Option) -> str:
    """A value as it is written in the site file."""
    if isinstance(value, Mapping):
        keys = (key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else as_toml(key) for key in value)
        pairs = zip(keys, map(as_toml, value.values()), strict=True)
        return "{ " + ", ".join(f"{key} = {text}" for key, text in pairs) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def one_of(options: Iterable[Option]) -> str:
    """Values as they are written in the site file, joined by "or"."""
    shown = [as_toml(option)[:_LONGEST_OPTION] for option in options]
    return " or ".join(shown[:_LONGEST_LIST]) + (" or ..." if shown[_LONGEST_LIST:] else "")


def duration(seconds: float) -> str:
    """A length of time in the largest unit that divides it."""
    for length, unit in [(86400, "day"), (3600, "hour"), (60, "minute")]:
        if seconds >= length and seconds % length == 0:
            return counted(int(seconds // length), unit)
    return counted(round(seconds), "second")
