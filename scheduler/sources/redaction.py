"""Quoting what a service said, without any secret that it repeated.

A service may echo a key cut short, or encoded once or several times over. So the reply is decoded
in every common way, and a word is hidden if any reading of it holds a piece of the secret.
"""

import base64
import html
import re
from collections.abc import Iterator
from urllib.parse import unquote

_HIDDEN = "***"
_PIECE = 6  # characters in a row that count as part of a secret
_LAYERS = 3  # of one encoding within another
_LONGEST_QUOTE = 300


def excerpt(text: str, secret: str | None = None) -> str:
    """The start of a reply, on one line and without `secret`, fit to quote in a message."""
    if secret:
        text = text.replace(secret, _HIDDEN)
    text = " ".join(text.split(maxsplit=_LONGEST_QUOTE)[:_LONGEST_QUOTE])[: 4 * _LONGEST_QUOTE]
    if secret and _reveals(text, secret):
        text = " ".join(_HIDDEN if _reveals(word, secret) else word for word in text.split())
        if " " in secret or _reveals(text, secret):  # it is spread over several words
            return f"{_HIDDEN} (the reply repeats the secret)."
    return text[:_LONGEST_QUOTE]


def _reveals(text: str, secret: str) -> bool:
    readings = {text}
    for _ in range(_LAYERS):
        readings |= {decoded for reading in readings for decoded in _decodings(reading)}
    letters = _letters(secret)
    if len(letters) < _PIECE:
        return any(secret.casefold() in reading.casefold() for reading in readings)
    pieces = {letters[first : first + _PIECE] for first in range(len(letters) - _PIECE + 1)}
    everything = " ".join(map(_letters, readings))
    return any(piece in everything for piece in pieces)


def _letters(text: str) -> str:
    """Punctuation and case are what an echo most often changes, so they are not compared."""
    return "".join(filter(str.isalnum, text.casefold()))


def _decodings(text: str) -> Iterator[str]:
    yield unquote(text)
    yield unquote(text.replace("+", " "), encoding="latin-1")
    yield html.unescape(text)
    yield re.sub(r"\\(?:u([0-9a-fA-F]{4})|x([0-9a-fA-F]{2})|(.))", _unescaped, text)
    for run in re.findall(r"[0-9a-fA-F]{8,}", text):
        for digits in (run, run[1:]):
            yield bytes.fromhex(digits[: len(digits) // 2 * 2]).decode(errors="ignore")
    for run in re.findall(r"[A-Za-z0-9+/_-]{6,}", text):
        for digits in (run[skipped:] for skipped in range(4)):
            padded = digits + "A" * (-len(digits) % 4)
            yield base64.urlsafe_b64decode(padded).decode(errors="ignore")


def _unescaped(escape: re.Match[str]) -> str:
    return escape[3] or chr(int(escape[1] or escape[2], 16))
