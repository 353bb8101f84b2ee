"""Settings for a time series kept in CSV or xlsx files."""

from typing import Literal

from pydantic import Field

from scheduler.core.table import SitePath, Table, ZoneName


class FileSource(Table):
    """A CSV or xlsx export from a meter, SCADA system or spreadsheet."""

    source: Literal["csv"]
    path: SitePath
    """One file, or a pattern such as `meter/*.csv`."""
    column: str | None = None
    """The column of values. Not needed when there is only one."""
    unit: Literal["W", "kW", "MW", "Wh", "kWh", "MWh"] | None = None
    """Mean power, or energy per interval. Default: what the column's name says, else kW."""
    timezone: ZoneName | None = None
    """The zone of times that carry no offset. Default: the site's."""
    scale: float = Field(1.0, gt=0)
    """Every value is multiplied by this."""
    sheet: str | None = None
    """The sheet of a workbook. Not needed when only one holds a table."""
    time_column: str | None = None
    """The column of times. Not needed when there is only one."""
    time_marks: Literal["start", "end"] | None = None
    """Which edge of its interval a time names. Default: the start, unless the file shows ends."""
    date_order: Literal["DMY", "MDY", "YMD"] | None = None
    """How to read a date such as 01/02/2026. Needed only when the dates do not show it."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Needed only when the values, such as 1,234, do not show it."""
    cumulative: bool | None = None
    """Whether values are a meter's running total of energy. Needed only when they look like one."""
