"""Groups cells by shape: their text with every digit as 0.

A million cells have a handful of shapes, so each shape is understood once, in Python, and its
digits are converted together, in numpy. Rows of one column may then differ in spelling.
"""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Texts = np.ndarray[Any, np.dtype[Any]]  # of TEXT
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

TEXT = np.dtypes.StringDType()
_BATCH_ROWS = 50_000
_WIDEST = 64  # longer than any number or date, so a cell that is cut stays unreadable
_FIRST_OTHER_DIGIT = 0x660
_ZERO, _NINE = ord("0"), ord("9")


@dataclass(frozen=True)
class ShapeGroup:
    """Cells of one shape: their rows, and their characters as a matrix of code points."""

    shape: str
    rows: Ints
    characters: NDArray[np.uint32]

    def integers(self, span: tuple[int, int]) -> Ints:
        """The number that each cell holds at a run of digits; 0 for an empty span."""
        digits = self.characters[:, span[0] : span[1]].astype(np.int64) - _ZERO
        return np.asarray(digits @ 10 ** np.arange(digits.shape[1] - 1, -1, -1))


def _to_plain_digits(characters: NDArray[np.uint32]) -> None:
    """Full-width, Arabic and other digits, and full-width marks, become ASCII in place."""
    for code in np.unique(characters[characters >= _FIRST_OTHER_DIGIT]).tolist():
        plain = str(unicodedata.decimal(chr(code), unicodedata.normalize("NFKC", chr(code))))
        if len(plain) == 1:
            characters[characters == code] = ord(plain)


def by_shape(cells: Texts) -> Iterator[ShapeGroup]:
    """Group the cells by shape. A shape may recur, as long columns are taken in batches."""
    for first in range(0, len(cells), _BATCH_ROWS):
        batch = cells[first : first + _BATCH_ROWS]
        width = int(np.clip(np.strings.str_len(batch).max(), 1, _WIDEST))
        characters = batch.astype(f"U{width}").view(np.uint32).reshape(-1, width)
        _to_plain_digits(characters)
        is_digit = (characters >= _ZERO) & (characters <= _NINE)
        shapes = np.where(is_digit, np.uint32(_ZERO), characters).view(f"U{width}").ravel()
        order = np.argsort(shapes, kind="stable")
        in_order = shapes[order]
        for rows in np.split(order, np.flatnonzero(in_order[1:] != in_order[:-1]) + 1):
            yield ShapeGroup(str(shapes[rows[0]]), first + rows, characters[rows])
