"""Blocks of rows for the same times, such as energy delivered and then energy received."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

from scheduler.sources.files.header import TIME, Row, find_header, is_value
from scheduler.sources.files.rows import Rows
from scheduler.sources.files.units import unit_in_name

_WORD = re.compile(r"\b[^\W\d]\w*")
_Words = list[str]


def read_blocks(rows: Rows) -> Rows | None:
    """The rows with a last column, Block, that names each one's block; None if there are none."""
    labels = _labels(rows.head)
    header = find_header(rows.head) if labels else None
    if not header or not header.names or "_time" in header.names:  # InfluxDB labels its own rows
        return None
    # The names are the first block's. They lose its label, and its unit if others have their own.
    units_differ = any(unit_in_name(" ".join(label)) for label in labels[1:])
    own = [word for word in labels[0] if units_differ or not unit_in_name(word)]
    names = [_WORD.sub(lambda word: "" if word[0] in own else word[0], n) for n in header.names]
    shared = replace(header, names=[*names, "Block"], first_data_row=0, above=(header.names,))
    return rows.rearranged(shared, _labelled(rows.starting_at(0), labels, len(names)))


def _with_headings(rows: Iterable[Row]) -> Iterator[tuple[list[_Words], Row]]:
    """Each row of data, with the words of any rows of text just above it."""
    heading: list[_Words] = []
    for row in rows:
        if sum(map(is_value, row[1][:8])) > 1:
            yield heading, row
            heading = []
        elif (words := _WORD.findall(" ".join(row[1]))) and words[0].lower() != "total":
            heading.append(words)


def _labels(rows: list[Row]) -> list[_Words]:
    """The words that tell apart the headings of blocks that start with the same two times."""
    by_start: dict[tuple[str, ...], list[list[_Words]]] = {}
    for (heading, first), (_, second) in pairwise(_with_headings(rows)):
        if heading and (start := tuple(filter(TIME.search, [*first[1], *second[1]]))):
            by_start.setdefault(start, []).append(heading)
    headings = max(by_start.values(), key=len, default=[])
    depth = min(map(len, headings), default=0)  # the first has the file's titles above it
    texts = [dict.fromkeys(word for line in each[-depth:] for word in line) for each in headings]
    labels = [[word for word in text if not all(word in t for t in texts)] for text in texts]
    return labels if all(labels) else []


def _labelled(rows: Iterable[Row], labels: list[_Words], width: int) -> Iterator[Row]:
    label = labels[0]
    for heading, (line, cells) in _with_headings(rows):
        for words in heading:  # the nearest line that names a block decides
            label = max([label, *labels], key=lambda each: len(set(each) & set(words)))
        yield line, [*(cells + [""] * width)[:width], " ".join(label), *cells[width:]]
