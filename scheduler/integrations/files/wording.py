"""Phrases shared by notes and errors."""

from collections.abc import Iterable

_LONGEST_QUOTE = 50
_LONGEST_LIST = 12


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(text: str) -> str:
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def one_of(names: Iterable[str]) -> str:
    """Names as they are written in the site file."""
    shown = [f'"{name[:_LONGEST_QUOTE]}"' for name in names]
    return " or ".join(shown[:_LONGEST_LIST]) + (" or ..." if shown[_LONGEST_LIST:] else "")


def duration(seconds: float) -> str:
    for length, unit in [(86400, "day"), (3600, "hour"), (60, "minute")]:
        if seconds >= length and seconds % length == 0:
            return counted(int(seconds // length), unit)
    return counted(round(seconds), "second")
