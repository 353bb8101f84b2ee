"""Finding the points in InfluxDB that the record no longer has, so that only they are deleted."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime

from scheduler.sources.influxdb.client import Influx, conditions, identifier
from scheduler.views.influxdb.points import STEP_MEASUREMENTS

# A point's measurement, its tags, and its time in nanoseconds.
_Key = tuple[str, frozenset[tuple[str, str]], int]

_LINE = re.compile(r"(\w+),((?:\\ |[^ ])+) (.*) (\d+)")
_TAG = re.compile(r"(\w+)=((?:\\[ ,=]|[^,])+)")
_FIELD = re.compile(r'((?:\\[ ,=]|[^,=])+)=(?:"(?:\\.|[^"\\])*"|[^,]*)')


def deletions(
    influx: Influx, site: str, start: datetime, end: datetime, lines: Iterable[str]
) -> list[str]:
    """The DELETE statements that rid the period of all that `lines` do not overwrite.

    There is at most one for each measurement. It may take good points too: write `lines` after it.
    """
    wanted = dict(map(_parsed, lines))
    where = conditions({"site": site}, start, end)
    times_ns = defaultdict(list)
    for key, fields in _stored(influx, where):
        if not fields <= wanted.get(key, set()):
            times_ns[key[0]].append(key[2])
    return [
        f"DELETE FROM {identifier(name)} WHERE {where} "
        f"AND time >= {min(times)} AND time <= {max(times)}"
        for name, times in times_ns.items()
    ]


def _stored(influx: Influx, where: str) -> Iterator[tuple[_Key, set[str]]]:
    """Each point of a plan that InfluxDB holds, with the names of its fields."""
    for name in STEP_MEASUREMENTS:
        statement = f"SELECT * FROM {identifier(name)} WHERE {where} GROUP BY *"
        for series in influx.query(statement, epoch="ns"):
            tags = frozenset((tag, text) for tag, text in series.get("tags", {}).items() if text)
            for time_ns, *values in series.get("values", ()):
                fields = zip(series["columns"][1:], values, strict=True)
                yield (name, tags, time_ns), {field for field, value in fields if value is not None}


def _parsed(line: str) -> tuple[_Key, set[str]]:
    parts = _LINE.fullmatch(line)
    assert parts is not None
    tags = frozenset((tag, _unescaped(text)) for tag, text in _TAG.findall(parts[2]))
    return (parts[1], tags, int(parts[4])), set(map(_unescaped, _FIELD.findall(parts[3])))


def _unescaped(text: str) -> str:
    return re.sub(r"\\([ ,=])", r"\1", text)
