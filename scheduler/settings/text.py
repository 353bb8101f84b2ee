"""Small text files, as editors on any system save them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from scheduler.core.errors import InputError

_MOST_BYTES = 1_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, what: str) -> str:
    """A small text file's contents. `what` names it in an error."""
    try:
        with path.open("rb") as file:
            raw = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read {what}: {error.strerror}. Check the path.") from None
    if len(raw) > _MOST_BYTES:
        raise InputError(f"{path}: over 1 MB, so it cannot be {what}. Check the path.")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not plain text. Save {what} as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path, what: str) -> dict[str, Any]:
    """A TOML file's tables. `what` names it in an error."""
    text = read_text(path, what)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: {error}. {_syntax_cure(text, str(error))}") from None


def _syntax_cure(text: str, message: str) -> str:
    number = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1].split("#")[0] if number else ""
    if "twice" in message or "overwrite" in message:
        return "A key or table stands twice. Keep one."
    if "\\" in line:
        return "Write a path with forward slashes, or in single quotes."
    if not line.isascii():
        return "Retype the line with plain quotes and spaces."
    return 'Write key = value, with "quotes" around text and numbers such as 1400.5.'
