"""Small text files, as editors on any system save them."""

import codecs
from pathlib import Path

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
