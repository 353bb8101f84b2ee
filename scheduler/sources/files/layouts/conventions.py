"""What well-known exporters mean but do not write in the table: its zone, unit and so on."""

import re
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np

from scheduler.sources.files.stamps import parse_stamps
from scheduler.sources.files.table import TextTable

NINJA_DOWNLOAD = "a Renewables.ninja download"
NEM12 = "a NEM12 file"
LOG_SHEET = "a log sheet"


@dataclass(frozen=True)
class Conventions:
    """The defaults for one kind of export. A source's own settings win over them."""

    kind: str = ""
    """As in "Recognised a PVGIS download"."""
    column: str | None = None
    time_column: str | None = None
    unit: str | None = None
    zone: tzinfo | None = None
    stamped_at_end: frozenset[int] = frozenset()
    """The columns whose values are for the interval that ends at their row's time."""
    edge_unknown: bool = False
    """The exporter stamps sometimes starts and sometimes ends, and this file does not show it."""
    whole_steps: bool = False
    """A time may lie anywhere within its interval, which starts on a whole step of UTC."""
    on_change: bool | None = None


def conventions_of(table: TextTable) -> Conventions:
    """The conventions of whatever wrote this table; none if it is not recognised."""
    if table.header.layout == NEM12:
        return Conventions(NEM12, zone=timezone(timedelta(hours=10)))  # market time, all year
    if table.header.layout == LOG_SHEET:
        return Conventions(LOG_SHEET, column=table.names[-1])
    exporters = (_renewables_ninja, _pvgis, _pvwatts, _campbell_toa5, _influxdb, _home_assistant)
    return next(filter(None, (recognise(table) for recognise in exporters)), Conventions())


def _first_present(table: TextTable, *names: str) -> str | None:
    return next((name for name in table.names if name in names), None)


def _renewables_ninja(table: TextTable) -> Conventions | None:
    if not any(title.startswith("# Renewables.ninja") for title in table.header.titles):
        return None
    column = _first_present(table, "electricity", "total_demand")
    return Conventions(NINJA_DOWNLOAD, column, _first_present(table, "time"), zone=UTC)


def _pvgis(table: TextTable) -> Conventions | None:
    """Each hour is stamped when the satellite saw it, such as 12:10."""
    titled = any("PVGIS-" in title for title in table.header.titles)
    if "time" not in table.names or not (titled or "H_sun" in table.names):
        return None
    if not re.fullmatch(r"\d{8}:\d{4}", table.columns[table.names.index("time")][0]):
        return None  # someone has rewritten the times, perhaps into another zone
    column = _first_present(table, "P")
    return Conventions("a PVGIS download", column, unit=column and "W", zone=UTC, whole_steps=True)


def _pvwatts(table: TextTable) -> Conventions | None:
    column = _first_present(table, "AC System Output (W)")
    return Conventions("a PVWatts download", column) if column else None


def _campbell_toa5(table: TextTable) -> Conventions | None:
    """The last header row says how each column was processed. All but samples look back."""
    titled = any(title.startswith("TOA5") for title in table.header.titles)
    if not (titled or "TIMESTAMP [TS]" in table.names):
        return None
    processing = table.header.below[1] if len(table.header.below) > 1 else []
    ends = {i for i, word in enumerate(processing) if word not in ("", "Smp")}
    ends |= {i for i, name in enumerate(table.names) if re.search(r"_(Avg|Tot)\b", name)}
    return Conventions("a Campbell TOA5 table", stamped_at_end=frozenset(ends))


def _influxdb(table: TextTable) -> Conventions | None:
    """Flux stamps a window at its end, and a raw point where it was written."""
    if "_time" not in table.names:
        return None
    edge = _flux_edge(table)
    return Conventions(
        "an InfluxDB export",
        column=_first_present(table, "_value"),
        time_column="_time",
        stamped_at_end=frozenset(range(len(table.names)) if edge == "end" else ()),
        edge_unknown=edge is None,
        whole_steps=edge == "end",
    )


def _flux_edge(table: TextTable) -> str | None:
    """A query's range holds its start but not its stop, so only a window can be stamped there."""
    cells = dict(zip(table.names, table.columns, strict=True))
    times = cells["_time"]
    if "_start" in cells and (times == cells["_start"]).any():
        return "start"
    if "_stop" in cells and (times == cells["_stop"]).any():
        return "end"
    first = parse_stamps(times[:3], "YMD").clock
    if (first % 10 != 0).any():  # windows end on round times
        return "start"
    results = [title.removeprefix("#default ") for title in table.header.titles]
    results += cells["result"][:1].tolist() if "result" in cells else []
    if {"mean", "median", "sum", "min", "max", "last"} & set(results):
        return "end"
    if "_start" in cells and len(first) > 1:
        start = parse_stamps(cells["_start"][:1], "YMD").clock[0]
        if np.isclose(first[0] - start, first[1] - first[0]):
            return "end"
    return None


def _home_assistant(table: TextTable) -> Conventions | None:
    if not {"entity_id", "state", "last_changed"} <= set(table.names):
        return None
    return Conventions("a Home Assistant history", "state", "last_changed", on_change=True)
