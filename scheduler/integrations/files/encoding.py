"""Finds the encoding of a text file."""

import codecs

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),  # first, as it begins like UTF-16's
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258)),
    *("cp932", "gb18030", "cp949", "cp950", "cp874", "cp850", "cp866", "mac-roman"),
)
_SAMPLE_BYTES = 65_536


def find_encoding(content: bytes, expected: str | None = None) -> str:
    """Unicode shows itself. A code page does not, but it changes only the column names, so
    the one that spells the `expected` name is taken, and otherwise Windows Western."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE_BYTES]
    even_nulls, odd_nulls = sample[::2].count(0), sample[1::2].count(0)
    if abs(even_nulls - odd_nulls) > len(sample) / 4:
        return "utf-16-be" if even_nulls > odd_nulls else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError:
        wanted = (expected or "").casefold()
        spell_it = (p for p in _CODE_PAGES if wanted in sample.decode(p, "replace").casefold())
        return next(spell_it, _CODE_PAGES[0])
    return "utf-8"
