"""Settings for a time series kept in CSV or xlsx files."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from scheduler.core.table import SitePath, Table, ZoneName


def fixed_zone_name(hours: int) -> str:
    """The `timezone` for a clock fixed at this many hours ahead of UTC. Its sign is reversed."""
    return f"Etc/GMT{-hours:+}" if hours else "UTC"


def _texts(value: object, example: str) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    if not items or not all(isinstance(item, str | int | float) for item in items):
        raise ValueError(f"write it like {example}.")
    return tuple(str(item).lower() if isinstance(item, bool) else str(item) for item in items)


def _columns(value: object) -> object:
    if value is None:
        return None
    names = _texts(value, '"Load", 3 or ["G1", "G2", "-Charge"]')
    return names if isinstance(value, list | tuple) else names[0]


def _picks(value: object) -> object:
    example = '{ Tag = "main" } or { Tag = ["old", "new"] }'
    if value is not None and not isinstance(value, dict):
        raise ValueError(f"write it like {example}.")
    return {key: _texts(wanted, example) for key, wanted in value.items()} if value else None


class FileSource(Table):
    """A CSV or xlsx export from a meter, SCADA system or spreadsheet."""

    source: Literal["csv"]
    path: SitePath
    """One file, or a pattern such as `meter/*.csv`."""
    column: Annotated[str | tuple[str, ...] | None, BeforeValidator(_columns)] = None
    """The values, if not the only ones: a name, a position from 1, or a sum `["A", "B", "-C"]`."""
    where: Annotated[dict[str, tuple[str, ...]] | None, BeforeValidator(_picks)] = None
    """Only rows with these values are read: `{ Tag = "main" }`. A list picks any of its values."""
    combine: Literal["sum"] | None = None
    """Adds the series that `where` lists, and subtracts those with a minus: `["A", "B", "-C"]`."""
    unit: Literal["W", "kW", "MW", "Wh", "kWh", "MWh"] | None = None
    """Mean power, or energy per interval. Default: what the column's name says, else kW."""
    timezone: ZoneName | None = None
    """The zone of times that carry no offset. Default: the one the file names, else the site's."""
    scale: float = Field(1.0, gt=0)
    """Multiplies every value."""
    sheet: str | None = None
    """A workbook's sheet, if several hold a table."""
    time_column: str | None = None
    """The column of times, if there are several."""
    time_marks: Literal["start", "end"] | None = None
    """Which edge of its interval a time names. Default: the start, unless the file shows ends."""
    date_order: Literal["DMY", "MDY", "YMD"] | None = None
    """How to read 01/02/2026, if no date shows it."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, if no value shows it."""
    cumulative: bool | None = None
    """Whether values that keep rising are a meter's running total of energy."""
    on_change: bool | None = None
    """Whether a row is written only when the value changes. Default: if the times are uneven."""
