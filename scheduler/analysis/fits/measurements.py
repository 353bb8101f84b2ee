"""A file of battery measurements: its columns by what they mean, and their numbers."""

import re
import unicodedata
from dataclasses import replace
from pathlib import Path

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.series import Floats
from scheduler.sources.files.errors import AmbiguityError, too_many
from scheduler.sources.files.numbers import read_numbers
from scheduler.sources.files.shapes import Mask
from scheduler.sources.files.table import read_table
from scheduler.sources.wording import counted, one_of, quoted

SHARE = r"( (pct|pu|fraction|share))?"
SOC = rf"((storage|test) )?soc{SHARE}"
LARGEST_SHARE = 1.5

_SYNONYMS = {
    r"%|\bper ?cent\b": "pct",
    r"\bp u\b|\bper unit\b": "pu",
    r"\bstate of charge\b": "soc",
    r"\bstate of health\b": "soh",
}
_CLOCK = r"((elapsed|storage|test|total) )?((time|age|duration) )?(in )?"
_DAYS_PER_UNIT = {
    "d|days?": 1.0,
    "h|hrs?|hours?": 1 / 24,
    "s|secs?|seconds?": 1 / 86400,
    "mins|minutes?|(?<= )min": 1 / 1440,
    "weeks?": 7.0,
    "months?": 365.25 / 12,
    "years?": 365.25,
}


class Measurements:
    """`notes` grows as columns are read, with whatever was left out or assumed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.table = read_table(path)
        self.words = [_words(name) for name in self.table.names]
        self.notes = [f"{path.name}: {note}" for note in self.table.notes]

    def note(self, text: str) -> None:
        """Keep a remark on this file for the report."""
        self.notes.append(f"{self.path.name}: {text}")

    def name(self, column: int) -> str:
        """A column's heading, quoted for a message."""
        return quoted(self.table.names[column])

    def find(self, *patterns: str) -> int | None:
        """The column for the first pattern that fits a whole name, written as lower-case words."""
        for pattern in patterns:
            found = [i for i, words in enumerate(self.words) if re.fullmatch(pattern, words)]
            if len(found) > 1:
                names = " and ".join(map(self.name, found[:2]))
                raise InputError(f"{self.path}: {names} could mean the same. Remove one of them.")
            if found:
                return found[0]
        return None

    def lacks(self, what: str, *examples: str) -> AmbiguityError:
        """The error for a column that the file does not have."""
        names = one_of(self.table.names).replace('" or ', '", ')
        problem = f"{self.path} has no column of {what}. Its columns are {names}."
        return AmbiguityError(problem, "column", examples)

    def numbers(self, column: int) -> Floats:
        """NaN where a cell has no number. A percent sign after one is dropped."""
        columns = list(self.table.columns)
        columns[column] = np.strings.rstrip(columns[column], "% \xa0\u202f")
        numbers = read_numbers(replace(self.table, columns=tuple(columns)), column)
        unreadable = numbers.unreadable
        empty = np.isnan(numbers.values) & ~numbers.unreadable
        if too_many(int(unreadable.sum()), len(unreadable)):
            self.refuse(unreadable, column, "is not a number. Put only numbers in that column")
        if np.isnan(numbers.values).all():
            self.refuse(empty, column, "is empty, like the whole column. Fill it in or remove it")
        self.leave_out(unreadable, column, "unreadable cell")
        self.leave_out(empty, column, "empty cell")
        return numbers.values

    def says_percent(self, column: int) -> bool:
        """Whether a column's heading or cells say that it is in percent."""
        signed = np.strings.endswith(self.table.columns[column], "%").any()
        return bool(signed) or "pct" in self.words[column].split()

    def shares(self, column: int, most: float = 1.0) -> Floats:
        """For what is never tiny, and so shows by its size whether it is in percent."""
        values = self.numbers(column)
        if 2 * (values > LARGEST_SHARE).sum() >= max(1, (values > 0).sum()):
            mixed = (values > 0) & (values <= 1)
            self.refuse(mixed, column, "looks like a share among percentages. Use one or the other")
            values = values / 100
        beyond = (values < 0) | (values > most)
        self.refuse(beyond, column, f"is outside 0 to {most:g}, or {most:.0%}. Correct it")
        return values

    def days(self) -> Floats:
        """The time since the test began."""
        for unit, days_per_unit in _DAYS_PER_UNIT.items():
            if (column := self.find(f"{_CLOCK}({unit})")) is not None:
                days = self.numbers(column) * days_per_unit
                wrong = (days < 0) | (days > 40 * 365)
                self.refuse(wrong, column, "is not a time since the test began. Correct it")
                return days
        raise self.lacks("elapsed time with its unit", "days", "hours", "Test_Time (s)")

    def refuse(self, rows: Mask, column: int, fault: str) -> None:
        """Raise an error that names the first of these rows, if there are any."""
        if rows.any():
            place = self.table.first_of(rows, column)
            raise InputError(f"{self.path}, {place} under {self.name(column)} {fault}.")

    def leave_out(self, rows: Mask, column: int, what: str) -> None:
        """Note that these rows are not used, if there are any."""
        if rows.any():
            count = counted(int(rows.sum()), what)
            place = self.table.first_of(rows, column)
            self.note(f"Left out {count} under {self.name(column)}, first at {place}.")


def with_cure(ambiguity: AmbiguityError) -> InputError:
    """The fit commands have no options for reading, so each ambiguity is settled in the file."""
    cures = {
        "column": f"Name the column {one_of(ambiguity.options)}.",
        "sheet": "Save the sheet that you mean as a file of its own.",
    }
    cure = cures.get(
        ambiguity.key, "Save it as xlsx, or with decimal points and commas between cells."
    )
    return InputError(f"{ambiguity.problem} {cure}")


def _words(name: str) -> str:
    plain = unicodedata.normalize("NFKC", name).replace("%", " % ")
    plain = re.sub(r"[^\w%]+|_", " ", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", plain)).casefold()
    for pattern, word in _SYNONYMS.items():
        plain = re.sub(pattern, word, plain)
    return " ".join(dict.fromkeys(plain.split()))  # a row of units may repeat one in the name
